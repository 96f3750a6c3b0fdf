"""Chunks that a zarr store has lost.

zarr reads an absent chunk as its fill value, and by default does not write a chunk that holds
nothing else. So `convert` writes every chunk and records that it has. In other stores a loss shows
only in the places, which cannot all be 0.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import zarr

from xcherry.io.messages import fault

# A group and not an attribute, which xarray would copy to stores that omit their empty chunks.
_RECORD = "xcherry_contents"
_NEVER_ZERO = ("pos", "position", "variant_position", "end")


def record(root: zarr.Group) -> None:
    shapes = {name: list(array.shape) for name, array in root.arrays()}
    root.create_group(_RECORD, attributes={"written_whole": shapes})


def written_whole(root: zarr.Group) -> list[str]:
    recorded = root[_RECORD].attrs["written_whole"] if _RECORD in root else {}
    assert isinstance(recorded, dict)
    arrays = dict(root.arrays())
    # Whoever has replaced or extended an array since then may have omitted its empty chunks.
    return [n for n, shape in recorded.items() if n in arrays and list(arrays[n].shape) == shape]


def check_store(
    root: zarr.Group, whole: list[str], cohort: xr.Dataset, path: Path, pos: str | None
) -> None:
    arrays = dict(root.arrays())
    places = [name for name in (*_NEVER_ZERO, pos) if name in arrays]
    check(root, [*whole, *(name for name in places if name and _is_blank(arrays[name]))], path)
    if "start" in cohort.coords and "start" in arrays and _lost(arrays["start"]):
        chroms = cohort["chrom"].values[~(cohort["start"].values > 0)]
        if pd.Index(chroms).has_duplicates:  # more than each chromosome's first interval
            check(root, ["start"], path)


def check(group: zarr.Group, names: Iterable[str], path: Path) -> None:
    for name in dict.fromkeys(names):
        array = group[name]
        if isinstance(array, zarr.Array) and (lost := _lost(array)):
            cause = f"the store is damaged: {name!r} lacks {lost:,} of its chunks"
            raise fault(path, None, f"{cause}; copy the whole folder again, or convert it anew")


def _is_blank(array: zarr.Array) -> bool:
    """Whether the fill value is no place."""
    return array.dtype.kind in "iuf" and not np.greater(array.fill_value or 0, 0)


def _lost(array: zarr.Array) -> int:
    return max(0, array.nchunks - array.nchunks_initialized) if array.size else 0
