"""Writing a file or a folder so that it appears whole or not at all, on a disk or at a URL."""

import errno
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from xcherry.storage.upload import INCOMPLETE, WRITE_TEST_FILE, check_writable, upload
from xcherry.storage.urls import PathLike, Url, locate

Kind = Literal["file", "cohort", "result"]

RESULT_KEY = "xcherry"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_WORDS = {
    "file": "a file",
    "cohort": "a zarr store but no saved result",
    "result": "a saved result",
    "holder": "a zarr store with a saved result inside",
    "folder": "a folder that is not a zarr store",
}


@contextmanager
def atomic_path(path: PathLike, *, overwrite: bool = False, kind: Kind = "file") -> Iterator[Path]:
    """Yield a local path at which to create a `kind`; it moves to `path` when the block ends.

    Even with `overwrite`, only a local file, an empty folder or an output of the same kind is
    replaced, so that a slip such as ``path="."`` cannot erase other work.
    """
    target = locate(path)

    def check_free() -> None:
        if not target.exists():
            return
        if kind == "file" and target.is_dir():
            raise IsADirectoryError(f"{target} is a folder; pass the path of a file")
        if not overwrite:
            raise FileExistsError(f"{target} exists; choose another path, or ask to overwrite it")
        found = _occupant(target)
        if found not in (kind, None) and (found != "file" or isinstance(target, Url)):
            raise FileExistsError(
                f"{target} is {_WORDS[found]}, so it will not be overwritten; choose another "
                "path, or remove it yourself"
            )

    with staged(target, check_free, folder=kind != "file") as draft:
        yield draft


@contextmanager
def staged(target: Path, check_free: Callable[[], None], *, folder: bool) -> Iterator[Path]:
    """Yield the path of a local draft. `check_free` is called before and after the block.

    If the block raises, nothing is left behind and whatever was at `target` stays as it was.
    Missing parent folders are created.
    """
    check_free()
    if isinstance(target, Url):
        check_writable(target, folder=folder)
        beside = Path(tempfile.gettempdir())
    else:
        target = Path(os.path.realpath(target))
        beside = target.parent  # a rename is atomic only within one file system
    try:
        beside.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".xcherry-", suffix=".partial", dir=beside))
    except OSError as error:
        raise _failed_write(error, beside if isinstance(target, Url) else target) from None
    try:
        draft = staging / target.name
        with naming_failed_writes(beside if isinstance(target, Url) else target, draft):
            yield draft
        check_free()
        if isinstance(target, Url):
            upload(draft, target)
        else:
            _move_into_place(draft, target)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def naming_failed_writes(place: Path, draft: Path | None = None) -> Iterator[None]:
    """The system's own error names no file, or the hidden `draft` of `place`."""
    try:
        yield
    except OSError as error:
        file = Path(error.filename) if isinstance(error.filename, str | Path) else None
        if file and draft and file.is_relative_to(draft):
            inside = "" if place == Path(tempfile.gettempdir()) else file.relative_to(draft)
            raise _failed_write(error, place / inside) from error
        if file is None and error.errno in _NO_ROOM:
            raise _failed_write(error, place) from error
        raise


def _failed_write(error: OSError, path: Path) -> OSError:
    remedy = "make room, or " * (error.errno in _NO_ROOM) + "choose another place"
    if path == Path(tempfile.gettempdir()):
        remedy += " for temporary files with TMPDIR"
    cause = os.strerror(error.errno or errno.EIO)
    return OSError(error.errno, f"{cause}; {remedy}. Could not write", str(path))


def is_zarr(path: Path) -> bool:
    """Whether `path` is the folder of a zarr group, in format 2 or 3, or of an unfinished one."""
    marks = ("zarr.json", ".zgroup", INCOMPLETE)
    return path.is_dir() and any((path / name).is_file() for name in marks)


def is_result(folder: Path) -> bool:
    try:
        return folder.is_dir() and result_record(folder) is not None
    except ValueError:
        return False


def result_record(folder: Path) -> dict[str, Any] | None:
    if not (folder / "zarr.json").is_file():
        return None
    found = json.loads((folder / "zarr.json").read_bytes())
    for key in ("attributes", RESULT_KEY):
        found = found.get(key) if isinstance(found, dict) else None
    return found if isinstance(found, dict) else None


def is_incomplete(folder: Path) -> bool:
    return (folder / INCOMPLETE).is_file()


def check_complete(folder: Path) -> None:
    if is_incomplete(folder):
        raise ValueError(
            f"{folder} is incomplete: it is being written, or its writing was interrupted; wait "
            "for the end, or write it again and ask to overwrite it"
        )


def contents(folder: Path) -> list[Path]:
    """A folder's entries, without those that file managers and uploads leave."""
    traces = (".DS_Store", "Thumbs.db", INCOMPLETE, WRITE_TEST_FILE)
    return [path for path in folder.iterdir() if path.name not in traces]


def lies_in(path: Path, folder: Path) -> bool:
    return folder.resolve() in (path.resolve(), *path.resolve().parents)


def _occupant(target: Path) -> str | None:
    """What is at `target`, as a key of `_WORDS`. None if nothing would be lost with it."""
    if not target.is_dir():
        return "file"
    if is_result(target):
        return "result"
    inside = contents(target)
    if not is_zarr(target):
        return "folder" if inside else None
    if any(map(is_result, inside)):
        return "holder"
    return None if is_incomplete(target) else "cohort"


def _move_into_place(draft: Path, target: Path) -> None:
    if not target.exists() or (target.is_file() and draft.is_file()):
        os.replace(draft, target)
        return
    # No system call replaces a folder, so the old one steps aside and returns on failure.
    old = draft.with_name(draft.name + ".old")
    try:
        os.rename(target, old)
        os.rename(draft, target)
    except BaseException:
        if old.exists() and not target.exists():
            os.rename(old, target)
        raise
