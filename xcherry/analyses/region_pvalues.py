"""Unadjusted p-values of regions, as lazy arrays."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xcherry._kernels.interrupts import serial_blas
from xcherry.analyses.pvalues import attributes
from xcherry.definitions.types import Floats, Ints
from xcherry.engine.chromosomes import input_rows, keep_unchanged
from xcherry.engine.pieces import compact, constant, pieces_of, task
from xcherry.genome.intervals import Intervals, interval_table, members
from xcherry.genome.layout import Layout
from xcherry.model.design import Design
from xcherry.model.prepare import Prepared
from xcherry.model.variables import Model
from xcherry.procedures.region.run import LIMIT
from xcherry.statistics.on_data import DataTest, Test, join_prepared, suitable_test


def region_pvalues(model: Model, layout: Layout, regions: Intervals, test: Test) -> xr.DataArray:
    test = suitable_test(test, model.design)
    if isinstance(regions, str) and regions == "all":
        result = _all_regions(model, layout, test)
    else:
        result = _listed_regions(model, layout, regions, test)
    name = test if isinstance(test, str) else "own"
    return result.rename("p").assign_attrs(attributes(model.facts), test=name)


def whole_chromosomes(model: Model, layout: Layout) -> list[Any]:
    """The lazy prepared rows of each chromosome."""
    rows = [input_rows(layout, c) for c in range(len(layout.names))]
    pieces = pieces_of(model, rows, [keep_unchanged] * len(rows))
    return [task(join_prepared, parts) for parts in pieces]


def _listed_regions(model: Model, layout: Layout, regions: Intervals, test: Test) -> xr.DataArray:
    table = interval_table(regions, layout)
    indptr, indices = members(table, layout)
    sizes = np.diff(indptr)
    owner = np.full(sizes.size, -1)
    owner[sizes > 0] = layout.chromosome_of(indices[indptr[:-1][sizes > 0]])
    blocks = [da.full(np.count_nonzero(owner < 0), np.nan, chunks=-1)]
    shared = constant((test, model.design))
    for c, whole in enumerate(whole_chromosomes(model, layout)):
        listed = [
            indices[indptr[k] : indptr[k + 1]] - layout.offsets[c]
            for k in np.flatnonzero(owner == c)
        ]
        if listed:
            p = task(_each_apart, whole, constant([compact(rows) for rows in listed]), shared)
            blocks.append(da.from_delayed(p, (len(listed),), np.float64))
    p = da.concatenate(blocks).rechunk(-1)
    p = p.map_blocks(
        np.take, np.argsort(np.argsort(owner, kind="stable")), dtype=np.float64, meta=np.empty(0)
    )
    columns = table.rename(columns=str).assign(n_positions=sizes)
    coords = {name: ("region", columns[name].to_numpy()) for name in columns}
    return xr.DataArray(_like(model, p), coords, "region")


def _all_regions(model: Model, layout: Layout, test: Test) -> xr.DataArray:
    sizes = np.diff(layout.offsets).tolist()
    if max(sizes) > LIMIT:
        raise ValueError(
            f"regions='all' takes at most {LIMIT:,} positions a chromosome, and there are "
            f"{max(sizes):,}; select fewer, or use .cherry.region, which tests only what it must"
        )
    blocks = [[da.full((a, b), np.nan, chunks=-1) for b in sizes] for a in sizes]
    for c, whole in enumerate(whole_chromosomes(model, layout)):
        p = task(_triangle, whole, constant(DataTest(test, model.design, sizes[c])))
        blocks[c][c] = da.from_delayed(p, (sizes[c], sizes[c]), np.float64)
    ranks = np.arange(layout.size)
    spans = layout.spans(ranks, ranks + 1)
    coords = {
        "chrom": ("left", spans["chrom"].to_numpy(object)),
        "start": ("left", spans["start"].to_numpy()),
        "end": ("right", spans["end"].to_numpy()),
    }
    return xr.DataArray(_like(model, da.block(blocks)), coords, ("left", "right"))


def _each_apart(
    whole: Prepared, regions: list[Ints | slice], shared: tuple[Test, Design]
) -> Floats:
    p = np.empty(len(regions))
    with serial_blas():
        for k, rows in enumerate(regions):
            region = whole.take(rows)
            m = region.df.size
            local = DataTest(*shared, m).whole(region, np.ones(m))
            p[k] = local.pvalues(np.array([0]), np.array([m - 1]))[0]
    return p


def _triangle(whole: Prepared, test: DataTest) -> Floats:
    p = np.full((test.m, test.m), np.nan)
    left, right = np.triu_indices(test.m)
    with serial_blas():
        p[left, right] = test.whole(whole, np.ones(test.m)).pvalues(left, right)
    return p


def _like(model: Model, result: da.Array) -> da.Array | Floats:
    return result if model.values.chunks is not None else result.compute()
