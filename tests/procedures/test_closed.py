import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.procedures.closure_oracle import assert_rate, closure, discoveries, fisher_test, subsets
from tests.shared import reference
from xcherry.procedures.closed import MAX_HYPOTHESES, closed
from xcherry.procedures.fisher import fisher

MANUAL = {"A": 0.051, "B": 0.064, "C": 0.097, "D": 0.108}


def as_sets(lists):
    return {frozenset(members) for members in lists}


@pytest.mark.parametrize("alpha", [None, 0.05])
def test_reference_sets(alpha):
    for case in reference("closed"):
        result = closed(fisher_test(case["p"]), len(case["p"]), alpha=alpha)
        assert as_sets(result.defining()) == as_sets(case["defining"])
        assert as_sets(result.shortlist()) == as_sets(case["shortlist"])


def test_reference_pvalues():
    for case in reference("closed"):
        result = closed(fisher_test(case["p"]), len(case["p"]))
        for pick in case["picks"]:
            assert result.pvalue(pick["selection"]) == pytest.approx(pick["pvalue"], 1e-9, 0)


@pytest.mark.parametrize("alpha", [None, 0.05, 0.1])
def test_manual_at_one_level(alpha):
    result = closed(fisher_test(MANUAL), list(MANUAL), alpha=alpha)
    assert result.labels.tolist() == ["A", "B", "C", "D"]
    assert [result.discoveries(s, 0.05) for s in (None, ["A", "B"], ["C", "D"])] == [2, 1, 0]
    assert ["".join(s) for s in result.defining(0.05)] == ["AB", "AC", "BC", "AD", "BD"]
    assert ["".join(s) for s in result.shortlist(0.05)] == ["AB", "BCD", "ACD"]


def test_manual_at_all_levels():
    test = fisher_test(MANUAL)
    printed = [0.051, 0.02347135, 0.008391265]
    assert [test(s) for s in ("A", "BCD", "ABCD")] == pytest.approx(printed, abs=5e-9)
    result = closed(test, MANUAL)
    assert "at least 2 of 4" in repr(result)
    table = [
        [0.008391265, 0.9916087, 3, 1],
        [0.023471346, 0.9765287, 2, 2],
        [0.058232610, 0.9417674, 1, 3],
        [0.108000000, 0.8920000, 0, 4],
    ]
    np.testing.assert_allclose(result.bounds(), table, rtol=1e-7)
    assert result.pvalue(["A", "B", "C"]) == pytest.approx(0.01314629, abs=5e-9)
    assert result.pvalue(["A", "B", "C"], at_most=1) == pytest.approx(0.03775654, abs=5e-9)
    np.testing.assert_allclose(closed(test, MANUAL, alpha=0.1).bounds(), table[:3], rtol=1e-7)


@given(st.integers(1, 5), st.integers(0, 10**6), st.booleans())
def test_any_local_test_matches_the_definition(m, seed, stop):
    rng, alpha, everything = np.random.default_rng(seed), 0.05, frozenset(range(m))
    choices, odds = [0, 0.01, 0.03, 0.05, 0.2, 1], [0.2, 0.2, 0.2, 0.2, 0.15, 0.05]
    raw = {members: rng.choice(choices, p=odds) for members in subsets(everything)}
    asked = []

    def test(members):
        asked.append(frozenset(members))
        return raw[asked[-1]]

    result = closed(test, m, alpha=alpha if stop else None)
    assert len(asked) == len(set(asked))
    adjusted = closure(lambda members: raw[frozenset(members)], m)
    if stop:
        needed = {s for s in raw if len(s) == 1 or all(raw[t] <= alpha for t in raw if s < t)}
        assert set(asked) == needed

    for selection in raw:
        for level in (0.01, alpha):
            assert result.discoveries(selection, level) == discoveries(adjusted, selection, level)
        for n in range(len(selection) + 1):
            least = min((a for a in choices if discoveries(adjusted, selection, a) > n), default=1)
            expected = np.nan if stop and least > alpha else least
            np.testing.assert_equal(result.pvalue(selection, at_most=n), expected)
    np.testing.assert_equal(result.adjusted, [result.pvalue([i]) for i in range(m)])

    rejected = {s for s in raw if adjusted[s] <= alpha}
    assert as_sets(result.defining()) == {s for s in rejected if not any(t < s for t in rejected)}
    hitting = [s for s in [frozenset(), *raw] if all(s & t for t in rejected)]
    assert as_sets(result.shortlist()) == {s for s in hitting if not any(t < s for t in hitting)}


def test_agrees_with_the_fisher_shortcut():
    p = np.random.default_rng(0).random(11) ** 5
    result = closed(fisher_test(p), 11)
    assert result.curve().tolist() == fisher(p).curve().tolist()
    assert 0 < result.tdp() == fisher(p).tdp() < 1


def test_twenty_hypotheses():
    result = closed(lambda members: 0.01 if len(members) > 17 else 0.5, 20, alpha=0.05)
    assert result.discoveries() == 3
    assert len(result.defining()) == 190


def test_error_rate():
    rng = np.random.default_rng(3)
    runs = np.hstack([rng.random((1000, 3)), np.zeros((1000, 1))])
    errors = [closed(fisher_test(p), 4, alpha=0.2).discoveries([0, 1, 2]) > 0 for p in runs]
    assert_rate(errors, 0.2, least=0.2)


def test_a_local_test_may_change_its_argument():
    def test(members):
        p = fisher_test(MANUAL)(members)
        members.clear()
        return p

    assert closed(test, MANUAL).bounds().equals(closed(fisher_test(MANUAL), MANUAL).bounds())


@pytest.mark.parametrize(
    ("hypotheses", "error", "message"),
    [
        (MAX_HYPOTHESES + 1, ValueError, r"limit is 24 .* hommel\(\) or fisher\(\)"),
        (10**9, ValueError, "1,000,000,000 hypotheses"),
        ([], ValueError, "no hypotheses"),
        (0, ValueError, "number of hypotheses is 0"),
        (["a", "b", "a"], ValueError, "hypothesis a is repeated"),
        ([1, 2, 3], ValueError, "mistake for 0-based indices"),
        ([0.01, 0.2], ValueError, "the numbers 0.01, 0.2"),
        ("abc", TypeError, "list of labels"),
    ],
)
def test_bad_hypotheses_are_refused_before_any_test(hypotheses, error, message):
    with pytest.raises(error, match=message):
        closed(lambda members: pytest.fail("tested"), hypotheses)


@pytest.mark.parametrize("value", [np.nan, -0.1, 1.5, None, [0.1, 0.2]])
def test_a_bad_pvalue_names_its_set(value):
    with pytest.raises(ValueError, match=r"for \['a', 'b'\]"):
        closed(lambda members: value if len(members) == 2 else 0.01, ["a", "b"])


def test_bad_questions():
    with pytest.raises(TypeError, match="local test is a list"):
        closed([0.1, 0.2], 2)
    result = closed(fisher_test(MANUAL), MANUAL, alpha=0.05)
    with pytest.raises(ValueError, match=r"testing stopped at 0\.05"):
        result.discoveries(alpha=0.1)
    with pytest.raises(ValueError, match="at_most is -1"):
        result.pvalue(at_most=-1)
