"""Input and results, which the DAG and tree procedures share."""

import contextlib
import pickle

import numpy as np
import pandas as pd
import pytest

from xcherry.procedures.dag.procedure import dag
from xcherry.procedures.tree.procedure import inheritance, meinshausen

pytestmark = pytest.mark.parametrize("procedure", [dag, inheritance, meinshausen])

SETS = {"both": ["a", "b"], "first": ["a"], "second": ["b"]}
P = {"both": 0.001, "first": 0.01, "second": 0.4}


@pytest.mark.parametrize(
    "sets",
    [
        [range(2), range(1), range(1, 2)],
        [np.array([9, -5], np.int8), np.array([9], np.uint16), np.array([-5])],
        [{"a", 1}, ("a",), pd.Series([1])],
        [[("chr1", 5), ("chr2", 5)], [("chr1", 5)], [("chr2", 5)]],
        [np.array(["a", "b"]), ["a", "a"], pd.Index(["b"])],
        pd.Series(SETS),
    ],
)
def test_any_collection_is_a_set(procedure, sets):
    p = list(P.values())
    np.testing.assert_array_equal(procedure(sets, p).adjusted, procedure(SETS, p).adjusted)


def test_named_pvalues_are_matched_by_name(procedure):
    backwards = dict(reversed(P.items()))
    for p in (backwards, pd.Series(backwards), pd.Series(list(P.values()))):
        assert procedure(SETS, p).to_frame()["p"].tolist() == list(P.values())


def test_the_local_test_sees_each_member_once(procedure):
    for one in ([3, 1, 3], np.array([3, 1, 3]), iter([3, 1, 3])):
        assert procedure([one], lambda members: 0.01 if list(members) == [3, 1] else 1).rejected[0]


def test_duplicates_are_one_hypothesis_with_the_largest_pvalue(procedure):
    with pytest.warns(UserWarning, match="set 'again' = set 'both'") as caught:
        result = procedure(SETS | {"again": ["b", "a"]}, P | {"again": 0.002})
    assert caught[0].filename == __file__
    merged = procedure(SETS, P | {"both": 0.002})
    np.testing.assert_array_equal(result.adjusted, merged.adjusted.iloc[[0, 1, 2, 0]])
    np.testing.assert_array_equal(result.edges, merged.edges)
    assert result.discoveries() == 3


def test_result(procedure):
    result = procedure(SETS, P | {"first": 0.3})
    assert result.rejected.tolist() == [True, False, False]
    assert result.implications.to_dict("records") == [
        {"set": 0, "name": "both", "n_members": 2, "p": 0.001, "p_adjusted": 0.001}
    ]
    for selection in (["first", "second"], [1, 2], result.leaves):
        assert (result.discoveries(selection), result.tdp(selection)) == (1, 0.5)
    assert (result.discoveries(), result.discoveries("first"), result.discoveries([])) == (2, 0, 0)
    assert np.isnan(result.tdp([]))
    assert result.discoveries(alpha=0.0001) == 0
    assert "at least 1 of 3 sets is non-null" in repr(result)
    assert "<td>both</td>" in result._repr_html_()
    assert "This does not show that there is none" in repr(result.at(0.0001))
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    with pytest.raises(KeyError, match="unknown labels third"):
        result.pvalue("third")
    with pytest.raises(ValueError, match="got 2 sets; pass one"):
        result.pvalue([0, 1])


def test_a_result_is_immutable_and_leaves_its_input_alone(procedure):
    p = np.array(list(P.values()))
    result = procedure(SETS, p)
    p[:] = 1
    assert result.to_frame()["p"].tolist() == list(P.values())
    with pytest.raises(ValueError, match="read-only"):
        procedure(list(SETS.values()), p).adjusted[0] = 0
    with contextlib.suppress(ValueError):  # pandas either copies or refuses
        result.adjusted.to_numpy()[0] = 0
    assert result.adjusted["both"] == result.pvalue("both") > 0


def test_adjusted_is_a_series_if_the_sets_have_names(procedure):
    plain = procedure(list(SETS.values()), list(P.values()))
    assert isinstance(plain.adjusted, np.ndarray)
    expected = pd.Series(plain.adjusted, list(SETS), name="p_adjusted")
    named = procedure(SETS, P)
    pd.testing.assert_series_equal(named.adjusted, expected)
    assert named.at(0.01).adjusted["both"] == expected["both"]
    assert isinstance(named.rejected, np.ndarray)


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        ([], "there are no sets"),
        ([[0], []], "set 1 is empty"),
        ({"full": ["a"], "void": set()}, "set 'void' is empty"),
        ({"x": ["a"], "y": "TP53"}, "set 'y' is 'TP53', not a collection"),
        ([[0, 1], 1], "set 1 is 1, not a collection"),
        ([[0], np.array([True, False])], "set 1 is a mask"),
        ([["a"], ["b", None]], r"set 1 has a missing member \(None\)"),
        ([[1.0], np.array([2, np.nan])], r"set 1 has a missing member \(nan\)"),
        ([[0], [[0, 1]]], "set 1 has a member that cannot be hashed"),
        (pd.Series([[0], [1]], ["x", "x"]), "more than one set is named x"),
        ({frozenset("a"), frozenset("b")}, "sets is of type set"),
        (np.array([[1, 1, 0], [0, 1, 1]]), "matrix of zeros and ones"),
        (np.array([[0.5, 2], [3, 4]]), "matrix of floats"),
    ],
)
def test_bad_sets(procedure, sets, message):
    with pytest.raises((TypeError, ValueError), match=message):
        procedure(sets, [0.1, 0.1])


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ([0.1, 0.1], "got 2 p-values for 3 sets"),
        ([0.1, 7, 0.1], "set 'first' has no valid p-value"),
        ([0.1, 0.1, np.nan], "set 'second' has no valid p-value"),
        ({"both": 0.1, "first": 0.1}, "no p-value for the sets named second"),
        (P | {"third": 0.1}, "third, which name no set"),
        (pd.Series([0.1] * 4, [*P, "first"]), "several p-values for first"),
        (lambda members: np.nan, "returned nan for set 'both'"),
        (lambda members: (2.5, 0.01), r"returned \(2\.5, 0\.01\) for set 'both'"),
    ],
)
def test_bad_pvalues(procedure, test, message):
    with pytest.raises(ValueError, match=message):
        procedure(SETS, test)


def test_named_pvalues_need_named_sets(procedure):
    with pytest.raises(ValueError, match="the p-values have names but the sets have none"):
        procedure(list(SETS.values()), P)
