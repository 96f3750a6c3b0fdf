import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

import xcherry
from tests.procedures.region import oracle
from tests.shared import reference
from xcherry.localtests import BonferroniTest, FisherTest, FTest, SimesTest

seeds = st.integers(0, 2**32 - 1)


def pairs(table):
    return list(zip(table["left"], table["right"], strict=True))


def test_reference_answers():
    for case in reference("region"):
        p = np.array(case["p"], float)
        result = xcherry.region(p, weights=case["weights"], alpha=case["alpha"], adjust=True)
        expected = np.array(case["adjusted"], float)
        np.testing.assert_allclose(oracle.matrix(result.pvalue, len(p)), expected, rtol=1e-9)
        assert result.n_rejected == case["n_rejected"]
        assert pairs(result.implications) == [tuple(row[:2]) for row in case["implications"]]
        for pick in case["picks"]:
            assert result.discoveries(pick["selection"]) == pick["discoveries"]


def test_manual_example():
    inputs = reference("manual_inputs")["region"]
    test = FTest(inputs["values"], inputs["phenotype"], transform="none")
    result = xcherry.region(test, adjust=True)
    assert "179 of 210" in repr(result)
    singles = [(k, k) for k in (3, 4, 8, 9)]
    assert pairs(result.implications) == [*singles, (11, 14), (15, 15), (16, 16)]
    printed = [931957, 470085586, 69271227, 390512731, 494077361, 106803872, 21602152]
    np.testing.assert_allclose(result.implications["p_adjusted"] * 1e10, printed, atol=1)
    strict = result.implications_at(0.01)
    assert pairs(strict) == [(3, 3), (8, 8), (9, 10), (14, 15), (16, 16)]
    np.testing.assert_allclose(strict["p_adjusted"][2:4] * 1e10, [65161207, 46725078], atol=1)
    assert result.pvalue(0, 19) == pytest.approx(1.75461e-40, rel=1e-5, abs=0)
    assert result.discoveries([*range(5), *range(15, 20)]) == 4
    assert result.discoveries() == 7


# Figure 3.2: what has fallen before each step, and the step's ratios.
STEPS = [
    ([], {(0, 3): 1}),
    ([(0, 3)], {(0, 2): 1, (1, 3): 1}),
    ([(0, 2), (1, 3)], {(0, 1): 2 / 3, (1, 2): 1, (2, 3): 2 / 3}),
    ([(0, 1), (1, 2)], {(0, 0): 1 / 3, (1, 1): 1 / 2, (2, 3): 2 / 3}),
    ([(1, 1)], {(0, 0): 1 / 3, (2, 3): 2 / 3}),
]


def test_toy_example():
    fallen = []
    for new, levels in STEPS:
        fallen += new
        assert oracle.ratios(fallen, [1] * 4) == pytest.approx(levels)
        for candidate, ratio in levels.items():
            p = np.ones((4, 4))
            p[tuple(np.array(fallen, int).reshape(-1, 2).T)] = 0
            p[candidate] = 0.01
            assert xcherry.region(p).pvalue(*candidate) == pytest.approx(0.01 / ratio)


@given(seeds, st.integers(1, 7), st.booleans())
def test_algorithm1_equals_the_definition(seed, m, weighted):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.2, 5, m) if weighted else np.ones(m)
    p = rng.uniform(0, 0.4, (m, m)) ** rng.uniform(1, 3, (m, m)) * (rng.random((m, m)) > 0.1)
    result = xcherry.region(lambda i, j: p[i, j], weights=weights, alpha=0.3)
    expected = oracle.adjusted(p, weights, 0.3)
    np.testing.assert_allclose(
        oracle.matrix(result.pvalue, m),
        oracle.matrix(lambda *key: expected.get(key, np.nan), m),
        rtol=1e-12,
    )
    assert result.n_rejected == len(expected)
    picked = np.flatnonzero(rng.random(m) < 0.8)
    for alpha in (0.3, 0.1):
        rejected = [key for key, value in expected.items() if value <= alpha]
        assert result.discoveries(picked, alpha=alpha) == oracle.bound(rejected, picked, [1] * m)
        weight = result.discoveries(picked, alpha=alpha, weighted=True)
        assert weight == pytest.approx(oracle.bound(rejected, picked, weights))


@given(seeds, st.integers(1, 60), st.booleans())
def test_bonferroni_gives_holm(seed, m, adjust):
    p = np.random.default_rng(seed).random(m) ** 8
    holm = multipletests(p, method="holm")[1]
    result = xcherry.region(BonferroniTest(p), adjust=adjust)
    found = np.array([result.pvalue(k, k) for k in range(m)])
    np.testing.assert_array_equal(~np.isnan(found), holm <= 0.05)
    assert result.discoveries() == np.sum(holm <= 0.05)
    if adjust:
        np.testing.assert_allclose(found[holm <= 0.05], holm[holm <= 0.05])


def test_only_candidates_are_tested_and_each_once():
    asked = []

    def test(left, right):
        asked.append((left, right))
        return 0.0 if left <= 2 <= right else 1.0

    assert pairs(xcherry.region(test, 6).implications) == [(2, 2)]
    around = [(i, j) for i in range(3) for j in range(2, 6)]
    assert sorted(asked) == sorted([*around, (0, 1), (3, 5)])


def test_nothing_found():
    result = xcherry.region(SimesTest([0.5, 0.9, np.nan]))
    assert result.implications.empty
    assert (result.n_rejected, result.discoveries(), result.tdp([0])) == (0, 0, 0)
    assert np.isnan(result.pvalue(0, 2))
    assert "This does not show that there is none" in repr(result)


def test_other_levels_need_exact_values():
    result = xcherry.region(FisherTest([1e-4, 0.5]))
    with pytest.raises(ValueError, match="adjust=True"):
        result.discoveries(alpha=0.01)
    with pytest.raises(ValueError, match=r"again with alpha=0\.1"):
        xcherry.region(FisherTest([1e-4, 0.5]), adjust=True).discoveries(alpha=0.1)


def never(left, right):
    raise AssertionError("a test was run")


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        (lambda i, j: np.nan, {"m": 3}, r"returned nan for the region \(0, 2\)"),
        (lambda i, j: False, {"m": 3}, "returned False"),
        (never, {}, "pass their number as m"),
        (never, {"m": 5001}, "without a bound .* at most 5,000"),
        (SimesTest(np.ones(5001)), {"adjust": True}, "adjust=True .* at most 5,000"),
        (never, {"weights": [1, 0]}, "positive"),
        (never, {"weights": [1, 1e-20]}, "too widely"),
        (never, {"m": 2, "alpha": 5}, "alpha"),
        ([0.1, 0.2], {}, "SimesTest"),
        ([[0.1, 2], [np.nan, 0.1]], {}, r"p\[0, 1\] is 2"),
        (np.ones((2, 2)), {"m": 3}, "leave m out"),
        (FTest(np.eye(5), np.arange(5)), {}, "F-test can take at most 3"),
    ],
)
def test_bad_input(test, options, message):
    with pytest.raises(ValueError, match=message):
        xcherry.region(test, **options)
