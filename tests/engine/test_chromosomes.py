"""Short chromosomes share a task, and that shows in no result."""

import numpy as np
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

from xcherry.engine import chromosomes

pytestmark = pytest.mark.filterwarnings("ignore::xcherry.CalibrationWarning")


def draft_genome(sizes):
    rng, m = np.random.default_rng(0), sum(sizes)
    status = np.arange(30) % 2
    values = rng.normal(size=(m, 30)) + np.outer(np.arange(m) % 23 < 4, 3 * status)
    coords = {
        "chrom": ("positions", np.repeat([f"scaffold_{c}" for c in range(len(sizes))], sizes)),
        "pos": ("positions", np.arange(1, m + 1) * 10),
        "weight": ("positions", rng.uniform(1, 3, m)),
    }
    variables = {"value": (("positions", "samples"), values), "status": ("samples", status)}
    return xr.Dataset(variables, coords)


@pytest.mark.parametrize("order", ["genome", "contigs moved", "shuffled"])
@pytest.mark.parametrize(
    "options",
    [
        {"weights": "weight", "max_gap": 5},
        {"permutations": 99, "rng": 0},
        {"permutations": 99, "rng": 0, "family": "chromosome"},
    ],
)
def test_sharing_a_task_changes_nothing(monkeypatch, order, options):
    ds = draft_genome([3, 1, 7, 90, *[5, 2, 1, 9] * 6])
    rows = np.arange(ds.sizes["positions"])
    rows = {"genome": rows, "contigs moved": np.roll(rows, -11)}.get(order)
    rows = np.random.default_rng(1).permutation(ds.sizes["positions"]) if rows is None else rows
    ds = ds.isel(positions=rows).chunk(positions=37)
    apart = ds.cherry.region("value", "status", **options)
    monkeypatch.setattr(chromosomes, "_TASKS", 5)
    together = ds.cherry.region("value", "status", compute=False, **options).compute()
    assert len(apart.loci) > 5
    assert_frame_equal(together.loci, apart.loci)
    assert_frame_equal(together.implications, apart.implications)


@pytest.mark.parametrize("method", ["region", "discover"])
def test_more_contigs_make_no_more_tasks(method):
    def tasks(contigs):
        call = getattr(draft_genome([4000 // contigs] * contigs).cherry, method)
        return len(call("value", "status", compute=False).dask)

    assert tasks(2000) == tasks(200)
