import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

from tests.procedures.closure_oracle import assert_rate, closure, discoveries, fisher_test, subsets
from tests.shared import reference
from xcherry.procedures.fisher import fisher


def test_reference():
    for case in reference("fisher"):
        result = fisher(case["p"])
        for pick in case["picks"]:
            assert result.discoveries(pick["selection"]) == pick["discoveries"]


def test_manual():
    result = fisher(reference("manual_inputs")["naep"])
    assert result.discoveries(["HI", "MN", "IA"]) == 2
    assert result.discoveries() == 19
    assert "at least 19 of 34" in repr(result)
    first = [1, 2, 3, 4, 4, 5, 6, 7, 8, 9, 10, 10, 11, 11, 12, 13, 14, 15, 15, 16, 17, 18, 18, 18]
    assert result.curve().tolist() == first + [19] * 10
    assert result.curve(["NC", "HI", "MN", "TX"]).tolist() == [1, 2, 3, 3]
    assert result.curve([7, 2, 3, 1]).tolist() == [0, 1, 2, 3]


def test_ties_are_kept():
    p = [0.01, 0.01] + [0.6] * 8
    assert fisher(p).discoveries([0, 1]) == 0
    assert fisher_test(p)(range(2, 10)) > 0.05


@given(
    st.lists(
        st.sampled_from([0, 1e-300, 0.002, 0.02, 0.11, 0.35, 1]) | st.floats(1e-6, 0.049),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from([0.0507, 0.213, 0.52, 0.93]),
    st.randoms(),
)
def test_every_selection_matches_closed_testing(p, alpha, random):
    result, adjusted = fisher(p), closure(fisher_test(p), len(p))
    for selection in subsets(range(len(p))):
        assert result.discoveries(selection, alpha) == discoveries(adjusted, selection, alpha)
    order = random.sample(range(len(p)), len(p))
    expected = [discoveries(adjusted, order[: i + 1], alpha) for i in range(len(p))]
    assert result.curve(order, alpha).tolist() == expected


def bound_by_all_sizes(p, selection, alpha):
    """Try the t largest p-values inside the selection with the u largest outside, for all t, u."""
    inside, outside = (
        np.append(0, np.cumsum(np.sort(-2 * np.log(part))))
        for part in (p[selection], np.delete(p, selection))
    )
    sizes = np.add.outer(np.arange(inside.size), np.arange(outside.size))
    critical = np.append(np.inf, chi2.isf(alpha, 2 * np.arange(1, p.size + 1)))
    unrejected = np.add.outer(inside, outside) < critical[sizes]
    return len(selection) - np.flatnonzero(unrejected.any(axis=1)).max()


@pytest.mark.parametrize("alpha", [1e-8, 0.05, 0.5, 0.9])
@pytest.mark.parametrize("power", [1.2, 3, 12])
def test_skipping_sizes_loses_nothing(alpha, power):
    rng = np.random.default_rng(1)
    p = rng.random(600) ** power
    p[:200] = np.round(p[:200], 2) + 1e-9 * (p[:200] < 0.5)
    for order in (np.argsort(p), rng.permutation(600)):
        curve = fisher(p).curve(order, alpha)
        for size in range(1, 601, 37):
            assert curve[size - 1] == bound_by_all_sizes(p, order[:size], alpha)


def test_error_rate():
    # With false hypotheses at p = 0, a wrong claim has probability alpha exactly.
    rng = np.random.default_rng(2)
    runs = np.hstack([rng.random((2000, 15)), np.zeros((2000, 5))])
    assert_rate([fisher(p).discoveries(range(15), 0.1) > 0 for p in runs], 0.1, least=0.1)


def test_edges():
    assert fisher([]).discoveries() == 0
    assert fisher([]).curve().size == 0
    assert fisher([0.05]).discoveries() == 1
    assert fisher([0.0500001]).discoveries() == 0
    assert fisher([0] + [1] * 5000).discoveries([0]) == 1
    assert np.isnan(fisher([0.1]).tdp([]))
    assert fisher(pd.Series([1e-9, 0.9], ["a", "b"])).tdp(["a", "b"]) == 0.5


def test_the_result_keeps_its_own_pvalues():
    p = np.array([1e-9, 0.9])
    result = fisher(p)
    p[0] = 1
    assert result.discoveries() == 1


def test_bad_input():
    with pytest.raises(ValueError, match="number 1 is 2"):
        fisher([0.1, 2])
    with pytest.raises(ValueError, match="number 0 is missing"):
        fisher([np.nan])
    with pytest.raises(ValueError, match="alpha is 5"):
        fisher([0.1]).discoveries(alpha=5)
    with pytest.raises(ValueError, match="hypothesis 0 more than once"):
        fisher([0.1, 0.2]).curve([0, 0])
    with pytest.raises(KeyError, match="unknown labels z"):
        fisher({"a": 0.1}).discoveries(["z"])
