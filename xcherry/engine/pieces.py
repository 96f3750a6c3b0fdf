"""The dask graph from a store to the pieces of each chromosome. Each chunk is read once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, starmap
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.delayed import Delayed

from xcherry.definitions.types import Ints
from xcherry.engine.tasks import constant, task
from xcherry.engine.zarr_store import warn_if_by_sample
from xcherry.genome.coordinates import Coordinates
from xcherry.genome.layout import Layout, read_layout
from xcherry.model.design import Design
from xcherry.model.prepare import Prepared, RowError, prepare
from xcherry.model.related_samples import RelatedSamples
from xcherry.model.variables import Model
from xcherry.statistics.on_data import join_prepared

# Takes a piece's prepared rows and its first rank in the sequence; returns what to keep of it.
Reducer = Callable[[Prepared, int], Any]

CHUNK_VALUES = 1 << 23


def compact(rows: Ints) -> Ints | slice:
    """Consecutive rows as a slice, which takes no room in a graph."""
    return slice(int(rows[0]), int(rows[-1]) + 1) if np.all(np.diff(rows) == 1) else rows


def lazy_layout(layout: Layout) -> Delayed:
    """Read again from the store if it came from one, so that no graph has to carry it."""
    found = layout.source
    if found is None:
        return constant(layout)
    arrays = [variable.data for variable in found.variables.values()]
    dims = {name: variable.dims for name, variable in found.variables.items()}
    rest = replace(found, variables={}), dims, layout.size, layout.labels
    return task(_layout, arrays, *map(constant, rest))


def _layout(
    arrays: list[Any], found: Coordinates, dims: dict[Any, Any], m: int, labels: pd.Index | None
) -> Layout:
    variables = {name: xr.Variable(dims[name], arrays[k]) for k, name in enumerate(dims)}
    return read_layout(replace(found, variables=variables), m, labels)


def row_chunks(values: xr.DataArray) -> da.Array:
    """Positions x samples in chunks that hold all samples."""
    rows = max(CHUNK_VALUES // values.shape[1], 1)
    if values.chunks is None:
        # Through the Variable, a store that was opened without dask is still read lazily.
        return da.from_array(
            _ChunkRows(values.variable), (rows, -1), name=False, meta=np.empty((0, 0))
        )
    data = values.data
    if data.numblocks[1] == 1:
        return data
    warn_if_by_sample(data)
    # Wider chunks get shorter, but only by cutting, so that each old chunk is joined once.
    limit = max(rows, max(data.chunks[0]) // data.numblocks[1])
    cuts = [min(limit, size - lo) for size in data.chunks[0] for lo in range(0, size, limit)]
    return data.rechunk((tuple(cuts), -1))


def numbered_chunks(values: xr.DataArray) -> list[tuple[Delayed, range]]:
    """Each of the `row_chunks`, and the numbers of its rows."""
    data = row_chunks(values)
    rows = starmap(range, pairwise(np.cumsum([0, *data.chunks[0]]).tolist()))
    return list(zip(data.to_delayed().ravel(), rows, strict=True))


@dataclass(frozen=True, eq=False)
class Preparer:
    """The part of a model that travels to the tasks."""

    design: Design
    samples: Ints | None
    name: str
    related: RelatedSamples | None = None

    def __call__(self, chunk: np.ndarray, first: int) -> Prepared:
        """`first` is the chunk's first row in the variable."""
        try:
            prepared = prepare(np.asarray(chunk), self.design, self.samples)
        except RowError as error:
            raise error.named(first + error.row, self.name) from None
        if self.related:
            prepared.sampled[:] = self.related.chosen(slice(first, first + len(chunk)))
        return prepared


def preparer(model: Model) -> Delayed:
    return constant(Preparer(model.design, model.samples, model.facts["values"], model.related))


def pieces_of(
    model: Model, sequences: Sequence[Ints | slice], reducers: Sequence[Reducer]
) -> list[list[Delayed]]:
    """For each sequence of the input's rows, what its reducer makes of its pieces, in order.

    A slice has one piece a chunk. Any other sequence is first gathered, and is one piece.
    """
    data = row_chunks(model.values)
    chunks, edges = data.to_delayed().ravel(), np.cumsum([0, *data.chunks[0]])
    shared = preparer(model)
    pieces: list[list[Delayed]] = [[] for _ in reducers]
    scattered: dict[int, tuple[Ints, Reducer]] = {}
    for c, (rows, reducer) in enumerate(zip(sequences, reducers, strict=True)):
        if not isinstance(rows, slice):
            scattered[c] = rows, reducer
            continue
        lo, hi = rows.start, rows.stop
        reduce = constant(reducer)
        for k in np.flatnonzero((edges[:-1] < hi) & (edges[1:] > np.maximum(lo, edges[:-1]))):
            offset = int(edges[k])
            first, stop = max(lo, offset), min(hi, int(edges[k + 1]))
            cut = first - offset, stop - offset
            pieces[c].append(task(_piece, chunks[k], *cut, first, first - lo, reduce, shared))
    for c, piece in _gathered(scattered, chunks, edges, shared).items():
        pieces[c].append(piece)
    return pieces


def _piece(
    chunk: np.ndarray, lo: int, hi: int, first: int, rank: int, reducer: Reducer, shared: Preparer
) -> object:
    return reducer(shared(chunk[lo:hi], first), rank)


def _gathered(
    scattered: dict[int, tuple[Ints, Reducer]], chunks: np.ndarray, edges: Ints, shared: Delayed
) -> dict[int, Delayed]:
    wanted: dict[int, dict[int, Ints]] = {}
    ranks = {}
    for c, (rows, _) in scattered.items():
        ranks[c] = np.argsort(rows).astype(rows.dtype)
        stored = rows[ranks[c]]
        for k, in_chunk in enumerate(np.split(stored, np.searchsorted(stored, edges[1:-1]))):
            if in_chunk.size:
                wanted.setdefault(k, {})[c] = in_chunk - rows.dtype.type(edges[k])
    split = {k: task(_split, chunks[k], int(edges[k]), wanted[k], shared) for k in sorted(wanted)}
    return {
        c: task(
            _in_order,
            [task(getitem, split[k], c) for k in split if c in wanted[k]],
            ranks[c],
            constant(reducer),
        )
        for c, (_, reducer) in scattered.items()
    }


def _split(
    chunk: np.ndarray, first: int, wanted: dict[int, Ints], shared: Preparer
) -> dict[int, Prepared]:
    prepared = shared(chunk, first)
    return {c: prepared.take(rows) for c, rows in wanted.items()}


def _in_order(parts: list[Prepared], ranks: Ints, reducer: Reducer) -> object:
    return reducer(join_prepared(parts).take(np.argsort(ranks)), 0)


class _ChunkRows:
    """A Variable as the plain array-like that dask slices."""

    def __init__(self, variable: xr.Variable) -> None:
        self.variable = variable
        self.shape, self.dtype, self.ndim = variable.shape, variable.dtype, variable.ndim

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        return self.variable[key].values
