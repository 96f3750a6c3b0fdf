from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression
from scipy.stats import fisher_exact

from tests.procedures.closure_oracle import assert_rate
from xcherry.statistics import ordinal
from xcherry.statistics.ordinal import ordinal_statistic, ordinal_test

AROUSAL = [[5, 2, 1, 0], [2, 1, 3, 2]]
GROUP = st.lists(st.integers(0, 3), min_size=1, max_size=4)


def table_of(controls, treated):
    return np.array([np.bincount(group, minlength=4) for group in (controls, treated)])


def mantel(scores, group):
    return np.sqrt(len(group)) * np.corrcoef(scores, group)[0, 1] if np.ptp(scores) else 0.0


def test_the_slides_arousal_example():
    assert round(ordinal_test(AROUSAL, scores=[0, 1 / 3, 2 / 3, 1]).statistic, 2) == 2.07
    result = ordinal_test(AROUSAL)
    assert round(result.statistic, 2) == 2.15
    assert result.scores.round(2).tolist() == [0, 0.07, 0.65, 1]
    assert "0, 0.067, 0.65, 1" in repr(result)


@given(GROUP, GROUP)
def test_no_other_scores_do_better(controls, treated):
    values, group = np.array(controls + treated), np.repeat([0, 1], [len(controls), len(treated)])
    result = ordinal_test(table_of(controls, treated))
    assert np.all(np.diff(result.scores) >= 0)
    assert result.statistic == pytest.approx(mantel(result.scores[values], group))
    assert result.statistic == pytest.approx(ordinal_statistic(np.exp(values), group)[0])
    for scores in combinations_with_replacement(range(4), 4):
        given_scores = np.array(scores)[values]
        if np.ptp(given_scores):
            assert mantel(given_scores, group) <= result.statistic + 1e-12


def test_the_scores_are_the_isotonic_regression():
    table = np.random.default_rng(0).integers(1, 30, (2, 12))
    table[1] += 2 * np.arange(12)
    fit = isotonic_regression(table[1] / table.sum(axis=0), weights=table.sum(axis=0)).x
    np.testing.assert_allclose(ordinal_test(table, rng=0).scores, (fit - fit[0]) / np.ptp(fit))


@given(GROUP, GROUP, st.sampled_from([None, np.array([0, 1, 1, 5])]))
def test_the_pvalue_counts_all_assignments(controls, treated, scores):
    values = np.array(controls + treated)
    statistics = []
    for chosen in combinations(range(values.size), len(treated)):  # the observed one comes last
        group = np.bincount(chosen, minlength=values.size)
        statistics.append(
            ordinal_statistic(values, group)[0] if scores is None else mantel(scores[values], group)
        )
    result = ordinal_test(table_of(controls, treated), scores=scores)
    assert result.exact
    assert result.pvalue == pytest.approx(np.mean(np.array(statistics) >= statistics[-1] - 1e-9))


def test_two_categories_give_fishers_exact_test():
    table = [[300, 40], [150, 190]]
    expected = fisher_exact(table, alternative="greater").pvalue
    assert ordinal_test(table).pvalue == pytest.approx(expected, 1e-9, 0)


def test_sampling_agrees_with_enumeration(monkeypatch):
    exact = ordinal_test(AROUSAL)
    monkeypatch.setattr(ordinal, "_MAX_TABLES", 0)
    sampled = ordinal_test(AROUSAL, permutations=50_000, rng=0)
    assert not sampled.exact
    assert sampled.pvalue == pytest.approx(exact.pvalue, abs=0.003)
    assert ordinal_test([[50, 0], [0, 50]], permutations=99, rng=0).pvalue == 0.01


def test_error_rate():
    tables = np.random.default_rng(1).multinomial(15, [0.4, 0.3, 0.2, 0.1], (800, 2))
    assert_rate([ordinal_test(table).pvalue <= 0.2 for table in tables], 0.2, least=0.17)


@pytest.mark.parametrize(
    ("table", "scores", "message"),
    [
        (np.transpose(AROUSAL), None, r"shape \(4, 2\)"),
        ([[1, -1], [1, 1]], None, r"count \[0, 1\] is -1"),
        ([[1, 1], [0.5, 1]], None, r"count \[1, 0\] is 0.5"),
        ([[1, 1], [0, 0]], None, "row 1 of the table is empty"),
        (AROUSAL, [0, 1], "2 scores for 4 categories"),
        (AROUSAL, [0, 2, 1, 3], "never fall"),
        (AROUSAL, [1, 1, 1, 1], "not all equal"),
    ],
)
def test_bad_tables(table, scores, message):
    with pytest.raises(ValueError, match=message):
        ordinal_test(table, scores=scores)


@pytest.mark.parametrize(
    ("values", "phenotype", "message"),
    [
        ([[1, 2, 3]], [0, 1], r"shape \(1, 3\)"),
        ([[1, 2]], [1, 2], "levels 1, 2"),
        ([[1, np.nan]], [0, 1], "row 0 has no value for sample 1"),
    ],
)
def test_bad_samples(values, phenotype, message):
    with pytest.raises(ValueError, match=message):
        ordinal_statistic(values, phenotype)
