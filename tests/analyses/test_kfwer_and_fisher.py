import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xcherry
from tests.analyses.test_sets import BANDS, CHROM, M, N, small
from tests.shared import cohort
from xcherry.analyses.kfwer import _second_moments
from xcherry.model.design import make_design
from xcherry.model.prepare import prepare

pytestmark = pytest.mark.filterwarnings("ignore:there are few samples")

SHUFFLE = np.random.default_rng(0).permutation(M)


def second_moments(ds, intercept):
    design = np.column_stack([np.ones(N), ds.age] if intercept else [ds.age - ds.age.mean()])
    moments = []
    for row in ds.value.values:
        seen = ~np.isnan(row)
        residual = row[seen] - design[seen] @ np.linalg.lstsq(design[seen], row[seen])[0]
        moments.append(residual @ residual / (seen.sum() - design.shape[1]))
    return np.array(moments)


@pytest.mark.parametrize(
    ("phenotype", "transform"), [("status", "standardize"), ("status", "rank"), (None, "auto")]
)
@pytest.mark.parametrize(
    ("method", "dependent"),
    [("ordered", False), ("ordered", True), ("lehmann-romano", True), ("guo-romano", False)],
)
def test_kfwer_as_on_arrays(phenotype, transform, method, dependent):
    options = {"method": method, "dependent": dependent}
    ds, model = small(), {"covariates": "age", "transform": transform}
    p = ds.cherry.pvalues("value", phenotype, **model)
    seen, expected = p.notnull().values, np.zeros(M, bool)
    score = second_moments(ds, phenotype is not None)[seen]
    expected[seen] = xcherry.kfwer(p.values[seen], 3, score=score, **options).rejected
    for data in (ds, ds.isel(positions=SHUFFLE).chunk(positions=17, samples=5)):
        result = data.cherry.kfwer("value", phenotype, 3, **model, **options)
        assert result.rejected.sel(positions=ds.positions).values.tolist() == expected.tolist()
        xr.testing.assert_allclose(result.p.sel(positions=ds.positions).compute(), p)
        assert result.discoveries("chr2") == max(expected[CHROM == "2"].sum() - 2, 0)
        assert result.rejections["name"].tolist() == ds.positions[expected].values.tolist()


def test_the_order_never_sees_the_phenotype():
    # Discrete values have many equal moments, and the samples stand sorted by group.
    rng = np.random.default_rng(0)
    values = np.array([rng.permutation([0.1] * 9 + [0.7] * 4 + [np.nan]) for _ in range(200)])
    moments = []
    for y in (np.arange(N) < 7, rng.normal(size=N)):
        moments += _second_moments(prepare(values, make_design(N, y, None, "none"))).tolist()
    assert len(set(moments)) == 1


def test_one_pass():
    ds, reads = small(), []

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    lazy = da.from_array(ds.value.values, (30, -1)).map_blocks(read, meta=np.empty((0, 0)))
    result = ds.assign(value=(ds.value.dims, lazy)).cherry.kfwer("value", "status", 2)
    assert "missing p-values: 1" in repr(result)
    assert result.rejected.sum() > 5
    assert sorted(reads) == [(0, 0), (1, 0), (2, 0)]


def test_error_rate_with_ranks_and_missing_values():
    runs, alpha, errors = 200, 0.2, 0
    for seed in range(runs):
        ds = small(seed, signal=0)
        ds["value"] = ds.value.where(np.random.default_rng(~seed % 999).random((M, N)) > 0.2)
        result = ds.cherry.kfwer(
            "value", "status", 2, transform="rank", alpha=alpha, dependent=False
        )
        errors += result.discoveries() > 0
    assert runs * alpha / 2 < errors <= stats.binom.ppf(0.995, runs, alpha)


def test_the_default_holds_on_a_real_cohort():
    ds, rng = cohort("neve2006_breast_lines"), np.random.default_rng(0)
    runs, errors = 100, 0
    for _ in range(runs):
        shuffled = ds.er_positive.copy(data=rng.permutation(ds.er_positive.values))
        errors += ds.cherry.kfwer("value", shuffled, 5).discoveries() > 0
    assert errors <= 0.05 * runs
    with pytest.warns(xcherry.CalibrationWarning, match="assumes independent tests"):
        ds.cherry.kfwer("value", shuffled, 5, dependent=False)
    with pytest.raises(ValueError, match="if they are, pass dependent=False"):
        ds.cherry.kfwer("value", shuffled, 5, method="guo-romano")


def test_kfwer_on_pvalues():
    p = small().cherry.pvalues("value", "status").isel(positions=SHUFFLE)
    seen, score = p.notnull().values, -SHUFFLE
    expected = xcherry.kfwer(p.values[seen], 4, score=score[seen]).rejected
    p = p.assign_coords(prior=("positions", score))
    for given in (score, "prior", p.prior):
        assert p.chunk().cherry.kfwer(4, score=given).rejected[seen].values.tolist() == [*expected]
    as_given = xcherry.kfwer(p.values[seen], 20).rejected
    assert p.cherry.kfwer(20).rejected[seen].values.tolist() == [*as_given]
    with pytest.raises(ValueError, match="in the order of the p-values"):
        p.cherry.kfwer(4, score=p.prior[::-1])
    with pytest.raises(ValueError, match="got 2 scores for 90"):
        p.cherry.kfwer(4, score=[1, 2])
    with pytest.raises(ValueError, match="k is 0"):
        p.cherry.kfwer(0)


def test_fisher_on_pvalues():
    p = small().cherry.pvalues("value", "status").isel(positions=SHUFFLE)
    p.loc["cg55"] = 0
    result, expected = p.cherry.fisher(), xcherry.fisher(p.fillna(2)[p.notnull()].to_series())
    bounds = []
    for band in BANDS.itertuples():
        inside = (p.chrom == band.chrom[3:]) & (p.pos > band.start) & (p.pos <= band.end)
        bounds.append(expected.discoveries(p.positions[inside & p.notnull()].values, 0.2))
    assert result.summarize(BANDS, alpha=0.2)["discoveries"].tolist() == bounds
    assert sum(bounds) > 3
    assert result.curve().tolist() == [*expected.curve(), expected.discoveries()]
    assert result.curve(["cg20", "cg55"]).tolist() == [0, 1]
    assert result.tdp(["cg20", "cg55"]) == 0.5
    assert f"at least {expected.discoveries()} of 90 positions" in repr(result)


def test_dependent_neighbours_give_a_warning():
    p = xr.DataArray(
        np.random.default_rng(0).random(100).repeat(3),
        {"chrom": ("x", ["1"] * 300), "pos": ("x", np.arange(1, 301))},
        "x",
    )
    with pytest.warns(xcherry.CalibrationWarning, match=r"use \.cherry\.hommel"):
        p.cherry.fisher()
    with pytest.warns(xcherry.CalibrationWarning, match="pass dependent=True"):
        p.cherry.kfwer(3)
    assert p.cherry.kfwer(3, dependent=True).discoveries() == 0
