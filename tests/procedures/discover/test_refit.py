"""Welch's test against scipy and statsmodels, and the whitened view against least squares."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.regression.linear_model import GLS
from statsmodels.stats.oneway import anova_oneway

from xcherry.model.hidden_factors import fit_whitener, whiten
from xcherry.model.outcome import Outcome
from xcherry.model.rows import make_rows
from xcherry.procedures.discover.refit import Refit, choose_tests
from xcherry.procedures.discover.sums import running_sums


@settings(max_examples=15)
@given(seed=st.integers(0, 2**32), k=st.integers(2, 4), gaps=st.booleans())
def test_welch_of_two_or_more_groups(seed, k, gaps):
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(k), rng.integers(4, 7, k))
    n, at = groups.size, np.arange(5)
    values = rng.normal(size=(5, n)) * (1 + groups) + groups
    values[at, rng.integers(n, size=5)] += np.nan if gaps else 0
    study = Outcome(n, 1.0 * groups, k > 2).fit(np.empty((n, 0)), "none")
    study = replace(study, equal_var=False)
    sums = running_sums(make_rows(study, values, None), None)
    how, _ = choose_tests(study, sums, at, at + 1, at >= 0)
    fits = Refit.observed(study)(sums, at, at + 1, how, np.zeros((2, 5)), at, at * 0)
    for x, statistic, df in zip(values, *fits, strict=True):
        samples = [x[(groups == g) & ~np.isnan(x)] for g in range(k)]
        expected = anova_oneway(samples, use_var="unequal")
        assert (statistic / (k - 1), df) == pytest.approx(
            (expected.statistic, expected.df[1]), 1e-5
        )
        if k == 2:
            assert statistic == pytest.approx(stats.ttest_ind(*samples, equal_var=False)[0] ** 2)


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_whitening_is_generalised_least_squares(seed):
    """In which a gap is a sample with an effect of its own."""
    rng, n = np.random.default_rng(seed), 12
    values = rng.normal(size=(300, n)) + rng.normal(size=(300, 2)) @ rng.normal(size=(2, n))
    values[rng.random(values.shape) < 0.1] = np.nan
    y, age = np.arange(n) % 2.0, rng.normal(size=(n, 1))
    study = Outcome(n, y).fit(age, "none")
    rows = make_rows(study, values, None)
    whitener = fit_whitener([rows], study.design)
    covariance = np.linalg.inv(whitener.precision + study.design.basis.T @ study.design.basis)
    for x, row in zip(values[:8], whiten(rows, whitener, "none").values, strict=False):
        columns = np.column_stack([np.ones(n), age, np.eye(n)[:, np.isnan(x)]])
        fit = GLS(np.nan_to_num(x), columns, covariance).fit()
        assert row @ row == pytest.approx(fit.ssr, rel=1e-6)
        assert row @ whitener.root @ y == pytest.approx(fit.resid @ np.linalg.solve(covariance, y))


def test_the_whitener_finds_the_covariance_whatever_the_rows_scales():
    rng, n = np.random.default_rng(0), 10
    mixing = np.eye(n) + np.outer(*rng.normal(size=(2, n))) / 2
    values = rng.normal(size=(8000, n)) @ mixing * rng.lognormal(0, 2, (8000, 1))
    study = Outcome(n, np.arange(n) % 2.0).fit(np.empty((n, 0)), "standardize")
    turned = mixing @ fit_whitener([make_rows(study, values, None)], study.design).root
    variances = np.linalg.eigvalsh(turned.T @ turned)[1:]
    assert variances.max() / variances.min() < 1.3
