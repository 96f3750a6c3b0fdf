"""Copying a finished draft to a URL.

An object store has no rename, and only a single object appears at once. So a folder holds the file
`INCOMPLETE` from before the first change until after the last, and is refused while it does. For
other programs, zarr's metadata goes first and comes last: without it they see no store.
The copies of fsspec and universal_pathlib keep no such order, and leave no mark if interrupted.
"""

import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from pathlib import Path

from xcherry.display.progress import progress_bar
from xcherry.storage.urls import Url, is_pattern

INCOMPLETE = "xcherry-incomplete.txt"
INCOMPLETE_NOTE = "This folder is being written, or the writing was interrupted.\n"
WRITE_TEST_FILE = ".xcherry-probe"

_METADATA = ("zarr.json", ".zgroup", ".zarray", ".zmetadata")
_REQUESTS_AT_ONCE = 8


def check_writable(target: Url, *, folder: bool) -> None:
    """A folder may take hours to make, so a missing bucket or permission should show first."""
    if is_pattern(target):
        raise ValueError(f"{target} is a pattern; choose a name without *, ? and [")
    if folder and not _has_folders(target):  # the probe would leave an empty folder there
        _write(target / WRITE_TEST_FILE, b"")
        _remove(target / WRITE_TEST_FILE)


def upload(draft: Path, target: Url) -> None:
    if draft.is_file():
        _upload_file(draft, target)
        return
    mark = target / INCOMPLETE
    note = f"{INCOMPLETE_NOTE}{uuid.uuid4()}\n"
    _write(mark, note.encode())
    _clear(target)
    names = [path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file()]
    with progress_bar("Uploading", len(names)) as bar:

        def put(name: str) -> None:
            _put(draft / name, target / name)
            bar.update()

        for stage in reversed(_stages(names)):
            _each(put, stage, target)
    if not mark.exists() or mark.read_bytes() != note.encode():
        _write(mark, note.encode())
        raise FileExistsError(
            f"{target} was written by another call at the same time, and is marked as incomplete; "
            "write it again and ask to overwrite it"
        )
    _remove(mark)


def _upload_file(draft: Path, target: Url) -> None:
    if not _has_folders(target):
        _put(draft, target)
        return
    partial = target.parent / f".xcherry-{uuid.uuid4().hex}.partial"
    _put(draft, partial)
    with target.reaching("write"):
        target.fs.mv(partial.path, target.path)


def _clear(target: Url) -> None:
    """One request for each object, since S3's deletion of many does not raise for those it kept."""
    with target.reaching("write"):
        found = target.fs.find(target.path, withdirs=True, detail=True)
    inside = {path.removeprefix(target.path + "/"): info["type"] for path, info in found.items()}
    old = [name for name, kind in inside.items() if kind != "directory" and name != INCOMPLETE]
    for stage in _stages(old):
        _each(lambda name: _remove(target / name), stage, target)
    if _has_folders(target):
        for path in sorted(found, reverse=True):
            with target.reaching("write"):
                if path != target.path and target.fs.isdir(path):
                    target.fs.rmdir(path)


def _stages(names: Iterable[str]) -> list[list[str]]:
    """The metadata from the top down, and then the rest."""

    def stage(name: str) -> tuple[bool, int]:
        return (False, name.count("/")) if name.split("/")[-1] in _METADATA else (True, 0)

    return [list(group) for _, group in groupby(sorted(names, key=stage), stage)]


def _each(request: Callable[[str], None], names: list[str], target: Url) -> None:
    with ThreadPoolExecutor(1 if _has_folders(target) else _REQUESTS_AT_ONCE) as pool:
        list(pool.map(request, names))


def _has_folders(url: Url) -> bool:
    """Such as SFTP's and HDFS's, in contrast to the object stores, whose clients are asynchronous.

    Their files grow in view, and their clients may not be safe for threads.
    """
    return not url.fs.async_impl


def _make_room(url: Url) -> None:
    if _has_folders(url):  # elsewhere this would create the bucket that a typing error names
        url.fs.makedirs(url.parent.path, exist_ok=True)


def _put(file: Path, url: Url) -> None:
    with url.reaching("write"):
        _make_room(url)
        url.fs.put_file(str(file), url.path)


def _write(url: Url, data: bytes) -> None:
    with url.reaching("write"):
        _make_room(url)
        url.fs.pipe_file(url.path, data)


def _remove(url: Url) -> None:
    with url.reaching("remove"):
        url.fs.rm_file(url.path)
