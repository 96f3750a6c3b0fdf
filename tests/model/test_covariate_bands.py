"""Permuting within bands of a numeric confounder."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcherry  # noqa: F401
from xcherry.model.outcome import Outcome
from xcherry.model.plan import make_plan


def plan(y, **covariates):
    return make_plan(Outcome(y.size, y * 1.0), pd.DataFrame(covariates), "standardize", 1000)


def confounded(seed, sizes=(10, 20)):
    rng, y = np.random.default_rng(seed), np.repeat([1, 0], sizes)
    age = rng.normal(size=y.size) + 1.5 * y
    calls = 1.0 * (rng.normal(size=(1000, y.size)) + age > 1.5)
    return xr.Dataset(
        {"value": (("positions", "samples"), calls), "y": ("samples", y), "age": ("samples", age)},
        {"chrom": ("positions", np.ones(1000, int)), "pos": ("positions", np.arange(1, 1001))},
    )


def test_bands_hold_neighbours_in_the_confounder_and_stay_inside_the_strata():
    ds, strata = confounded(0, (40, 60)), np.arange(100) % 2
    found = plan(ds.y.values, age=ds.age.values, batch=strata)
    assert found.n_bands == 6
    assert not set(found.strata[strata == 0]) & set(found.strata[strata == 1])
    ages = pd.Series(ds.age.values).groupby(found.strata)
    assert ages.size().min() >= 15
    assert ages.std().mean() < 0.6 * ds.age.std()


def test_no_band_mixes_populations():
    rng, population = np.random.default_rng(0), np.repeat([0, 1], [230, 70])
    component = population + rng.normal(0, 0.03, 300)
    bands = plan(rng.normal(population, 1 + population), component=component).strata
    assert not set(bands[:230]) & set(bands[230:])


def test_a_covariate_that_predicts_nothing_makes_no_bands():
    y, strata = np.arange(40) % 2, np.arange(40) < 30
    assert plan(y, age=np.arange(40) // 2).n_bands is None
    assert plan(y * strata, batch=strata).n_bands is None


def test_calls_that_follow_a_confounder_are_no_association():
    """Without bands, more than half of these runs have a locus."""
    results = [
        confounded(seed).cherry.discover("value", "y", covariates="age", permutations=199)
        for seed in range(16)
    ]
    assert sum(len(result.loci) > 0 for result in results) <= 3
    assert "within 6 bands of similar covariates" in results[0].methods()


def test_a_confounder_that_separates_the_groups_is_named():
    ds = confounded(0, (5, 10))
    ds = ds.assign(y=("samples", np.repeat(list("abc"), 5)), age=("samples", np.arange(15) + 40.5))
    with pytest.warns(UserWarning, match="explain 89% of a difference between the groups"):
        ds.cherry.discover("value", "y", covariates="age", transform="standardize")
