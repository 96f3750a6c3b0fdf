from fractions import Fraction
from math import comb

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import beta, ttest_1samp

from tests.procedures.closure_oracle import assert_rate
from tests.shared import reference
from xcherry.procedures.kfwer import kfwer, kfwer_jumps

METHODS = ["ordered", "lehmann-romano", "guo-romano"]
CASES = st.lists(
    st.sampled_from([0, 0.0049, 0.9, 1]) | st.floats(1e-6, 0.3), min_size=1, max_size=9
).flatmap(lambda p: st.tuples(st.just(p), st.integers(1, min(3, len(p)))))


@pytest.mark.parametrize("method", METHODS)
def test_reference(method):
    for case in reference("kfwer"):
        result = kfwer(
            case["p"], case["k"], alpha=case["alpha"], method=method, score=case["score"]
        )
        assert np.flatnonzero(result.rejected).tolist() == case[method.replace("-", "_")]


@pytest.mark.parametrize(
    ("alpha", "jumps"),
    [
        (0.10, [1, 4, 9, 15, 21, 27, 34, 40, 47, 54, 128]),
        (0.05, [1, 6, 14, 25, 36, 48, 61, 74, 87, 101, 249]),
        (0.01, [1, 14, 42, 80, 125, 175, 228, 285, 345, 406, 1093]),
    ],
)
def test_table_1(alpha, jumps):
    assert [kfwer_jumps(k, alpha) for k in [*range(1, 11), 20]] == jumps


def test_the_jumps_in_table_8():
    # The table prints 2956 for k = 10, which breaks equation (1): see the exact test below.
    assert [kfwer_jumps(k, 0.001) for k in (1, 5, 10)] == [1, 737, 2954]


@pytest.mark.parametrize("alpha", [Fraction(n, 1000) for n in (1, 50, 500, 900)])
@pytest.mark.parametrize("k", [1, 2, 3, 10])
def test_jumps_solve_equation_1_exactly(k, alpha):
    def tail(n):
        return 1 - sum(comb(n, j) * alpha**j * (1 - alpha) ** (n - j) for j in range(k))

    jumps = kfwer_jumps(k, float(alpha))
    assert tail(jumps + k - 1) <= alpha < tail(jumps + k)


@given(CASES, st.booleans(), st.randoms())
def test_ordered_matches_the_algorithm(case, dependent, random):
    (p, k), alpha = case, 0.25
    score = [random.randrange(4) for _ in p]
    allowed = kfwer_jumps(k, alpha)
    level = k * alpha / (allowed + k - 1) if dependent else alpha
    expected, jumps = [False] * len(p), 0
    for i in sorted(range(len(p)), key=lambda i: -score[i]):
        expected[i] = p[i] <= level
        jumps += not expected[i]
        if jumps == allowed:
            break
    assert kfwer(p, k, alpha=alpha, score=score, dependent=dependent).rejected.tolist() == expected


@given(CASES, st.sampled_from(METHODS[1:]))
def test_step_downs_match_their_critical_values(case, method):
    (p, k), alpha = case, 0.0513
    m, expected = len(p), [False] * len(p)
    for step, i in enumerate(np.argsort(p), 1):
        s = min(m, m + k - step)
        if p[i] > (k * alpha / s if method == "lehmann-romano" else beta.ppf(alpha, k, s - k + 1)):
            break
        expected[i] = True
    assert kfwer(p, k, alpha=alpha, method=method).rejected.tolist() == expected


@pytest.mark.parametrize(
    ("method", "least"), [("ordered", 0.18), ("lehmann-romano", 0.05), ("guo-romano", 0.19)]
)
def test_error_rate_with_a_data_driven_order(method, least):
    values = np.random.default_rng(0).normal(size=(1500, 40, 5))
    values[:, :4] += 20
    runs = zip(ttest_1samp(values, 0, axis=2).pvalue, (values**2).mean(axis=2), strict=True)
    errors = [
        kfwer(p, 2, alpha=0.2, method=method, score=s).discoveries(range(4, 40)) for p, s in runs
    ]
    assert_rate(np.array(errors) > 0, 0.2, least)


def test_only_the_dependent_variants_survive_duplicated_tests():
    runs = np.repeat(np.random.default_rng(1).random((1500, 8)), 3, axis=1)

    def errors(**options):
        return [kfwer(p, 3, **options).rejected.sum() >= 3 for p in runs]

    assert np.mean(errors()) > 0.15
    assert_rate(errors(dependent=True), 0.05, least=0.04)
    assert_rate(errors(method="lehmann-romano"), 0.05, least=0.04)


def test_the_result_says_what_it_guarantees():
    p = {"a": 0.001, "b": 0.5, "c": 0.002, "d": 0.04}
    result = kfwer(p, 2)
    assert result.rejected.tolist() == [True, False, True, True]
    assert [result.discoveries(s) for s in (None, ["a"], ["b"])] == [2, 0, 0]
    assert result.tdp() == 0.5
    assert "at most 1 of the 3 rejections" in repr(result)
    assert "independent tests" in repr(result)
    assert "any dependence" in repr(kfwer(p, 2, dependent=True))
    assert "independent tests" in repr(kfwer(p, 1, method="guo-romano"))
    assert "This does not show that there is none" in repr(kfwer([0.5], 1))


def test_an_order_made_from_the_pvalues_warns():
    p = np.random.default_rng(2).random(50)
    with pytest.warns(UserWarning, match="order of rising p-value"):
        kfwer(p, 2, score=-p)
    with pytest.warns(UserWarning, match="order of rising p-value"):
        kfwer(np.sort(p), 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k is 0"),
        ({"k": 1.5}, "k is 1.5"),
        ({"k": 3}, "k is 3 for 2 p-values"),
        ({"alpha": 1}, "alpha is 1"),
        ({"method": "holm"}, "method is 'holm'"),
        ({"method": "guo-romano", "dependent": True}, "needs independent tests"),
        ({"score": [1]}, "1 scores for 2 p-values"),
        ({"score": [1, np.nan]}, "score number 1 is missing"),
        ({"score": pd.Series([1, 2], ["b", "a"])}, "labels of score"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        kfwer({"a": 0.1, "b": 0.2}, **{"k": 1} | options)
