import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.procedures.simes_oracle import bound, closure, subsets
from tests.shared import reference
from xcherry.procedures import simes_bounds
from xcherry.procedures.adjust import METHODS, adjust
from xcherry.procedures.hommel import hommel

# On a binary grid p often equals a threshold, and the oracle's fractions are the floats themselves.
GRID = st.lists(st.sampled_from([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 16, 40, 64]), max_size=7)
DECIMALS = st.lists(st.integers(0, 60).map(lambda n: n / 1000) | st.floats(0, 1), min_size=1)


def test_reference():
    for case in reference("hommel"):
        result = hommel(case["p"], simes=case["simes"])
        np.testing.assert_allclose(result.adjusted, case["adjusted"], rtol=1e-9)
        assert result.curve(case["order"]).tolist() == case["curve"]
        for pick in case["picks"]:
            assert result.discoveries(pick["selection"], alpha=pick["alpha"]) == pick["discoveries"]
            p = result.pvalue(pick["selection"], tdp=pick["tdp"])
            assert p == pytest.approx(pick["pvalue"], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("simes", "curve"), [(True, [1, 2, 3, 4, 4, 5] + [6] * 28), (False, [1, 2, 3] + [4] * 31)]
)
def test_naep_in_the_cherry_manual(simes, curve):
    result = hommel(reference("manual_inputs")["naep"], simes=simes)
    assert result.discoveries(["HI", "MN", "IA"]) == 2
    assert result.curve().tolist() == curve
    assert result.adjusted["RI"] == 0


def test_table_2_1():
    sequence = np.array([4, 2, 3, 2, 5, 3])
    assert simes_bounds.curve_of_categories(sequence, 5).tolist() == [0, 0, 0, 1, 1, 2]
    assert simes_bounds.curve(sequence / 8, 1.0, 8.0).tolist() == [0, 0, 0, 1, 1, 2]


@given(GRID, st.booleans(), st.sampled_from([3, 5, 6, 10, 12, 15, 20, 63]))
def test_equals_closed_testing(grid, simes, level):
    # The robust thresholds are not binary fractions, so keep alpha off them.
    p, alpha = [n / 64 for n in grid], level / 64 + (0 if simes else 1e-9)
    exact, result = closure(p, simes), hommel(p, simes=simes)
    singles = [float(exact[frozenset([i])]) for i in range(len(p))]
    np.testing.assert_allclose(result.adjusted, singles, rtol=1e-14)
    for subset in subsets(range(len(p))):
        assert result.discoveries(subset, alpha=alpha) == bound(exact, subset, alpha)
        assert result.pvalue(subset) == pytest.approx(float(exact[subset]), rel=1e-14)
    prefixes = [bound(exact, range(n + 1), alpha) for n in range(len(p))]
    assert result.curve(range(len(p)), alpha=alpha).tolist() == prefixes


@given(GRID, st.booleans(), st.sets(st.integers(0, 6)), st.sampled_from([0, 0.25, 0.5, 0.75]))
def test_shares_and_missing_pvalues_equal_closed_testing(grid, simes, missing, tdp):
    p = np.array([np.nan if i in missing else n / 64 for i, n in enumerate(grid)])
    present = np.flatnonzero(~np.isnan(p)).tolist()
    exact, result = closure(p[present].tolist(), simes), hommel(p, simes=simes)
    for subset in subsets(range(p.size)):
        tested = [present.index(i) for i in subset if i in present]
        assert result.discoveries(subset, alpha=0.21) == bound(exact, tested, 0.21)
        # More than n are false once every intersection that leaves out n of them is rejected.
        size = len(tested) - int(tdp * len(subset))
        levels = [exact[rest] for rest in subsets(tested) if len(rest) == size]
        assert result.pvalue(subset, tdp=tdp) == pytest.approx(max(levels, default=1), rel=1e-14)


@pytest.mark.parametrize("simes", [True, False])
@pytest.mark.parametrize("alpha", [0.01, 0.3])
def test_bounds_in_a_large_family_equal_equation_2_9(simes, alpha):
    rng = np.random.default_rng(2)
    p = rng.permutation(np.concatenate([rng.random(500), rng.random(300) ** 3 / 100]))
    ascending, sizes = np.sort(p), np.arange(1, p.size + 1)
    scales = sizes * (1 if simes else np.cumsum(1 / sizes))
    h = max(n for n in sizes if np.all(ascending[-n:] * scales[n - 1] > sizes[:n] * alpha))
    met = np.cumsum(p[:, None] * scales[h - 1] <= sizes[:h] * alpha, axis=0)
    expected = (1 + met - sizes[:h]).max(axis=1)
    result = hommel(p, simes=simes)
    assert expected[-1] > 20
    assert result.curve(slice(None), alpha=alpha).tolist() == expected.tolist()
    assert [result.discoveries(slice(n), alpha=alpha) for n in sizes] == expected.tolist()


@given(DECIMALS, st.booleans(), st.sampled_from([0, 0.2, 0.5, 0.7]))
def test_bounds_change_exactly_at_the_adjusted_pvalues(p, simes, tdp):
    result = hommel(p, simes=simes)
    assert np.all(result.adjusted >= p)
    assert [result.pvalue(i) for i in range(len(p))] == result.adjusted.tolist()
    for selection in (*range(len(p)), None, slice(0, None, 2)):
        alpha = result.pvalue(selection, tdp=tdp)
        if 0 < alpha < 1:
            assert result.tdp(selection, alpha=alpha) > tdp
        if alpha > 5e-324:
            assert result.tdp(selection, alpha=np.nextafter(alpha, 0)) <= tdp


