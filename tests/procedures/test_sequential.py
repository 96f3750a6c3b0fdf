import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

from tests.procedures.closure_oracle import assert_rate, closure
from xcherry.procedures.sequential import sequential_rejection

PVALUES = st.lists(st.sampled_from([0, 0.01, 1]) | st.floats(1e-9, 0.3), min_size=1, max_size=6)


def holm(rejected):
    return 1 / (~rejected).sum()


def test_the_slides_holm_levels():
    result = sequential_rejection({"A": 0.009, "B": 0.3, "C": 0.002, "D": 0.015, "E": 0.03}, holm)
    assert result.rejected.tolist() == [True, False, True, True, False]
    np.testing.assert_allclose(result.levels / 0.05, [1 / 5, 1 / 2, 1 / 5, 1 / 3, 1 / 2])
    assert result.discoveries(["A", "B"]) == 1
    assert result.discoveries(alpha=0.01) == 1
    assert result.tdp() == 0.6
    assert "at least 3 of 5" in repr(result)


def test_holm_matches_statsmodels():
    p = np.random.default_rng(0).random(200) ** 6
    expected = multipletests(p, method="holm")[1]
    np.testing.assert_allclose(sequential_rejection(p, holm).adjusted, expected, rtol=1e-12)


@given(PVALUES, st.integers(0, 1000))
def test_weighted_holm_is_the_closure_of_weighted_bonferroni(p, seed):
    p, weights = np.array(p), np.random.default_rng(seed).uniform(0.1, 3, len(p))
    result = sequential_rejection(p, lambda rejected: weights / weights[~rejected].sum())
    adjusted = closure(lambda s: min(1, (p[s] / weights[s]).min() * weights[s].sum()), p.size)
    np.testing.assert_allclose(result.adjusted, [adjusted[frozenset([i])] for i in range(p.size)])
    assert np.array_equal(result.rejected, p <= result.levels)


def test_error_rate():
    rng = np.random.default_rng(1)
    runs = np.hstack([rng.random((1000, 3)), np.zeros((1000, 2))])
    errors = [sequential_rejection(p, holm, alpha=0.2).rejected[:3].any() for p in runs]
    assert_rate(errors, 0.2, least=1 - (1 - 0.2 / 3) ** 3)


def test_shares_above_one_must_be_asked_for():
    def shaffer(rejected):  # three pairwise comparisons: once one differs, at most one is equal
        return 1 if rejected.any() else 1 / 3

    p = [0.01, 0.04, 0.045]
    with pytest.raises(ValueError, match="sum to 2 after 1 rejections"):
        sequential_rejection(p, shaffer)
    result = sequential_rejection(p, shaffer, check_sum=False)
    np.testing.assert_allclose(result.adjusted, [0.03, 0.04, 0.045])


def test_edges():
    assert sequential_rejection([], holm).discoveries() == 0
    assert sequential_rejection([0, 0], lambda rejected: [1, 0]).adjusted.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda rejected: [0.5], "1 shares for 2 p-values"),
        (lambda rejected: [0.5, -1], "hypothesis b the share -1"),
        (lambda rejected: [np.nan, 0.5], "hypothesis a the share nan"),
        (lambda rejected: None, "hypothesis a the share nan"),
        (lambda rejected: 0.1 if rejected.any() else 0.5, "lowered the share of hypothesis b"),
        (lambda rejected: pd.Series(0.5, ["b", "a"]), "labels of the rule's shares"),
    ],
)
def test_bad_rules(rule, message):
    with pytest.raises(ValueError, match=message):
        sequential_rejection({"a": 0.001, "b": 0.5}, rule)


def test_a_rule_must_be_a_function():
    with pytest.raises(TypeError, match="rule is a list"):
        sequential_rejection([0.1], [1.0])
