"""Writing a file or a folder so that it appears whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(path: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a path at which to create a file or a folder; it moves to `path` when the block ends.

    If the block raises, nothing is left behind and whatever was at `path` stays as it was.
    Missing parent folders are created. Even with `overwrite`, a folder is replaced only if it is
    empty or a zarr store, so that a slip such as ``path="."`` cannot erase other work.
    """
    target = Path(os.path.realpath(os.path.expanduser(path)))
    _check_free(target, path, overwrite)
    target.parent.mkdir(parents=True, exist_ok=True)
    # Beside the target, because a rename is atomic only within one file system.
    staging = Path(tempfile.mkdtemp(prefix=".xcherry-", suffix=".partial", dir=target.parent))
    try:
        draft = staging / target.name
        yield draft
        _check_free(target, path, overwrite)
        move_into_place(draft, target)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def is_zarr(path: Path) -> bool:
    """Whether `path` is the folder of a zarr group, in format 2 or 3."""
    return (path / "zarr.json").is_file() or (path / ".zgroup").is_file()


def _check_free(target: Path, given: object, overwrite: bool) -> None:
    if not target.exists():
        return
    if not overwrite:
        raise FileExistsError(f"{given} exists; choose another path, or ask to overwrite it")
    if target.is_dir() and not is_zarr(target) and any(target.iterdir()):
        raise FileExistsError(
            f"{given} is a folder that is not a zarr store, so it will not be overwritten; "
            "choose another path, or remove it yourself"
        )


def move_into_place(draft: Path, target: Path) -> None:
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
