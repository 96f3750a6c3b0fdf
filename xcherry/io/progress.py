"""One progress bar over the bytes of all the files that a call reads."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from xcherry.display.progress import progress_bar

# Told how far into a file, as it lies on disk, the reading has come.
reached: ContextVar[Callable[[Path, int], None]] = ContextVar("reached", default=lambda *_: None)


@contextmanager
def reading(paths: Iterable[Path]) -> Iterator[None]:
    done = {path: 0 for path in paths if path.is_file()}
    if not done:
        yield
        return
    with progress_bar("Reading", sum(path.stat().st_size for path in done)) as bar:

        def advance(path: Path, offset: int) -> None:
            if offset > done.get(path, offset):  # a file may be gone through twice
                bar.update(offset - done[path])
                done[path] = offset
                if bar.n >= bar.total:  # makes room for the next stage's bar
                    bar.close()

        previous = reached.set(advance)
        try:
            yield
        finally:
            reached.reset(previous)
