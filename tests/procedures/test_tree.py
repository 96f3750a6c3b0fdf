import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.cluster import hierarchy

from tests.procedures import sets_oracle as oracle
from tests.shared import reference
from xcherry.procedures.tree.procedure import inheritance, inheritance_from_parents, meinshausen

PVALUES = st.sampled_from([0, 1e-4, 0.01, 0.02, 1]) | st.floats(1e-6, 0.15)
WEIGHTS = st.sampled_from([1, 1, 2, 1e-9, 1e9]) | st.floats(0.1, 10)
SLIDES = {name: list(name) for name in ["ABCDE", "ABC", "DE", "AB", "A", "B", "C", "D", "E"]}


@st.composite
def forests(draw):
    """Nested sets, their p-values and the members' weights. Some nodes may be left out."""

    def split(members):
        if len(members) == 1:
            return [members]
        cuts = sorted(draw(st.sets(st.integers(1, len(members) - 1), min_size=1, max_size=3)))
        parts = [members[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
        return [members, *(one for part in parts for one in split(part))]

    sets = draw(st.permutations(split(draw(st.permutations(range(draw(st.integers(1, 8))))))))
    sets = sets[min(draw(st.sampled_from([0, 0, 1, 3])), len(sets) - 1) :]
    weights = {x: draw(WEIGHTS) for x in sorted({x for one in sets for x in one})}
    return sets, [draw(PVALUES) for _ in sets], weights


def test_reference():
    for case in reference("inheritance"):
        for shaffer, key in [(False, "adjusted"), (True, "adjusted_shaffer")]:
            result = inheritance(case["sets"], case["p"], weights=case["weights"], shaffer=shaffer)
            np.testing.assert_allclose(result.adjusted, case[key], rtol=1e-6)


@pytest.mark.parametrize(
    ("procedure", "shaffer", "rejected", "fifths"),
    [
        (meinshausen, False, "", {"ABCDE": 5}),
        (meinshausen, False, "ABCDE", {"ABC": 3, "DE": 2}),
        (meinshausen, False, "ABCDE ABC", {"AB": 2, "C": 1, "DE": 2}),
        (meinshausen, False, "ABCDE ABC AB", {"A": 1, "B": 1, "C": 1}),
        (meinshausen, False, "ABCDE ABC AB A", {"B": 1}),
        (meinshausen, True, "ABCDE ABC AB", {"A": 2, "B": 2, "C": 1}),
        (meinshausen, True, "ABCDE ABC AB A", {"B": 2}),
        (meinshausen, True, "ABCDE ABC AB A B", {"C": 1, "DE": 2}),
        (inheritance, True, "ABCDE", {"ABC": 3, "DE": 2}),
        (inheritance, True, "ABCDE ABC AB", {"A": 2, "B": 2, "C": 1}),
        (inheritance, True, "ABCDE ABC AB A B", {"C": 3, "DE": 2}),
        (inheritance, True, "ABCDE ABC AB A B C", {"DE": 5}),
    ],
)
def test_levels_in_the_slides(procedure, shaffer, rejected, fifths):
    """Finos, The sequential rejection principle: a set's share of alpha is p / adjusted p."""
    for name, share in fifths.items():
        p = dict.fromkeys(SLIDES, 1) | dict.fromkeys(rejected.split(), 0) | {name: 0.001}
        assert 0.001 / procedure(SLIDES, p, shaffer=shaffer).pvalue(name) == pytest.approx(
            share / 5
        )


@pytest.mark.parametrize("procedure", [inheritance, meinshausen])
@pytest.mark.parametrize("shaffer", [False, True])
@given(forests())
def test_as_oracle(procedure, shaffer, forest):
    sets, p, weights = forest
    order = oracle.Order(sets)
    rule = oracle.tree_rule(order, weights, procedure is inheritance, shaffer)
    result = procedure(sets, p, weights=weights, shaffer=shaffer)
    np.testing.assert_allclose(result.adjusted, oracle.adjusted(order, rule, p).clip(0, 1), 1e-12)
    assert oracle.worst_level(order, rule) <= 1


@given(forests(), st.booleans())
def test_inheritance_rejects_what_meinshausen_does(forest, shaffer):
    sets, p, weights = forest
    more = inheritance(sets, p, weights=weights, shaffer=shaffer).adjusted
    fewer = meinshausen(sets, p, weights=weights, shaffer=shaffer).adjusted
    assert np.all(more <= fewer * (1 + 1e-12))


@given(forests(), st.sampled_from([0.05, 0.2]), st.data())
def test_bounds_edges_and_implications(forest, alpha, data):
    sets, p, _ = forest
    order, result = oracle.Order(sets), inheritance(sets, p)
    rejected = result.at(alpha).rejected
    picked = data.draw(st.lists(st.sampled_from(order.nodes), unique=True))
    found = result.discoveries(picked, alpha=alpha)
    assert found == oracle.fewest_false_sets(sets, rejected, picked)
    smallest = [v for v in np.flatnonzero(rejected) if not rejected[list(order.below[v])].any()]
    assert result.at(alpha).implications["set"].tolist() == smallest
    assert result.edges.tolist() == [[a, v] for v in order.nodes for a in order.parents[v]]


@pytest.mark.parametrize("procedure", [inheritance, meinshausen])
def test_error_rate(procedure):
    # A is associated and its own test is weak, so that Shaffer's improvement comes into play.
    true = np.array(["A" not in name for name in SLIDES])
    weights = dict(zip("ABCDE", [1, 3, 2, 1, 1], strict=True))
    rng, alpha, runs, errors = np.random.default_rng(2), 0.2, 1000, 0
    for _ in range(runs):
        p = rng.random(9) * [0, 0, 1, 0, 0.3, 1, 1, 1, 1]
        errors += procedure(SLIDES, p, weights=weights).at(alpha).rejected[true].any()
    assert runs * alpha * 0.8 < errors <= stats.binom.ppf(0.995, runs, alpha)


@pytest.mark.parametrize("procedure", [inheritance, meinshausen])
def test_linkage(procedure):
    rng = np.random.default_rng(3)
    linkage = hierarchy.linkage(rng.normal(size=(12, 3)), "average")
    sets = [sorted(node.pre_order()) for node in hierarchy.to_tree(linkage, rd=True)[1]]
    p, weights = rng.random(23) ** 3 / 20, rng.uniform(0.5, 2, 12)
    expected = procedure(sets, p, weights=weights)
    for test in (p, lambda members: p[sets.index(members.tolist())]):
        result = procedure(linkage, test, weights=weights)
        pd.testing.assert_frame_equal(result.to_frame(), expected.to_frame(), rtol=1e-12)
        np.testing.assert_array_equal(result.edges, expected.edges)


def test_parent_array_is_the_same_tree():
    parent = [-1, 0, 0, 1, 3, 3, 1, 2, 2]
    p, weights = np.random.default_rng(4).random(9) ** 2 / 20, [1, 3, 2, 1, 5]
    expected = inheritance(SLIDES, p, weights=dict(zip("ABCDE", weights, strict=True)))
    for given_weights in (weights, [12, 6, 6, 4, *weights]):
        result = inheritance_from_parents(parent, p, weights=given_weights)
        pd.testing.assert_frame_equal(result.to_frame(), expected.to_frame().drop(columns="name"))
        assert result.discoveries(result.leaves) == expected.discoveries(list("ABCDE"))


def test_an_only_child_gets_the_whole_level():
    result = inheritance_from_parents([-1, 0, 0, 1], [0, 0, 1, 0.01])
    assert result.adjusted.tolist() == [0, 0, 1, 0.02]


def test_one_wide_brood_is_holm():
    m = 20_000
    p = np.sort(np.random.default_rng(5).random(m) ** 8)
    result = inheritance_from_parents([-1] + [0] * m, np.append(0, p), shaffer=False)
    holm = np.maximum.accumulate(p * np.arange(m, 0, -1)).clip(0, 1)
    np.testing.assert_allclose(result.adjusted[1:], holm)


def test_a_deep_chain_is_a_fixed_sequence():
    p = np.random.default_rng(6).random(3000) / 10
    result = inheritance_from_parents(np.arange(-1, 2999), p)
    np.testing.assert_array_equal(result.adjusted, np.maximum.accumulate(p))


def test_an_array_of_weights_follows_the_members_in_ascending_order():
    sets, p = [[7, 2], [7], [2]], [0, 0.01, 1]
    assert inheritance(sets, p, weights=[3, 1], shaffer=False).pvalue(1) == pytest.approx(0.04)


def test_sets_that_are_no_tree():
    sets = {"all": "abcd", "left": "abc", "right": "cd"}
    with pytest.raises(ValueError, match="no tree: set 'right' and set 'left' share 'c'"):
        inheritance({name: list(one) for name, one in sets.items()}, [0.1] * 3)


@given(st.lists(st.frozensets(st.integers(0, 5), min_size=1), min_size=1, max_size=5, unique=True))
def test_every_overlap_is_found_and_named(sets):
    n = len(sets)
    crossing = [
        f"set {i} and set {j} share"
        for i, a in enumerate(sets)
        for j, b in enumerate(sets)
        if a & b and a - b and b - a
    ]
    if crossing:
        with pytest.raises(ValueError, match="|".join(crossing)):
            inheritance(sets, np.ones(n))
    else:
        assert inheritance(sets, np.ones(n)).adjusted.size == n


@pytest.mark.parametrize(
    ("parent", "message"),
    [
        ([-1, 2, 3, 4, 2], "cycle through nodes 2, 3, 4;"),
        ([0], "cycle through nodes 0;"),
        ([-1, 2], "node 1 has parent 2"),
        ([-1, -2], "node 1 has parent -2"),
        ([-1, 0.5], "pass one integer a node"),
    ],
)
def test_bad_parents(parent, message):
    with pytest.raises(ValueError, match=message):
        inheritance_from_parents(parent, np.ones(len(parent)))


@pytest.mark.parametrize(
    ("linkage", "n", "message"),
    [
        ([[0, 1, 1, 2], [2, 4, 2, 3]], 5, "row 1 of the linkage joins 4, which is no observation"),
        ([[0, 1, 1, 2], [1, 3, 2, 3]], 5, "row 1 of the linkage joins 1, which was joined before"),
        ([[0, np.nan, 1, 2]], 3, "row 0 of the linkage joins nan"),
        ([[0, 1, 1]], 3, r"has shape \(1, 3\)"),
        ([[0, 1, 1, 2]], 2, "got 2 p-values for 3 sets"),
    ],
)
def test_bad_linkage(linkage, n, message):
    with pytest.raises(ValueError, match=message):
        inheritance(np.array(linkage, float), np.ones(n))


@pytest.mark.parametrize(
    ("members", "options", "message"),
    [
        ("ab", {"weights": {"a": 1}}, "no weight for 'b'"),
        ("ab", {"weights": {"a": 1, "b": 0}}, "member 'b' has no valid weight"),
        ("ab", {"weights": pd.Series([1, 2, 3], list("abb"))}, "several weights for b"),
        ("ab", {"weights": [1, 2]}, "pass a dict from member to weight"),
        ((0, 1), {"weights": [1, 1, 1]}, "3 weights for 2 members"),
        ((0, 1), {"weights": [1, -1]}, "number 1 is -1"),
        ((0, 1), {"weights": [1e308, 1e308]}, "too large to add up"),
        ((0, 1), {"shaffer": "no"}, "shaffer is 'no'"),
    ],
)
def test_bad_options(members, options, message):
    with pytest.raises(ValueError, match=message):
        inheritance([list(members), [members[0]], [members[1]]], [0.1] * 3, **options)
