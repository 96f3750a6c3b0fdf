import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_ndtr, ndtr
from scipy.stats import norm

from tests.procedures.closure_oracle import assert_rate, closure
from xcherry.procedures.maximum import max_test, permutation_max_test


def tail_of_maximum(threshold, loadings, two_sided):
    """By quadrature, for statistics that are independent given one common factor."""
    factor = np.linspace(-15, 15, 3001)
    mean, spread = np.outer(loadings, factor), np.sqrt(1 - loadings**2)[:, None]
    if two_sided:
        outside = ndtr((mean - threshold) / spread) + ndtr((-mean - threshold) / spread)
        inside = np.log1p(-np.minimum(outside, 1 - 1e-16))
    else:
        inside = log_ndtr((threshold - mean) / spread)
    return np.trapezoid(-np.expm1(inside.sum(axis=0)) * norm.pdf(factor), factor)


def one_factor(loadings):
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_matches_closed_testing_by_quadrature(alternative):
    z, loadings = np.array([2.2, -2.6, 9, 0.3, 2.2]), np.array([0.9, -0.7, 0.95, 0.2, 0.98])
    evidence = {"two-sided": np.abs(z), "greater": z, "less": -z}[alternative]
    two_sided = alternative == "two-sided"
    adjusted = closure(lambda s: tail_of_maximum(evidence[s].max(), loadings[s], two_sided), 5)
    result = max_test(z, one_factor(loadings), alternative=alternative)
    np.testing.assert_allclose(result.adjusted, [adjusted[frozenset([i])] for i in range(5)], 0.005)


def test_the_slides_two_doses():
    # At Bonferroni's critical value the error rate is 0.04 for correlation 3/4, and alpha for -1.
    z = [norm.isf(0.025), 0]
    assert round(max_test(z, 0.75, alternative="greater").adjusted[0], 2) == 0.04
    assert max_test(z, -1, alternative="greater").adjusted[0] == pytest.approx(0.05)


def test_edges():
    copies = max_test({"a": 2.0, "b": 2.0, "c": 2.0}, 1, draws=1000)
    np.testing.assert_allclose(copies.adjusted, 2 * norm.sf(2))
    assert copies.discoveries(["a", "c"]) == 2
    assert max_test([np.inf, 0], 0.5, draws=1000).adjusted.tolist() == pytest.approx([0, 1])
    assert max_test([-np.inf], 1, alternative="greater", draws=1000).adjusted.tolist() == [1]
    assert max_test([], 0.5, draws=1000).discoveries() == 0


def test_error_rate():
    correlation = one_factor(np.full(4, 0.9))
    rng = np.random.default_rng(0)
    runs = rng.multivariate_normal([0, 0, 0, 10], correlation, 800)
    results = [max_test(z, correlation, alpha=0.2, draws=1000, rng=rng) for z in runs]
    assert_rate([result.rejected[:3].any() for result in results], 0.2, least=0.2)


@given(st.integers(1, 5), st.integers(0, 10**6))
def test_permutations_match_closed_testing(m, seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(-3, 6, (m, 30))
    counts[:, 0] += 3
    adjusted = closure(lambda s: np.mean(counts[s].max(axis=0) >= counts[s, 0].max()), m)
    result = permutation_max_test(counts + rng.normal(0, 1e-14, counts.shape))
    np.testing.assert_allclose(result.adjusted, [adjusted[frozenset([i])] for i in range(m)])
    np.testing.assert_allclose(result.p, np.mean(counts >= counts[:, :1], axis=1))


def test_permutation_error_rate():
    rng = np.random.default_rng(1)
    runs = rng.normal(size=(800, 3, 20)) + rng.normal(size=(800, 1, 20))
    runs[:, 2, 0] += 20
    errors = [permutation_max_test(run, alpha=0.2).rejected[:2].any() for run in runs]
    assert_rate(errors, 0.2, least=0.2)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        (np.eye(2), r"shape \(2, 2\) for 3 statistics"),
        (2 * np.eye(3), r"\[0, 0\] is 2.*not their covariances"),
        (0.5 * np.eye(3), "1 on the diagonal"),
        (np.tri(3), r"\[0, 1\] is 0.*symmetric"),
        (np.nan, r"\[0, 1\] is nan"),
        (-0.9, "eigenvalue is -0.8"),
        (pd.DataFrame(np.eye(3), list("cba"), list("cba")), "labels of the correlation matrix"),
    ],
)
def test_bad_correlations(correlation, message):
    with pytest.raises(ValueError, match=message):
        max_test({"a": 1, "b": 2, "c": 3}, correlation)


def test_bad_statistics():
    with pytest.raises(ValueError, match="statistic number 1 is missing"):
        max_test([1, np.nan], 0)
    with pytest.raises(ValueError, match="alternative is 'up'"):
        max_test([1], 0, alternative="up")
    with pytest.raises(ValueError, match=r"shape \(3,\)"):
        permutation_max_test([1, 2, 3])
    with pytest.raises(ValueError, match="row 0 is NaN for permutation 2"):
        permutation_max_test([[1, 2, np.nan]])
