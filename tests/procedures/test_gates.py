import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.procedures.closure_oracle import assert_rate, closure
from xcherry.procedures.gates import fixed_sequence, gatekeeping

THREE_AND_THREE = [[0, 1, 2], [3, 4, 5]]


def test_the_slides_ordered_endpoints():
    result = fixed_sequence({"A": 0.04, "B": 0.06, "C": 0})
    assert result.levels.tolist() == [0.05, 0.05, 0]
    assert result.adjusted.tolist() == [0.04, 0.06, 0.06]
    assert result.rejected.tolist() == [True, False, False]


def test_the_slides_lung_injury_trial():
    p = {"A": 0.02, "B": 0.04, "C": 0.02, "D": 0.01}
    result = gatekeeping(p, {"primary": ["A", "B"], "secondary": ["C", "D"]}, method="parallel")
    np.testing.assert_allclose(result.levels / 0.05, [1 / 2, 1, 1 / 2, 1 / 4])
    np.testing.assert_allclose(result.adjusted, 0.04)


@pytest.mark.parametrize(
    ("method", "p", "shares"),
    [
        ("serial", [1, 1, 1, 0, 0, 0], [1 / 3, 1 / 3, 1 / 3, 0, 0, 0]),
        ("serial", [0, 0, 1, 0, 0, 0], [1 / 3, 1 / 3, 1, 0, 0, 0]),
        ("serial", [0, 0, 0, 1, 1, 1], [1 / 3] * 6),
        ("serial", [0, 0, 0, 1, 1, 0], [1 / 3, 1 / 3, 1 / 3, 1 / 2, 1 / 2, 1 / 3]),
        ("parallel", [1, 1, 1, 0, 0, 0], [1 / 3, 1 / 3, 1 / 3, 0, 0, 0]),
        ("parallel", [0, 1, 1, 1, 1, 1], [1 / 3, 1 / 3, 1 / 3, 1 / 9, 1 / 9, 1 / 9]),
        ("parallel", [0, 1, 1, 1, 1, 0], [1 / 3, 1 / 3, 1 / 3, 1 / 6, 1 / 6, 1 / 9]),
        ("parallel", [0, 1, 1, 0, 0, 0], [1 / 3, 1 / 2, 1 / 2, 1 / 9, 1 / 9, 1 / 9]),
    ],
)
def test_the_slides_levels(method, p, shares):
    np.testing.assert_allclose(gatekeeping(p, THREE_AND_THREE, method=method).levels / 0.05, shares)


def weights_in(members, families, method):
    """The Bonferroni weights of an intersection's members."""
    present = [family for family in families if set(family) & set(members)]
    weights, left = {}, 1.0
    for family in present[:1] if method == "serial" else present:
        inside = set(family) & set(members)
        takes_all = method == "serial" or family is present[-1]
        each = left / (len(inside) if takes_all else len(family))
        weights |= dict.fromkeys(inside, each)
        left *= 1 - len(inside) / len(family)
    assert sum(weights.values()) == pytest.approx(1)
    return weights


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 0.01, 1]) | st.floats(1e-9, 0.2), st.integers(0, 3)),
        min_size=1,
        max_size=7,
    ),
    st.sampled_from(["serial", "parallel"]),
)
def test_gatekeeping_is_closed_testing(hypotheses, method):
    p, ranks = map(np.array, zip(*hypotheses, strict=True))
    families = [np.flatnonzero(ranks == rank).tolist() for rank in np.unique(ranks)]

    def bonferroni(members):
        return min([1] + [p[i] / w for i, w in weights_in(members, families, method).items() if w])

    adjusted = closure(bonferroni, p.size)
    expected = [adjusted[frozenset([i])] for i in range(p.size)]
    np.testing.assert_allclose(gatekeeping(p, families, method=method).adjusted, expected)


def test_a_fixed_sequence_takes_the_running_maximum():
    rng = np.random.default_rng(0)
    p, order = rng.random(30), rng.permutation(30)
    adjusted = fixed_sequence(p, order=order).adjusted
    np.testing.assert_array_equal(adjusted[order], np.maximum.accumulate(p[order]))


@pytest.mark.parametrize(
    ("procedure", "true"),
    [
        (lambda p: fixed_sequence(p, alpha=0.2), [1, 3]),
        (lambda p: gatekeeping(p, [[0, 1], [2, 3]], alpha=0.2), [2, 3]),
        (lambda p: gatekeeping(p, [[0, 1], [2, 3]], method="parallel", alpha=0.2), [1, 3]),
    ],
)
def test_error_rate(procedure, true):
    runs = np.zeros((800, 4))
    runs[:, true] = np.random.default_rng(1).random((800, 2))
    assert_rate([procedure(p).rejected[true].any() for p in runs], 0.2, least=0.19)


@pytest.mark.parametrize(
    ("families", "error", "message"),
    [
        ([["a"], ["b"]], ValueError, "missing from the families: hypothesis c"),
        ([["a", "b"], ["b", "c"]], ValueError, "repeated in the families: hypothesis b"),
        ({"first": ["a", "b", "c"], "second": []}, ValueError, "family 'second' is empty"),
        ([["a", "b"], ["z"]], KeyError, "unknown labels z"),
        ({"a", "b", "c"}, TypeError, "first to last"),
    ],
)
def test_bad_families(families, error, message):
    with pytest.raises(error, match=message):
        gatekeeping({"a": 0.1, "b": 0.1, "c": 0.1}, families)


def test_bad_options():
    with pytest.raises(ValueError, match="method is 'both'"):
        gatekeeping([0.1], [[0]], method="both")
    with pytest.raises(ValueError, match="missing from the order: hypothesis 1"):
        fixed_sequence([0.1, 0.2], order=[0])
    with pytest.raises(TypeError, match="a set has no order"):
        fixed_sequence({"a": 0.1, "b": 0.2}, order={"a", "b"})
