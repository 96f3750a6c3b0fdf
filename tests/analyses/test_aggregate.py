import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xcherry
from xcherry.engine import region_means

DIMS = "positions", "samples"


def cohort(rng, kind):
    """Shuffled rows with gaps: points, extents that may nest, or read counts."""
    values = rng.random((60, 5))
    values[rng.random(values.shape) < 0.3] = np.nan
    start = rng.integers(300, size=60)
    places = {"pos": start + 1}
    if kind == "extents":
        places = {"start": start, "end": start + rng.integers(1, 40, size=60)}
    coords = {"chrom": rng.choice(["chr1", "chr2"], 60), **places}
    ds = xr.Dataset(
        {"value": (DIMS, values), "age": ("samples", np.arange(5))},
        {name: ("positions", column) for name, column in coords.items()},
    )
    if kind == "counts":
        ds["depth"] = DIMS, rng.integers(4, size=values.shape)
        ds["value"].attrs["coverage"] = "depth"
    return ds


def oracle(ds, regions):
    start = ds.pos.values - 1 if "pos" in ds else ds.start.values
    end = start + 1 if "pos" in ds else ds.end.values
    values, means, totals = pd.DataFrame(ds.value.values), [], []
    for row in regions.itertuples():
        bases = np.minimum(end, row.end) - np.maximum(start, row.start)
        bases = np.where(ds.chrom.values == f"chr{row.chrom}", bases.clip(0), 0)
        weights = values.notna().mul(bases, axis=0) * (ds.depth.values if "depth" in ds else 1)
        means.append((values * weights).sum() / weights.sum())
        totals.append(weights.sum())
    return np.array(means), np.array(totals)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.integers(0, 1000),
    st.sampled_from(["points", "extents", "counts"]),
    st.sampled_from([None, {"positions": 7}, {"positions": 25, "samples": 2}]),
)
def test_it_equals_pandas(seed, kind, chunks):
    rng = np.random.default_rng(seed)
    ds, start = cohort(rng, kind), rng.integers(400, size=12)
    regions = pd.DataFrame({"chrom": [1, 2, 3] * 4, "start": start})
    regions["end"] = start + rng.integers(1, 200, size=12)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(region_means, "_BLOCK_VALUES", 25)
        found = (ds.chunk(chunks) if chunks else ds).cherry.aggregate(regions, "value")
    means, totals = oracle(ds, regions)
    np.testing.assert_allclose(found.value, means, rtol=1e-12)
    xr.testing.assert_equal(found.age, ds.age)
    if kind == "counts":
        np.testing.assert_array_equal(found.depth, totals)
        assert found.depth.dtype.kind == "i"


@pytest.fixture(scope="module")
def genes():
    ds = xcherry.simulate.copy_number(300, 60, chromosomes=2, effect=0.6, rng=0)
    real = xcherry.simulate.planted(ds)[["chrom", "start", "end"]].assign(name=["A", "B", "C"])
    inner = real[:1].assign(start=real.start[0] + 1, end=real.end[0] - 1, name="inside A")
    rest = {"chrom": "2", "start": [0, 1], "end": [9_000_000, 2], "name": ["null", None]}
    return ds, pd.concat([pd.DataFrame(rest), real, inner]).assign(strand="+")


def test_it_is_lazy_and_keeps_names_and_columns(genes):
    ds, regions = genes
    ds = ds.assign_coords(chrom=ds.chrom.compute(), pos=ds.pos.compute())
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed")):
        found = ds.transpose().cherry.aggregate(regions, "value")
    assert list(found.positions.values) == ["null", "2:2-2", "A", "B", "C", "inside A"]
    assert list(found.n_positions.values[1:]) == [0, 6, 6, 6, 4]
    assert set(found.strand.values) == {"+"}
    assert set(found.data_vars) == {"value", "status", "age"}


@pytest.mark.parametrize("call", ["discover", "region", "hommel"])
def test_every_call_takes_overlapping_regions_by_name(genes, call, tmp_path):
    found = genes[0].cherry.aggregate(genes[1], "value")
    if call == "hommel":
        result = found.cherry.pvalues("value", "status").cherry.hommel()
    else:
        result = getattr(found.cherry, call)("value", "status")
    assert result.discoveries(["A", "inside A", "C"]) == 3
    assert result.discoveries(["null"]) == 0
    if call == "discover":
        result.report(tmp_path / "report.html", found)
        assert ">C<" in (tmp_path / "report.html").read_text()


def test_equal_values_stay_equal_despite_gaps():
    values = np.where(np.tri(12, 6, -1), 0.1, np.nan)
    ds = xr.Dataset({"value": (DIMS, values)}, {"pos": ("positions", np.arange(1, 13))})
    assert np.ptp(ds.cherry.aggregate("1-12", "value").value.values) == 0


def spread(build):
    ends = xcherry.arms(build).groupby("chrom", sort=False).end.max()
    coords = {"chrom": ("positions", ends.index), "pos": ("positions", ends.to_numpy() - 10)}
    return xr.Dataset({"value": (DIMS, np.ones((24, 2)))}, coords)


@pytest.mark.parametrize(("data", "other"), [("hg19", "hg38"), ("hg38", "hg19"), ("hs1", "hg38")])
def test_regions_of_another_build_are_noticed(data, other):
    spread(data).cherry.aggregate(xcherry.arms(data).iloc[1::2], "value")
    with pytest.warns(UserWarning, match=f"build {data} and the regions of {other}.*lift"):
        spread(data).cherry.aggregate(xcherry.arms(other), "value")


def test_regions_that_miss_the_data_are_explained(genes):
    ds, regions = genes
    with pytest.raises(KeyError, match=r"NC_1.*there are 1, 2"):
        ds.cherry.aggregate(regions.assign(chrom="NC_1"), "value")
    with pytest.warns(UserWarning, match=r"lacks their chromosomes \(II\).*data's 2"):
        ds.cherry.aggregate(regions.replace({"chrom": {"2": "II"}}), "value")
    with pytest.raises(ValueError, match=r"none of the 6 regions.*build"):
        ds.cherry.aggregate(regions.assign(start=1, end=2), "value")
    with pytest.warns(UserWarning, match=r"20 of 21 regions hold no position.*builds differ"):
        ds.cherry.aggregate(["1", *["1:2-2"] * 20], "value")
    with pytest.raises(ValueError, match="read_bed"):
        ds.cherry.aggregate("genes.bed", "value")
