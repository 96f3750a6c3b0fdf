import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tests.procedures.closure_oracle import assert_rate, subsets
from xcherry.procedures.closed import closed
from xcherry.statistics.combination import permutation_combination
from xcherry.statistics.ordinal import ordinal_statistic, ordinal_test

GROUP = np.repeat([0, 1], 8)


def treated_sum(values, phenotype):
    return values @ phenotype


@pytest.mark.parametrize("combine", ["fisher", "liptak", "tippett", "sum"])
def test_matches_the_definition_despite_rounding(combine):
    counts = np.random.default_rng(0).integers(-3, 4, (4, 16))
    test = permutation_combination(
        treated_sum, counts / 10, GROUP, combine=combine, permutations=199, rng=1
    )
    whole = np.round(test.statistics * 10)
    np.testing.assert_array_equal(whole[:, 0], counts @ GROUP)
    at_least = (whole[:, None, :] >= whole[:, :, None]).sum(axis=2)
    np.testing.assert_allclose(test.p, at_least[:, 0] / 200)
    for members in map(list, subsets(range(4))):
        combined = {
            "fisher": -at_least[members].prod(axis=0),
            "liptak": norm.isf((at_least[members] - 0.5) / 200).sum(axis=0).round(9),
            "tippett": -at_least[members].min(axis=0),
            "sum": whole[members].sum(axis=0),
        }[combine]
        assert test(members) == np.mean(combined >= combined[0])


def test_copies_of_a_row_add_no_evidence():
    values = np.tile(np.random.default_rng(0).normal(size=16) + GROUP, (5, 1))
    test = permutation_combination(treated_sum, values, GROUP, permutations=499, rng=0)
    assert test(range(5)) == test([0]) == test.p[0]


def test_error_rate_with_dependent_rows():
    rng = np.random.default_rng(2)
    runs = rng.normal(size=(600, 3, 16)) + 2 * rng.normal(size=(600, 1, 16))
    tests = [permutation_combination(treated_sum, v, GROUP, permutations=19, rng=rng) for v in runs]
    assert_rate([test([0, 1, 2]) <= 0.2 for test in tests], 0.2, least=0.18)


def test_the_slides_neuromuscular_domain():
    tables = {
        "gait": [[8, 0, 0, 0], [3, 5, 0, 0]],
        "foot splay": [[6, 1, 1, 0], [6, 1, 1, 0]],
        "hindlimb": [[5, 3, 0, 0], [0, 6, 1, 1]],
    }
    # The slides give each endpoint's counts only, so the joint layout here is arbitrary.
    rows = [np.repeat([1, 2, 3, 4] * 2, np.ravel(table)) for table in tables.values()]
    values = pd.DataFrame(rows, list(tables))
    test = permutation_combination(ordinal_statistic, values, GROUP, permutations=2999, rng=0)
    exact = np.array([ordinal_test(table).pvalue for table in tables.values()])
    assert np.all(np.abs(test.p - exact) < 4 * np.sqrt(exact * (1 - exact) / 3000))
    assert closed(test, list(tables)).defining() == [["gait"], ["hindlimb"]]
    assert "hindlimb" in repr(test)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"combine": "max"}, ValueError, "combine is 'max'"),
        ({"permutations": 0}, ValueError, "permutations is 0"),
        ({"statistic": "t"}, TypeError, "statistic is a str"),
        ({"statistic": lambda v, y: 1.0}, ValueError, r"shape \(1,\) for 2 rows"),
        ({"statistic": lambda v, y: [1, np.nan]}, ValueError, "row 1 is NaN for the observed"),
        ({"statistic": lambda v, y: [1, np.inf], "combine": "sum"}, ValueError, "row 1 has an inf"),
        ({"phenotype": [0, 1]}, ValueError, r"phenotype \(2,\)"),
        ({"phenotype": [0, 1, np.nan]}, ValueError, "sample 2 is missing"),
        ({"phenotype": pd.Series([0, 1, 1], list("zyx"))}, ValueError, "reindex the phenotype"),
    ],
)
def test_bad_input(changes, error, message):
    values = pd.DataFrame(np.ones((2, 3)), columns=list("xyz"))
    good = {"statistic": treated_sum, "values": values, "phenotype": [0, 1, 1], "permutations": 9}
    with pytest.raises(error, match=message):
        permutation_combination(**good | changes)


def test_bad_sets():
    values = pd.DataFrame(np.eye(2), ["a", "b"])
    test = permutation_combination(treated_sum, values, [0, 1], permutations=9)
    with pytest.raises(ValueError, match="set is empty"):
        test([])
    with pytest.raises(IndexError, match="index -1"):
        test([-1])
    with pytest.raises(KeyError, match="unknown labels c"):
        test(["a", "c"])
