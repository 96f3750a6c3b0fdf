import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from tests.procedures import sets_oracle as oracle
from tests.shared import reference
from xcherry.procedures.dag.procedure import dag
from xcherry.procedures.dag.structure import is_two_way

METHODS = ["all", "any", "holm"]
OPTIMIZATIONS = [("lp", "group"), ("lp", "individual"), ("ilp", "group"), ("ilp", "individual")]
ALPHA = 0.4321  # no drawn p-value lands on it, where rounding would decide
PVALUES = st.sampled_from([0, 1e-4, 1e-3, 0.01, 0.02, 1]) | st.floats(1e-6, 0.12)


@st.composite
def families(draw, singles):
    """Distinct sets and their p-values. With each member as a set, the DAG is two-way."""
    one = st.frozensets(st.integers(0, 4), min_size=2 if singles else 1)
    sets = draw(st.lists(one, min_size=2, max_size=6 if singles else 9, unique=True))
    if singles:
        sets = draw(st.permutations(sets + [frozenset([x]) for x in frozenset().union(*sets)]))
    return sets, draw(st.lists(PVALUES, min_size=len(sets), max_size=len(sets)))


def assert_as_oracle(sets, p, **options):
    order = oracle.Order(sets)
    expected = oracle.adjusted(order, oracle.dag_rule(order, **options), p)
    expected[expected > ALPHA] = np.nan
    np.testing.assert_allclose(dag(sets, p, alpha=ALPHA, **options).adjusted, expected, rtol=1e-12)


def reference_runs():
    for case in reference("dag"):
        for run in case["runs"]:
            yield case, run


def test_reference():
    overstated = 0
    for case, run in reference_runs():
        options = {key: run[key] for key in ("method", "optimization", "degree")}
        result = dag(case["sets"], case["p"], alpha=case["alpha"], **options)
        np.testing.assert_allclose(result.adjusted, np.array(run["adjusted"], float), rtol=1e-6)
        found = result.discoveries(run["selection"])
        assert found == oracle.fewest_false_sets(case["sets"], result.rejected, run["selection"])
        assert found <= run["discoveries"]
        overstated += found < run["discoveries"]
    # In these runs R's bound exceeds what its own rejections imply; the next test shows one.
    assert overstated == 30


def test_a_reference_bound_claims_more_than_its_rejections_imply():
    case, run = next(reference_runs())
    false = np.array([bool({0, 1, 4} & set(one)) for one in case["sets"]])
    assert false.tolist() == [p is not None for p in run["adjusted"]]
    assert false[run["selection"]].sum() == 3 < run["discoveries"]


@pytest.fixture
def manual():
    """The sets and the F-test of sections 6 and 7 of the cherry manual."""
    inputs = reference("manual_inputs")["dag"]
    values, y = np.array(inputs["values"]), np.array(inputs["phenotype"])

    def f_test(members):
        design = np.column_stack([np.ones(y.size), values[members].T])
        left, k = np.linalg.lstsq(design, y)[1][0], len(members)
        df = y.size - k - 1
        return stats.f.sf((y.size * y.var() - left) / k / (left / df), k, df)

    names = ["1234", "12", "234", "23", "1", "2", "3", "4"]
    return {name: [int(digit) - 1 for digit in name] for name in names}, f_test


def test_manual_all_parents(manual):
    assert is_two_way(manual[0])
    result = dag(*manual)
    assert "6 of 8 sets" in repr(result)
    assert result.implications["name"].tolist() == ["2", "3"]
    printed = [f"{p:.6e}" for p in result.implications["p_adjusted"]]
    assert printed == ["3.834613e-05", "4.362210e-04"]
    assert f"{result.pvalue(3):.6e}" == f"{result.pvalue('23'):.6e}" == "1.741771e-08"
    assert result.discoveries([0, 1, 2]) == 3


def test_manual_structured_holm(manual):
    result = dag(*manual, method="holm")
    assert "6 of 8 sets" in repr(result)
    assert [f"{p:.6e}" for p in result.adjusted] == [
        *["1.573847e-08", "4.137205e-05", "1.573847e-08", "1.573847e-08"],
        *["nan", "4.137205e-05", "4.362210e-04", "nan"],
    ]


