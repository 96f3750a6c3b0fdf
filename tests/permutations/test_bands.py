"""Permuting within bands of a numeric confounder."""

import numpy as np
import pytest
import xarray as xr

import xcherry  # noqa: F401
from xcherry.model.design import make_design
from xcherry.permutations.bands import confounder_bands


def confounded(seed, sizes=(10, 20)):
    rng, y = np.random.default_rng(seed), np.repeat([1, 0], sizes)
    age = rng.normal(size=y.size) + 1.5 * y
    calls = 1.0 * (rng.normal(size=(1000, y.size)) + age > 1.5)
    return xr.Dataset(
        {"value": (("positions", "samples"), calls), "y": ("samples", y), "age": ("samples", age)},
        {"chrom": ("positions", np.ones(1000, int)), "pos": ("positions", np.arange(1, 1001))},
    )


def test_bands_hold_neighbours_in_the_confounder_and_stay_inside_the_strata():
    ds, strata = confounded(0), np.arange(30) % 2
    design = make_design(30, ds.y.values, np.column_stack([ds.age, strata]), "standardize")
    bands = confounder_bands(design, None, strata)
    for stratum in (0, 1):
        by_age = bands[strata == stratum][np.argsort(ds.age.values[strata == stratum])]
        assert (by_age - by_age.min()).tolist() == [0] * 5 + [1] * 5 + [2] * 5
    assert np.unique(bands).size == 6


def test_a_covariate_that_predicts_nothing_makes_no_bands():
    y, age, strata = np.arange(40) % 2, np.arange(40) // 2, np.arange(40) < 30
    assert confounder_bands(make_design(40, y, age[:, None], "auto"), None, None) is None
    follows = make_design(40, y * strata, strata[:, None], "standardize")
    assert confounder_bands(follows, None, strata.astype(int)) is None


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
    with pytest.raises(ValueError, match="the covariates predict the phenotype"):
        ds.cherry.discover("value", "y", covariates="age", transform="standardize")
