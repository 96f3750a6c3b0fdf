"""Samples that differ in noise, against phenotypes whose spread is not even."""

import numpy as np
import pandas as pd
import pytest

from tests.diagnostics.test_check import caught, dataset, hommel, noise, region
from xcherry.localtests import AdaptiveTest, GlobalTest, ScanTest
from xcherry.model.design import make_design
from xcherry.model.plan import plan_of
from xcherry.model.prepare import prepare
from xcherry.model.spread import excess_noise, fitted_spread, is_uneven
from xcherry.permutations.draw import draw_permutations, draw_plan

pytestmark = pytest.mark.filterwarnings("error::xcherry.display.warnings.CalibrationWarning")

SAMPLES = np.arange(200)
BATCH = SAMPLES % 2
UNEVEN_CASES = np.where(BATCH, 100, 40) > SAMPLES


@pytest.mark.parametrize(
    ("y", "z", "expected"),
    [
        (SAMPLES < 100, None, False),
        (SAMPLES < 40, None, False),
        (SAMPLES < 20, None, True),
        (SAMPLES < 60, BATCH, False),
        (np.where(BATCH, 100, 90) > SAMPLES, BATCH, False),
        (UNEVEN_CASES, BATCH, True),
        (BATCH, np.eye(100)[SAMPLES // 2], False),
        (None, BATCH, False),
    ],
)
def test_which_designs_are_uneven(y, z, expected):
    assert is_uneven(make_design(200, y, z, "auto")) == expected


@pytest.mark.parametrize("z", [noise(200, 1), noise(200, 10), np.eye(100)[SAMPLES // 2]])
def test_a_gaussian_phenotype_seldom_is(z):
    draws = np.random.default_rng(0).normal(size=(100, 200))
    assert sum(is_uneven(make_design(200, y, z, "none")) for y in draws) <= 20


def test_a_noisy_small_group_is_no_discovery():
    x, y = noise(4000, 60) * np.where(np.arange(60) < 6, 1.1, 1), np.arange(60) < 6
    assert GlobalTest(x, y).pvalue(0, 3999) < 1e-4
    assert AdaptiveTest(x, y).pvalue(0, 3999) == ScanTest(x, y).pvalue(0, 3999) > 0.05
    result = region(dataset(x, y))
    assert (result.options["test"], result.discoveries()) == ("scan", 0)
    p = dataset(x, y).cherry.region_pvalues("value", "y", ["1"], test="adaptive")
    assert p.item() == pytest.approx(ScanTest(x[:2000], y).pvalue(0, 1999))
    (found,) = caught(lambda: region(dataset(x, y), test="global"))
    assert "noisier than average" in str(found.message)
    assert "warnings" not in region(dataset(noise(4000, 60), y), test="global").options


@pytest.mark.parametrize("call", [region, hommel])
def test_a_batch_with_more_noise_and_more_cases_warns(call):
    ds = dataset(noise(4000, 200) * np.where(BATCH, 1.25, 1), UNEVEN_CASES, batch=BATCH)
    (found,) = caught(lambda: call(ds, covariates="batch"))
    assert "depends on the covariates" in str(found.message)
    call(dataset(noise(4000, 200), UNEVEN_CASES, batch=BATCH), covariates="batch")


def test_excess_noise_is_the_weighted_variance_over_the_plain_one():
    design, variance = make_design(200, UNEVEN_CASES, BATCH, "none"), np.where(BATCH, 2, 1)
    rows = prepare(noise(4000, 200) * variance**0.5 + UNEVEN_CASES, design).rows
    expected = design.direction**2 @ variance / variance.mean() - 1
    for spread in (design.direction**2, fitted_spread(design)):
        assert excess_noise(rows, design, spread).mean() == pytest.approx(expected, abs=0.005)


def test_permutations_keep_a_spread_that_follows_a_covariate():
    z = np.linspace(0, 1, 200)
    design = make_design(200, z + (0.5 + z) * noise(1, 200)[0], z, "none")
    (tile,) = draw_plan(plan_of(design, pd.DataFrame({"z": z}), "none", 1), 200, 0).tiled().tiles
    observed = z @ design.direction**2
    assert observed > 0.6
    assert np.mean(z @ tile**2) == pytest.approx(observed, abs=0.01)


def test_strata_with_constant_covariates_are_not_cut():
    design = make_design(200, UNEVEN_CASES, BATCH, "none")
    (tile,) = draw_permutations(design, 200, BATCH, 0).tiles
    for batch in (0, 1):
        inside = tile[batch == BATCH]
        assert np.ptp(inside, axis=1).min() > 0.1  # each sample is a case in some permutation
        np.testing.assert_allclose(np.sort(inside[:, 0]), np.sort(design.direction[batch == BATCH]))