@given(st.lists(st.frozensets(st.integers(0, 6), min_size=1), min_size=1, max_size=30, unique=True))
def test_edges_are_the_direct_subset_relations(sets):
    order, result = oracle.Order(sets), dag(sets, np.ones(len(sets)))
    expected = [[v, c] for v in order.nodes for c in sorted(order.children[v])]
    assert sorted(result.edges.tolist()) == expected
    assert set(np.flatnonzero(result.leaves)) == order.leaves
    assert is_two_way(sets) == result.two_way == (order.unions | order.leaves == set(order.nodes))


@pytest.mark.parametrize("method", METHODS)
@given(families(singles=False) | families(singles=True))
def test_without_optimization(method, family):
    assert_as_oracle(*family, method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("optimization", "degree"), OPTIMIZATIONS)
@settings(max_examples=12)
@given(families(singles=True))
def test_with_optimization(method, optimization, degree, family):
    assert_as_oracle(*family, method=method, optimization=optimization, degree=degree)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("optimization", "degree"), OPTIMIZATIONS)
def test_optimization_where_leaves_overlap(method, optimization, degree):
    sets = [[0, 1, 2, 3], [0, 1, 2], [1, 2, 3], [0, 1], [1, 2], [2, 3]]
    p = [0.001, 0.002, 0.003, 0.1, 0.12, 0.3]
    assert_as_oracle(sets, p, method=method, optimization=optimization, degree=degree)


def test_each_optimization_gains_on_two_triangles():
    # Hitting a triangle's three pairs takes 2 of its members, and 1.5 in the relaxation.
    pairs = [[0, 1], [1, 2], [0, 2], [3, 4], [4, 5], [3, 5]]
    sets, p = pairs + [[x] for x in range(7)], [0] * 6 + [1] * 6 + [0.01]
    for optimization, false in [("none", 0), ("lp", 3), ("ilp", 4)]:
        result = dag(sets, p, optimization=optimization, alpha=0.1)
        assert result.pvalue(12) == pytest.approx(0.01 * (7 - false))
    assert result.discoveries(slice(6, 12)) == 4
    assert result.discoveries(slice(6, 12), optimization="lp") == 3
    assert result.tdp(slice(6, 12), optimization="lp") == 0.5


@pytest.mark.parametrize("optimization", ["lp", "ilp"])
def test_a_solver_out_of_time_gives_a_lower_bound(optimization):
    rng = np.random.default_rng(0)
    sets = [[x] for x in range(60)] + [rng.choice(60, 6, replace=False) for _ in range(50)]
    result = dag(sets, [0] + [1] * 59 + [0] * 50, method="holm")
    with pytest.warns(UserWarning, match="is valid, but may not be the best") as caught:
        hurried = result.discoveries(result.leaves, optimization=optimization, time_limit=1e-9)
    assert caught[0].filename == __file__
    assert 1 <= hurried <= result.discoveries(result.leaves, time_limit=np.inf)
    with pytest.raises(ValueError, match="time_limit is None"):
        result.discoveries(time_limit=None)


def test_a_solver_out_of_time_is_not_believed_beyond_its_proof(monkeypatch):
    stopped = optimize.OptimizeResult(status=1, fun=3.0, x=np.ones(3), mip_dual_bound=1.5)
    monkeypatch.setattr(optimize, "milp", lambda *args, **kwargs: stopped)
    result = dag([[0], [1], [2], [0, 1], [1, 2], [0, 2]], [1, 1, 1, 0, 0, 0])
    with pytest.warns(UserWarning, match="the solver stopped after 60 s"):
        assert result.discoveries(result.leaves) == 2


def test_a_candidate_gains_from_being_assumed_true():
    # Member 1 alone explains both pairs; if it is null, 0 and 2 are both associated.
    sets, p = [[0, 1], [1, 2], [0], [1], [2]], [0, 0, 1, 0.02, 1]
    assert dag(sets, p, optimization="ilp").pvalue(3) == pytest.approx(0.04)
    assert dag(sets, p, optimization="ilp", degree="individual").pvalue(3) == pytest.approx(0.02)


