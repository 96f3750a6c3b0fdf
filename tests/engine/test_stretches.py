"""The stretches that `discover` reads."""

import weakref

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

from tests.procedures.discover.studies import patched
from xcherry.engine.execute import Job
from xcherry.engine.stretches import StretchReader, in_order
from xcherry.engine.tasks import constant, graph_of
from xcherry.genome.layout import Layout


def reader(values, chunks, edges, order=None):
    layout = Layout("x", ("",), np.array([0, len(values)]), order, np.arange(len(values)))
    variables = [xr.DataArray(da.from_array(values, (sizes, -1))) for sizes in chunks]
    return StretchReader(variables, layout, np.array(edges))


@pytest.mark.parametrize("seed", range(12))
def test_a_stretch_has_its_rows_whatever_the_chunks_and_their_order(seed):
    rng, values = np.random.default_rng(seed), np.arange(600.0).reshape(300, 2)
    edges = np.union1d(rng.integers(0, 300, 40), [0, 300])
    cuts = [np.sort([0, *rng.integers(0, 301, rng.choice([0, 3, 30])), 300]) for _ in range(2)]
    orders = None, rng.permutation(300), np.roll(np.arange(300), 77), np.arange(300)[::-1]
    order, groups = orders[seed % 4], [[0, 1, 2], [5], range(7, edges.size - 1)]
    stretches = reader(values, [tuple(np.diff(own).tolist()) for own in cuts], edges, order)
    lazy = stretches.map(groups, lambda read, given: (read, given), constant("shared"))
    for group, parts in zip(groups, lazy, strict=True):
        for number, (read, given) in zip(group, in_order(Job(None).compute(parts)), strict=True):
            rows = (np.arange(300) if order is None else order)[edges[number] : edges[number + 1]]
            assert (read.number, given) == (number, "shared")
            np.testing.assert_array_equal(np.r_[read.rows], rows)
            np.testing.assert_array_equal(read.arrays, [values[rows]] * 2)


def test_no_task_passes_a_chunk_on(tmp_path):
    """On a cluster it could travel to another worker."""
    xr.Dataset({"v": (("x", "y"), np.ones((6000, 4)))}).chunk(x=250).to_zarr(
        tmp_path / "s", consolidated=False
    )
    values = xr.open_zarr(tmp_path / "s", consolidated=False).v
    layout = Layout("x", ("",), np.array([0, 6000]), None, np.arange(6000))
    stretches = StretchReader([values], layout, np.linspace(0, 6000, 72).astype(int))
    graph = graph_of(stretches.map([range(71)], lambda read: read.arrays[0].sum())[0])
    results = dask.get(graph, list(graph))
    assert not any(isinstance(result, np.ndarray) for result in results)
    assert len(graph) < 6 * 24


def test_a_single_chunk_is_work_for_many_threads():
    stretches = reader(np.ones((400, 2)), [400], np.arange(0, 401, 10))
    assert len(stretches.map([range(40)], lambda read: None)[0]) == 40


def test_few_chunks_wait_in_memory():
    """Each chunk ends inside a stretch, so it has to wait for its neighbour."""
    alive, counts = set(), []

    def read(block_id=None):
        chunk = np.random.default_rng(block_id).random((83, 12))
        alive.add(block_id)
        weakref.finalize(chunk, alive.discard, block_id)
        counts.append(len(alive))
        return chunk

    values = da.map_blocks(read, chunks=((83,) * 150, (12,)), meta=np.empty((0, 0)))
    m = len(values)
    ds = xr.Dataset(
        {"value": (("positions", "samples"), values), "y": ("samples", np.arange(12.0))},
        {"chrom": ("positions", np.ones(m, int)), "pos": ("positions", 5000 * np.arange(1, m + 1))},
    )
    with patched(_PIECE_ROWS=(33, 33)), dask.config.set(scheduler="synchronous"):
        ds.cherry.discover("value", "y", permutations=19)
    assert len(counts) == 150
    assert max(counts) < 25
