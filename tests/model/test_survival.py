import numpy as np
import pytest
import xarray as xr
from statsmodels.duration.hazard_regression import PHReg

from tests.shared import reference
from xcherry.model.design import orthonormal
from xcherry.model.survival import Survival


def fitted(time, event, covariates=None):
    columns = np.empty((len(time), 0)) if covariates is None else covariates
    return Survival.fit(
        np.array(time, float), np.array(event, float), orthonormal(columns, True)[1:]
    )


@pytest.mark.parametrize("case", reference("survival"))
def test_equals_r(case):
    n, covariates = len(case["time"]), case["covariates"]
    if covariates is not None:
        covariates = np.array(covariates, float)
        covariates = (covariates if len(covariates) == n else covariates.T).reshape(n, -1)
    model = fitted(case["time"], case["event"], covariates)
    np.testing.assert_allclose(case["event"] - model.expected, case["martingale"], atol=1e-6)
    ratio = model.log_hazard_ratios(np.array([case["values"]]))[0]
    assert ratio == pytest.approx([case["log_hazard_ratio"]], abs=1e-6)


def test_the_effect_is_the_log_hazard_ratio_of_statsmodels():
    rng, n = np.random.default_rng(0), 80
    age, centre, frailty = rng.normal(60, 9, n), rng.integers(3, size=n), rng.normal(size=n)
    time = np.ceil(10 * rng.exponential(np.exp(1.5 * frailty - (age - 60) / 20)))
    event = rng.random(n) < 0.75
    values = (frailty + 0.4 * rng.normal(size=(4, n))) * [[1], [-1e-3], [1e4], [0.2]] + 7
    values[3, ::6] = np.nan
    columns = {"time": time, "event": event, "age": age, "centre": centre.astype(str)}
    ds = xr.Dataset(
        {"value": (("positions", "samples"), values)}
        | {name: ("samples", column) for name, column in columns.items()},
        {"chrom": ("positions", list("1234")), "pos": ("positions", [1] * 4)},
    )
    options = {"event": "event", "covariates": ["age", "centre"], "permutations": 200}
    expected = []
    for row in values:
        seen = ~np.isnan(row)
        exog = np.column_stack([(row - 7) / np.nanstd(row), age, centre == 1, centre == 2])
        fit = PHReg(time[seen], exog[seen], event[seen], ties="breslow").fit()
        expected.append(fit.params[0] / np.nanstd(row))
    loci = ds.cherry.discover("value", "time", **options).loci
    np.testing.assert_allclose(loci["effect"], expected, rtol=1e-5)


def test_a_ratio_that_is_not_finite_is_missing():
    time = np.arange(1.0, 13)
    rows = np.array([np.ones(12), np.full(12, np.nan), time, time > 6, time % 3])
    ratios = fitted(time, np.ones(12)).log_hazard_ratios(rows)[0]
    assert np.isnan(ratios).tolist() == [True, True, True, True, False]


def test_a_level_without_events_expects_none():
    safe = np.arange(12) % 3 == 0
    model = fitted(np.arange(12), ~safe, safe[:, None].astype(float))
    np.testing.assert_allclose(model.expected[safe], 0, atol=1e-6)
    np.testing.assert_allclose(
        model.expected[~safe], fitted(np.arange(8), np.ones(8)).expected, atol=1e-6
    )