@given(families(singles=False) | families(singles=True), st.sampled_from(METHODS), st.data())
def test_bounds_and_implications(family, method, data):
    sets, p = family
    order, result = oracle.Order(sets), dag(sets, p, method=method, alpha=0.1)
    rejected = set(np.flatnonzero(result.rejected))
    assert set(result.implications["set"]) == {v for v in rejected if not order.below[v] & rejected}
    picked = data.draw(st.sets(st.sampled_from(order.nodes)))
    found = result.discoveries(picked)
    assert found == order.least_false(picked, rejected)
    assert found <= oracle.fewest_false_sets(sets, result.rejected, list(picked))
    relaxed = result.discoveries(picked, optimization="lp")
    assert len(picked & rejected) <= relaxed <= found
    if result.two_way:
        assert relaxed == order.relaxed_least_false(picked, rejected)


@given(families(singles=False), st.sampled_from(METHODS))
def test_a_lower_alpha_needs_no_new_run(family, method):
    wide = dag(*family, method=method, alpha=ALPHA)
    narrow = dag(*family, method=method, alpha=0.0321)
    np.testing.assert_array_equal(wide.at(0.0321).adjusted, narrow.adjusted)
    assert wide.discoveries(alpha=0.0321) == narrow.discoveries()


@settings(max_examples=25)
@given(families(singles=False) | families(singles=True), st.sampled_from(METHODS))
def test_true_candidates_share_at_most_alpha(family, method):
    order = oracle.Order(family[0])
    assert oracle.worst_level(order, oracle.dag_rule(order, method)) <= 1
    if is_two_way(family[0]):
        assert oracle.worst_level(order, oracle.dag_rule(order, method, "ilp", "individual")) <= 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("optimization", "runs"), [("none", 600), ("lp", 100), ("ilp", 100)])
def test_error_rate(method, optimization, runs):
    # Independent null p-values nearly use up a Bonferroni budget. Member 0 is a weak signal,
    # which leaves implications for the programs to count.
    sets = [[0, 1, 2, 3], [0, 1], [0, 2], [1, 2, 3], [2, 3], [0], [1], [2], [3]]
    true = np.array([0 not in one for one in sets])
    rng, alpha, errors = np.random.default_rng(1), 0.2, 0
    for _ in range(runs):
        p = rng.random(9) * [0, 0, 0, 1, 1, 0.1, 1, 1, 1]
        result = dag(
            sets, p, method=method, optimization=optimization, degree="individual", alpha=alpha
        )
        errors += result.rejected[true].any()
    assert runs * alpha / 2 < errors <= stats.binom.ppf(0.995, runs, alpha)


def test_a_set_is_tested_once_and_only_when_reached():
    p = {"abc": 0.001, "ab": 0.001, "bc": 0.9, "a": 0.001, "b": 0.9, "c": 0.001}
    for method, expected in [
        ("all", ["a", "ab", "abc", "bc"]),
        ("any", ["a", "ab", "abc", "b", "bc"]),
        ("holm", sorted(p)),
    ]:
        asked = []

        def test(members, asked=asked):
            asked.append("".join(members))
            return p[asked[-1]]

        table = dag({name: list(name) for name in p}, test, method=method).to_frame()
        assert sorted(asked) == sorted(table.dropna(subset="p")["name"]) == expected


def test_optimization_needs_a_two_way_dag():
    sets = {"pathway": ["a", "b", "c"], "first": ["a"], "second": ["b"]}
    with pytest.raises(ValueError, match=r"set 'pathway' is not the union .* none holds 'c'"):
        dag(sets, [0.01] * 3, optimization="lp")


@pytest.mark.parametrize(
    "option", [{"method": "some"}, {"optimization": "LP"}, {"degree": None}, {"alpha": 5}]
)
def test_bad_option(option):
    ((name, value),) = option.items()
    with pytest.raises(ValueError, match=f"{name} is {value!r}"):
        dag([[0]], [0.01], **option)


def test_no_answer_above_the_alpha_of_the_run():
    with pytest.raises(ValueError, match=r"stopped at 0\.05; run it again with alpha=0\.1"):
        dag([[0]], [0.07]).discoveries(alpha=0.1)
