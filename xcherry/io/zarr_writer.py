"""Writing a cohort to a zarr store, a block of positions at a time."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from xcherry.display.progress import progress_bar
from xcherry.io.blocks import (
    Block,
    block_rows,
    regroup,
)
from xcherry.io.formats import lost_chunks
from xcherry.io.joined import (
    DIMS,
    JoinedCohort,
    has_ids,
)
from xcherry.io.missing_codes import without_codes
from xcherry.io.rechunk import in_rows
from xcherry.storage.upload import INCOMPLETE, INCOMPLETE_NOTE

# What a lost chunk reads as. No place or count is negative, so xr.open_zarr cannot hide a loss.
_FILL = {"f": np.nan, "i": -1}


def store_in_blocks(cohort: xr.Dataset, scratch: Path) -> JoinedCohort:
    along = [str(name) for name, found in cohort.variables.items() if "positions" in found.dims]
    width = cohort.sizes["samples"]

    def alone(name: str) -> Iterator[np.ndarray]:
        parts = ({"value": part} for part in in_rows(cohort.variables[name].data, scratch))
        return (block["value"] for block in regroup(parts, block_rows(width)))

    def blocks() -> Iterator[Block]:
        with progress_bar("Converting", cohort.sizes["positions"]) as bar:
            for arrays in zip(*map(alone, along), strict=True):
                yield dict(zip(along, arrays, strict=True))
                bar.update(len(arrays[0]))

    searched = without_codes(blocks(), (), "the store")
    return JoinedCohort(cohort.drop_vars(along), searched, cohort["value"].attrs, width)


def write_cohort(cohort: JoinedCohort, path: Path) -> None:
    """A kill leaves the draft behind. It is marked and lacks its metadata, so nothing opens it."""
    texts = [name for name, column in cohort.samples.items() if column.dtype == object]
    encoding = {name: {"missing_value": ""} for name in texts}
    cohort.samples.to_zarr(
        path, zarr_format=3, consolidated=False, encoding=encoding, write_empty_chunks=True
    )
    (path / INCOMPLETE).write_text(INCOMPLETE_NOTE)
    metadata = (path / "zarr.json").read_bytes()
    (path / "zarr.json").unlink()
    _write_positions(cohort, path)
    (path / "zarr.json").write_bytes(metadata)
    (path / INCOMPLETE).unlink()
    lost_chunks.record(zarr.open_group(path, mode="r+"))
    zarr.consolidate_metadata(path)


def _write_positions(cohort: JoinedCohort, path: Path) -> None:
    arrays: dict[str, Any] = {}
    named = False
    for block in regroup(cohort.blocks, block_rows(cohort.width)):
        named = named or has_ids(block.get("positions", np.empty(0)))
        for name, array in block.items():
            if name not in arrays:
                arrays[name] = zarr.create_array(
                    path / name,
                    shape=(0, *array.shape[1:]),
                    chunks=array.shape,
                    dtype=str if array.dtype == object else array.dtype,
                    fill_value=_FILL.get(array.dtype.kind),
                    dimension_names=DIMS[: array.ndim],
                    config={"write_empty_chunks": True},
                )
            arrays[name].append(array)
    if "positions" in arrays and not named:
        shutil.rmtree(path / "positions")
    coords = [name for name, array in arrays.items() if array.ndim == 1 and name != "positions"]
    arrays["value"].attrs.update(cohort.attrs)
    # xarray separates these names by spaces, so one with a space stays a plain variable.
    arrays["value"].attrs["coordinates"] = " ".join(name for name in coords if " " not in name)
