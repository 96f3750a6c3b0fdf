"""A small, seeded part of the error-rate table, and the shortcuts that fill the whole."""

import warnings

import numpy as np
import pytest

from benchmarks.error_rate.cells import make_cell
from benchmarks.error_rate.cohorts import load
from benchmarks.error_rate.measure import errors, permuted_errors, warned
from benchmarks.error_rate.table import interval
from tests.shared import shared
from xcherry.display.warnings import CalibrationWarning


def holds(erred):
    return interval(int(erred.sum()), erred.size, 0.99)[0] <= 0.05


def real(name):
    return load(str(shared(f"cohorts/{name}")))


@pytest.fixture(params=["simulated", "tcga"])
def with_outliers(request):
    if request.param == "tcga":
        return real("tcga_coad_chr21_450k")
    ds = load("copy-number").isel(positions=slice(1500), samples=slice(40))
    return ds.assign(value=np.exp(5 * ds["value"]))


@pytest.mark.parametrize("phenotype", ["1:1", "1:9", "log-normal"])
def test_the_defaults_hold_the_rate_without_a_warning(with_outliers, phenotype):
    cell = make_cell(with_outliers, "plain", phenotype, 400)
    assert all(map(holds, errors(cell)))
    assert not warned(cell, [0, 1], "adaptive").any()


def test_standardizing_fails_on_a_1_to_9_design(with_outliers):
    cell = make_cell(with_outliers, "plain", "1:9", 400)
    assert not any(map(holds, errors(cell, "standardize")))


def test_rare_genotypes_fail_with_a_warning_and_hold_with_permutations():
    cell = make_cell(load("rare-genotypes"), "plain", "1:9", 200).head(400)
    assert not any(map(holds, errors(cell)))
    assert warned(cell, [0, 1], "t").all()
    assert holds(permuted_errors(cell, 39))


@pytest.mark.parametrize(
    ("scenario", "phenotype"),
    [
        ("plain", "1:9"),
        ("confounder", "log-normal"),
        ("paired", "log-normal"),
        ("30% missing", "1:4"),
        ("partial", "1:9"),
    ],
)
def test_shortcuts_equal_the_public_calls(scenario, phenotype):
    """Without ranks many draws err, so both outcomes are compared."""
    ds = load("copy-number").isel(positions=slice(300, 700), samples=slice(24))
    if scenario == "partial":
        ds = ds.assign_coords(chrom=ds["chrom"] * 0, pos=("positions", np.arange(1, 401)))
    cell = make_cell(ds.assign(value=np.exp(4 * ds["value"])), scenario, phenotype, 150)
    region, hommel = errors(cell, "standardize")
    draws = [*np.flatnonzero(region)[:4], *np.flatnonzero(~region)[:3]]
    draws += np.flatnonzero(region != hommel)[:3].tolist()
    assert 0 < region[draws].mean() < 1
    expected = warned(cell, draws, "adaptive", "standardize")
    null = np.ones(400, bool) if cell.signal is None else cell.signal == 0
    options = {"covariates": () if cell.covariate is None else "z", "transform": "standardize"}
    for draw, warns in zip(draws, expected, strict=True):
        cherry = cell.dataset(draw).cherry
        with warnings.catch_warnings(action="ignore", category=CalibrationWarning):
            result, p = (
                cherry.region("value", "y", **options),
                cherry.pvalues("value", "y", **options),
            )
        assert (result.discoveries(null) > 0) == region[draw]
        assert (p.cherry.hommel().discoveries(null) > 0) == hommel[draw]
        assert ("warnings" in result.options) == warns


def test_the_global_test_alone_can_pass_in_the_shortcut():
    """The signal has mixed signs and is weak at each position, so no window shows it."""
    ds = load("methylation").isel(positions=slice(400))
    cell = make_cell(ds, "plain", "normal", 12)
    rng, values = np.random.default_rng(1), ds["value"].values
    values = rng.normal(size=values.shape) + np.resize([0.1, -0.1], (400, 1)) * cell.phenotypes[0]
    cell.cohort["value"].values = values
    region, hommel = errors(cell)
    assert (region[0], hommel[0]) == (True, False)
    public = [cell.dataset(k).cherry.region("value", "y").discoveries() > 0 for k in range(12)]
    assert public == region.tolist()


def test_the_permutation_shortcut_equals_the_public_call():
    ds = load("methylation").isel(positions=slice(200))
    cell = make_cell(ds, "confounder", "1:4", 120)
    erred = permuted_errors(cell, 39)
    assert erred.any()
    for draw in [*np.flatnonzero(erred)[:3], *np.flatnonzero(~erred)[:3]]:
        options = {"covariates": "z", "permutations": 39, "rng": int(draw)}
        result = cell.dataset(draw).cherry.region("value", "y", **options)
        assert (result.discoveries() > 0) == erred[draw]
