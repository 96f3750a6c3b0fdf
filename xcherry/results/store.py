"""The zarr store of a saved result: named arrays and a JSON record, all under checksums.

docs/architecture.md gives the format. Every later release must read what format 1 wrote, so a
change to the meaning of anything stored needs a new number.
"""

import hashlib
import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xcherry.engine.zarr_store import zarr_store
from xcherry.storage.atomic import (
    RESULT_KEY,
    atomic_path,
    check_complete,
    is_result,
    is_zarr,
    result_record,
)
from xcherry.storage.urls import PathLike, StorageError

FORMAT = 1

_CHUNK_ROWS = 1 << 20


class Contents(NamedTuple):
    """`record` holds JSON types, and `arrays` one-dimensional arrays of numbers or booleans."""

    record: dict[str, Any]
    arrays: dict[str, np.ndarray]


def write_store(path: PathLike, contents: Contents, *, overwrite: bool) -> None:
    import zarr  # slow to import, and most results are never saved
    from zarr.codecs import BytesCodec, ZstdCodec

    record = {"format": FORMAT, "version": version("xcherry"), **contents.record}
    record["arrays"] = {name: _description(array) for name, array in contents.arrays.items()}
    record["sha256"] = _record_digest(record)
    with atomic_path(path, overwrite=overwrite, kind="result") as draft:
        group = zarr.create_group(draft, zarr_format=3, attributes={RESULT_KEY: record})
        for name, array in contents.arrays.items():
            # The codecs are named because zarr's defaults change with its release and settings.
            stored = group.create_array(
                name,
                shape=array.shape,
                dtype=array.dtype.name,
                chunks=(min(max(array.size, 1), _CHUNK_ROWS),),
                serializer=BytesCodec(endian="little"),
                compressors=ZstdCodec(level=3),
                config={"write_empty_chunks": True},
            )
            stored[:] = array


def read_store(folder: Path) -> Contents:
    """Everything in the store, checked and in memory."""
    if not folder.exists():
        raise FileNotFoundError(f"{folder} does not exist; check the path")
    check_complete(folder)
    try:
        record = result_record(folder)
    except ValueError:
        raise damaged(folder, "its zarr.json cannot be read") from None
    if record is None:
        raise _foreign(folder)
    number = record.get("format")
    if isinstance(number, int) and number > FORMAT:
        raise ValueError(
            f"{folder} has format {number} (from xcherry {record.get('version')}), and this "
            f"release reads up to format {FORMAT}; upgrade xcherry"
        )
    if record.get("sha256") != _record_digest(record):
        raise damaged(folder, "its attributes do not match their checksum")
    return Contents(record, {name: _array(folder, name, record) for name in record["arrays"]})


def damaged(path: PathLike, cause: str) -> ValueError:
    return ValueError(f"{path} is damaged: {cause}; copy the whole folder again, or save it anew")


def _foreign(folder: Path) -> ValueError:
    if is_zarr(folder):
        cause = "a zarr store, but no saved result; open a cohort with xcherry.open_cohort"
    elif is_result(folder / "result.zarr"):
        cause = f"a folder with a saved result inside; pass {folder / 'result.zarr'}"
    elif (folder / "offsets").is_dir():
        return damaged(folder, "its zarr.json is missing")
    else:
        cause = "no saved result; pass the folder that result.save wrote"
    return ValueError(f"{folder} is {cause}")


def _array(folder: Path, name: str, record: Mapping[str, Any]) -> np.ndarray:
    """zarr reads a missing chunk as the fill value, so only the checksum can tell."""
    import zarr

    expected = record["arrays"][name]
    try:
        stored = zarr.open_array(store=zarr_store(folder), path=name, mode="r", zarr_format=3)
        array = np.asarray(stored[:]) if stored.shape == (expected["size"],) else None
    except (MemoryError, PermissionError, StorageError):
        raise
    except Exception as error:  # each codec has errors of its own
        raise damaged(folder, f"the array {name!r} cannot be read") from error
    if array is None or _description(array) != expected:
        raise damaged(folder, f"a part of the array {name!r} is missing or changed")
    return array


def _description(array: np.ndarray) -> dict[str, Any]:
    little = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    digest = hashlib.sha256(little.view(np.uint8).data).hexdigest()
    return {"dtype": array.dtype.name, "size": array.size, "sha256": digest}


def _record_digest(record: Mapping[str, Any]) -> str:
    rest = {key: value for key, value in record.items() if key != "sha256"}
    text = json.dumps(rest, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