@pytest.mark.parametrize("m", [1, 3, 6, 49, 1000])
def test_pvalues_equal_to_alpha_are_all_rejected(m):
    result = hommel(np.full(m, 0.05))
    assert result.discoveries() == m
    assert np.all(result.adjusted == 0.05)


@pytest.mark.parametrize("simes", [True, False])
@pytest.mark.parametrize("power", [1, 3, 12, 200])
@pytest.mark.parametrize("top", [1, 1e-3, 1e-12])
def test_large_families_equal_the_quadratic_formula(simes, power, top):
    m = 1500
    p = top * np.random.default_rng(power).random(m) ** power
    p[:200] = p[200:400]
    ascending, sizes = np.sort(p), np.arange(1, m + 1)
    scales = sizes * (1 if simes else np.cumsum(1 / sizes))
    # The worst intersection of each size that holds p: p and the largest of the others.
    expected = np.zeros(m)
    for size, scale in zip(sizes, scales, strict=True):
        worst = (ascending[-size:] / sizes[:size]).min()
        expected = np.maximum(expected, scale * np.minimum(p, worst))
    adjusted = hommel(p, simes=simes).adjusted
    # Subnormal numbers have too few digits for a relative tolerance.
    np.testing.assert_allclose(adjusted, expected.clip(0, 1), rtol=1e-11, atol=1e-315)


@given(GRID, st.booleans())
def test_concentration_is_the_least_threshold_that_loses_nothing(grid, simes):
    p, alpha = np.array(grid) / 64, 0.25
    result = hommel(p, simes=simes)
    threshold = result.concentration(alpha=alpha)
    for subset in subsets(range(p.size)):
        kept = [i for i in subset if p[i] <= threshold]
        assert result.discoveries(kept, alpha=alpha) == result.discoveries(subset, alpha=alpha)
    found = result.discoveries(alpha=alpha)
    assert result.discoveries(p < threshold, alpha=alpha) < found or found == threshold == 0


def test_a_share_that_floats_round_down():
    result = hommel([0] * 29 + [1] * 71)
    assert (result.pvalue(tdp=0.28), result.pvalue(tdp=0.29), result.pvalue(tdp=1)) == (0, 1, 1)


@pytest.mark.parametrize(
    "p",
    [
        [0.02, np.nan, 0.04],
        [0.02, None, 0.04],
        pd.Series([0.02, pd.NA, 0.04]),
        pd.Series([0.02, None, 0.04], dtype="Float64"),
        np.ma.masked_equal([0.02, 0, 0.04], 0),
    ],
)
def test_missing_pvalues_leave_the_family(p):
    result = hommel(p)
    np.testing.assert_equal(np.asarray(result.adjusted), [0.04, np.nan, 0.04])
    assert (result.discoveries(), result.discoveries(1), result.pvalue(1)) == (2, 0, 1)
    assert result.tdp() == 2 / 3
    assert result.curve([1, 0, 2]).tolist() == [0, 1, 2]
    assert "missing p-values, left out: 1" in repr(result)
    assert "at least 2 of 2 hypotheses are false" in repr(result)


@pytest.mark.parametrize("p", [[], [np.nan, np.nan]])
def test_an_empty_family(p):
    result = hommel(p)
    assert (result.discoveries(), result.pvalue(), result.concentration()) == (0, 1, 0)
    assert np.isnan(result.tdp([]))
    assert ("Nothing was tested" if p else "This does not show that there is none") in repr(result)


def test_negative_zero_is_zero():
    assert hommel([-0.0, 0.3, 0.9]).adjusted.tolist() == [0, 0.6, 0.9]


def test_the_result_is_immutable():
    p = np.array([0.01, 0.5])
    result = hommel(p)
    p[0] = 1
    for copy in (result, pickle.loads(pickle.dumps(result))):
        assert copy.discoveries() == 1
        with pytest.raises(ValueError, match="read-only"):
            copy.adjusted[0] = 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hommel([0.1, 1.5]), "number 1 is 1.5"),
        (lambda: hommel([np.nan, np.inf]), "number 1 is inf"),
        (lambda: hommel(np.array([0.01, 0.5]) < 0.05), "True and False"),
        (lambda: hommel({"a": True, "b": False}), "True and False"),
        (lambda: adjust(pd.Series([False, None], dtype="boolean")), "True and False"),
        (lambda: hommel([[0.1]]), "one-dimensional"),
        (lambda: hommel([0.1], simes="no"), "True or False"),
        (lambda: hommel([0.1]).discoveries(alpha=5), "alpha is 5"),
        (lambda: hommel([0.1]).pvalue(tdp=90), "tdp is 90"),
        (lambda: hommel([0.1]).curve([0, 0]), "more than once"),
        (lambda: adjust([0.1], "fdr"), "'hommel', 'holm'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("method", METHODS)
def test_adjust_equals_statsmodels(method):
    multitest = pytest.importorskip("statsmodels.stats.multitest")
    p = np.round(np.random.default_rng(0).random(60) ** 6, 4)
    expected = multitest.multipletests(p, method=method.replace("hochberg", "simes-hochberg"))[1]
    adjusted = adjust(np.insert(p, 7, np.nan), method)
    np.testing.assert_allclose(adjusted, np.insert(expected, 7, np.nan), rtol=1e-12)
    assert adjust({"a": 0.01, "b": 0.5}, method)[0] == 0.02


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("p", [[], [np.nan], [0.3], [0.0, 1.0]])
def test_adjust_with_nothing_to_adjust(method, p):
    np.testing.assert_equal(adjust(p, method), p)


def test_the_error_rate_holds():
    rng = np.random.default_rng(1)
    errors = [
        hommel(np.concatenate([rng.random(20), rng.random(20) / 500])).discoveries(range(20)) > 0
        for _ in range(2000)
    ]
    assert 0.02 < np.mean(errors) < 0.06
