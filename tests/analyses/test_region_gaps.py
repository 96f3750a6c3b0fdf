import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import xcherry
from xcherry.procedures.region.loci import merge_implications


@pytest.fixture(scope="module")
def islands():
    """Eight associated probes in a row, with 30 Mb between the fourth and the fifth."""
    status, rank = np.arange(40) % 2, np.arange(40)
    values = np.random.default_rng(0).normal(size=(40, 40))
    values[16:24] += 4 * status
    pos = 1001 + 60 * rank + 30_000_000 * (rank >= 20)
    variables = {"value": (("positions", "samples"), values), "status": ("samples", status)}
    return xr.Dataset(variables, {"chrom": "chr1", "pos": ("positions", pos)})


CALLS = {
    "values": lambda ds, **more: ds.cherry.region("value", "status", **more),
    "lazy": lambda ds, **more: ds.cherry.region("value", "status", compute=False, **more).compute(),
    "permuted": lambda ds, **more: ds.cherry.region(
        "value", "status", permutations=200, rng=0, **more
    ),
    "p-values": lambda ds, **more: ds.cherry.pvalues("value", "status").cherry.region(**more),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("max_gap", [60, np.int64(1000), "auto"])
def test_a_locus_ends_at_a_gap(islands, call, max_gap):
    plain, cut = call(islands), call(islands, max_gap=max_gap)
    assert plain.loci.n_positions.tolist() == [8]
    assert "broad" not in plain.loci
    assert cut.loci[["left", "right", "discoveries"]].values.tolist() == [[16, 19, 4], [20, 23, 4]]
    assert not cut.loci.broad.any()
    assert_frame_equal(cut.implications, plain.implications)


def test_evidence_that_needs_both_sides_of_a_gap_is_marked_and_saved(tmp_path):
    coords = {"chrom": "chr1", "pos": ("positions", [1, 9_000, 9_001])}
    p = xr.DataArray([0.12, 0.12, 1e-9], coords, "positions")
    result = p.cherry.region(test="fisher", alpha=0.1, max_gap=100)
    assert result.loci[["left", "right", "broad"]].values.tolist() == [[0, 1, True], [2, 2, False]]
    result.save(tmp_path / "result.zarr")
    loaded = xcherry.load(tmp_path / "result.zarr")
    assert loaded.options["max_gap"] == 100
    assert_frame_equal(loaded.loci, result.loci)


@given(st.integers(0, 2**32))
def test_clusters_merge_as_if_each_stood_alone(seed):
    rng = np.random.default_rng(seed)
    left = np.flatnonzero(rng.random(50) < 0.5)
    right = left + rng.integers(3)
    opens, signs = rng.random(53) < 0.15, rng.choice([-1.0, 1.0, 1.0], left.size)
    opens[0] = True
    cluster = np.cumsum(opens)
    group = np.where(cluster[left] == cluster[right], cluster[left], 0)
    expected = []
    for own in (group == g for g in np.unique(group)):
        expected += zip(*merge_implications(left[own], right[own], signs[own]), strict=True)
    assert list(zip(*merge_implications(left, right, signs, opens), strict=True)) == sorted(
        expected
    )


@pytest.mark.parametrize("max_gap", [-1, np.nan, True, "wide"])
def test_a_gap_must_be_base_pairs(islands, max_gap):
    with pytest.raises(ValueError, match="pass base pairs"):
        islands.cherry.region("value", "status", max_gap=max_gap)
