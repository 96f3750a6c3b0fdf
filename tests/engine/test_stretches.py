"""The stretches that `discover` reads."""

import weakref

import dask
import dask.array as da
import numpy as np
import xarray as xr

from tests.procedures.discover.studies import patched
from xcherry.analyses import discover  # noqa: F401  (so that its constants can be patched)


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
