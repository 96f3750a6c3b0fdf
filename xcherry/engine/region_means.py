"""Each sample's mean over regions that may overlap. Each chunk gives its part of the sums."""

from itertools import pairwise
from typing import NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.delayed import Delayed

from xcherry._kernels.jit import kernel
from xcherry.definitions.types import Floats, Ints
from xcherry.engine.pieces import compact, row_chunks
from xcherry.engine.routing import by_chunk
from xcherry.engine.tasks import constant, task
from xcherry.genome.intervals import interval_columns, members
from xcherry.genome.layout import Layout

_BLOCK_VALUES = 1 << 18
_ROUNDING = 1e-13


class _Members(NamedTuple):
    """Region `regions[k]` has the entries `indptr[k]:indptr[k + 1]` of a chunk's rows."""

    regions: Ints
    indptr: Ints
    rows: Ints
    weights: Floats


def lazy_means(
    matrix: xr.DataArray, reads: xr.DataArray | None, layout: Layout, table: pd.DataFrame
) -> tuple[da.Array, Ints]:
    """2 x regions x samples: the means and the weights behind them; and each region's positions.

    Values are weighted by their `reads`, or else by the bases that they share with the region.
    """
    _, start, end = interval_columns(table, layout)
    indptr, indices = members(table, layout)
    count, sizes = len(table), np.diff(indptr)
    region, weights = np.repeat(np.arange(count), sizes), np.ones(indices.size)
    if layout.end is not None and reads is None:
        weights *= np.minimum(layout.end[indices], end[region])
        weights -= np.maximum(layout.start[indices], start[region])
    rows = layout.input_rows(indices)
    chunks, firsts = _chunks(matrix, reads)
    width = matrix.shape[1]
    edges = [*range(0, count, max(_BLOCK_VALUES // width, 1)), count]
    blocks = []
    for lo, hi in pairwise(edges):
        first, stop = region.searchsorted([lo, hi])
        parts = []
        for k, entries in by_chunk(rows[first:stop], firsts):
            part = first + entries
            heads = np.flatnonzero(np.diff(region[part], prepend=-1))
            indptr = np.append(heads, part.size)
            wanted = region[part[heads]] - lo, indptr, rows[part] - firsts[k], weights[part]
            parts.append(task(_sums, *chunks[k], constant(_Members(*wanted))))
        shape = 2, hi - lo, width
        blocks.append(da.from_delayed(task(_means, parts, shape), shape, np.float64))
    return da.concatenate(blocks, axis=1), sizes


def _chunks(
    matrix: xr.DataArray, reads: xr.DataArray | None
) -> tuple[list[tuple[Delayed, Delayed | None]], Ints]:
    """The values and the reads of each chunk, and its first row."""
    if all(x is None or (x.chunks is None and not x.encoding) for x in (matrix, reads)):
        # Left whole, an array in memory costs the same in any order of its rows.
        depth = None if reads is None else constant(reads.values)
        return [(constant(matrix.values), depth)], np.zeros(1, np.int64)
    data = row_chunks(matrix)
    values = data.to_delayed().ravel()
    depths = [None] * values.size
    if reads is not None:
        depths = row_chunks(reads).rechunk(data.chunks).to_delayed().ravel()
    return list(zip(values, depths, strict=True)), np.cumsum([0, *data.chunks[0][:-1]])


def _sums(values: np.ndarray, reads: np.ndarray | None, wanted: _Members) -> tuple[Ints, Floats]:
    values = np.asarray(values)
    if values.dtype not in (np.float32, np.float64):
        values = values.astype(np.float64)
    sums = np.zeros((2, wanted.regions.size, values.shape[1]))
    _add_rows(values, None if reads is None else np.asarray(reads), *wanted[1:], sums)
    return wanted.regions, sums


@kernel
def _add_rows(
    values: Floats, reads: Floats | None, indptr: Ints, rows: Ints, weights: Floats, sums: Floats
) -> None:
    for k in range(indptr.size - 1):
        total, count = sums[0, k], sums[1, k]
        for entry in range(indptr[k], indptr[k + 1]):
            row, width = rows[entry], weights[entry]
            for j in range(total.size):
                value = values[row, j]
                weight = width if reads is None else width * reads[row, j]
                known = (value == value) & (weight > 0)
                total[j] += weight * value if known else 0.0
                count[j] += weight if known else 0.0


def _means(parts: list[tuple[Ints, Floats]], shape: tuple[int, int, int]) -> Floats:
    both = np.zeros(shape)
    for regions, sums in parts:
        both[:, compact(regions)] += sums
    means, weights = both
    with np.errstate(invalid="ignore"):
        means /= weights
        # Gaps give equal values means that differ by rounding, which standardising would magnify.
        high, low = np.fmax.reduce(means, axis=1), np.fmin.reduce(means, axis=1)
        level = np.flatnonzero(high - low < _ROUNDING * np.abs(high))
    means[level] = np.maximum(means[level], high[level, None])
    return both
