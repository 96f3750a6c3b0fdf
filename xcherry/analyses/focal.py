"""`ds.cherry.focal`: the values less each sample's median on each arm."""

from itertools import pairwise

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xcherry.definitions.types import Floats, Ints
from xcherry.engine.pieces import CHUNK_VALUES, row_chunks
from xcherry.genome.arms import arm_ranges, fitted_build
from xcherry.genome.builds import Build, BuildLike
from xcherry.genome.intervals import interval_columns
from xcherry.genome.layout import Layout


def focal(
    dataset: xr.Dataset, matrix: xr.DataArray, layout: Layout, given: BuildLike | None
) -> xr.Dataset:
    if matrix.attrs.get("coverage") in dataset.variables:
        raise ValueError(
            f"{matrix.name!r} holds fractions of reads, as methylation does, and focal values are "
            "for copy number; test them as they are"
        )
    build = layout.build if given is None else given
    build = None if build is None else fitted_build(build, layout)
    edges = arm_ranges(layout, build)[1]
    dtype = np.result_type(matrix.dtype, np.float32)
    data = layout.to_genome_order(row_chunks(matrix).astype(dtype))
    widths = _bases_on_arms(layout, build)
    arms = []
    for lo, hi in pairwise(edges.tolist()):
        # A task holds the whole arm, of as many samples as fit in a chunk.
        arm = data[lo:hi].rechunk((-1, max(CHUNK_VALUES // (hi - lo), 1)))
        weights = da.from_array(widths[lo:hi, None], -1)
        arms.append(da.map_blocks(_centred, arm, weights, meta=np.empty((0, 0), dtype)))
    centred = xr.Variable(matrix.dims, layout.to_input_order(da.concatenate(arms)), matrix.attrs)
    centred.attrs["focal"] = "less each sample's median on the arm"
    if set(dataset[matrix.name].dims) == set(matrix.dims):
        centred = centred.transpose(*dataset[matrix.name].dims)
    named = {"build": build.name} if build is not None and build.name else {}
    return dataset.assign({matrix.name: centred}).assign_attrs(named)


def _bases_on_arms(layout: Layout, build: Build | None) -> Ints:
    """Each position's weight, which is at least 1. A segment that spans a centromere would
    otherwise bring tens of unmeasured megabases to the arm on which it starts."""
    if layout.end is None:
        return np.ones(layout.size, np.int8)
    end = layout.end.astype(np.int64)
    if build is not None:
        cuts = pd.concat([build.bands[build.bands["acen"]], build.arms[build.arms["start"] > 0]])
        for c, at, _ in zip(*interval_columns(cuts, layout), strict=True):
            if c >= 0:
                rows = slice(*layout.offsets[c : c + 2])
                end[rows][(layout.start[rows] < at) & (at < end[rows])] = at
    return np.maximum(end - layout.start, 1)


def weighted_medians(values: Floats, weights: Ints) -> Floats:
    """Of each row, without NaN. Where the weight splits evenly, the mean of the two middles."""
    order = np.argsort(values, axis=1)
    ranked = np.take_along_axis(values, order, axis=1)
    below = np.cumsum(np.where(np.isnan(ranked), 0, weights[order]), axis=1, dtype=np.int64)
    half, rows = below[:, -1:] / 2, np.arange(len(values))
    return (
        ranked[rows, (below >= half).argmax(axis=1)] + ranked[rows, (below > half).argmax(axis=1)]
    ) / 2


def _centred(values: Floats, weights: Ints) -> Floats:
    return values - weighted_medians(np.ascontiguousarray(values.T), weights[:, 0])
