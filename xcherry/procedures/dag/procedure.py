"""Sequential rejection on a DAG."""

from typing import get_args

import numpy as np

from xcherry.arguments.checks import check_alpha, check_choice
from xcherry.definitions.types import DagMethod, Degree, Floats, Ints, Optimization
from xcherry.procedures.dag.linear_program import LeastFalse
from xcherry.procedures.dag.result import DagResult
from xcherry.procedures.dag.structure import build_graph, require_two_way
from xcherry.procedures.dag.weights import AllParents, AnyParent, StructuredHolm, Weights
from xcherry.procedures.sets.distinct import Sets, distinct_sets, warn_of_duplicates
from xcherry.procedures.sets.pvalues import NodeTest, SetTest, node_test

_METHODS: dict[str, tuple[type[Weights], str]] = {
    "all": (AllParents, "All-parents DAG procedure"),
    "any": (AnyParent, "Any-parent DAG procedure"),
    "holm": (StructuredHolm, "Structured Holm procedure"),
}


def dag(
    sets: Sets,
    test: SetTest,
    *,
    method: DagMethod = "all",
    optimization: Optimization = "none",
    degree: Degree = "group",
    alpha: float = 0.05,
) -> DagResult:
    """Test overlapping sets, such as gene sets, with familywise error control.

    The sets form a directed acyclic graph (DAG) whose edges are their direct subset relations.
    The error rate holds under any dependence among the p-values.

    Parameters
    ----------
    sets
        A list of sets or a dict of named sets, with hashable members. Sets with the same members
        are merged, with a warning.
    test
        A function from a set to its p-value, which is called at most once a set and only when
        the procedure reaches it; or one p-value a set, in order or by name.
    method
        "all" tests a set once all its parents are rejected, and "any" once one is. "holm"
        (structured Holm) tests all sets from the start.
    optimization
        "lp" and "ilp" raise the levels by counting the sets that must be false although they are
        not rejected, with a linear or an integer program at each step. They need a two-way DAG.
    degree
        With optimisation, count once a step ("group") or for each candidate ("individual").
    alpha
        The familywise error rate. Adjusted p-values above it are NaN.

    Warnings
    --------
    A set's null hypothesis must be that none of its members is associated. Competitive
    (enrichment) tests, such as Fisher's exact test of a gene list, test something else.

    References
    ----------
    Meijer & Goeman (2015). A multiple testing method for hypotheses structured in a directed
    acyclic graph. Biometrical Journal 57(1), 123-143.

    Examples
    --------
    >>> sets = {"both": ["a", "b"], "a": ["a"], "b": ["b"]}
    >>> dag(sets, [0.001, 0.01, 0.4]).adjusted.to_dict()
    {'both': 0.001, 'a': 0.02, 'b': nan}
    """
    weights, title = _METHODS[check_choice("method", method, list(_METHODS))]
    check_choice("optimization", optimization, get_args(Optimization))
    check_choice("degree", degree, get_args(Degree))
    alpha = check_alpha(alpha)
    distinct = distinct_sets(sets)
    tested = node_test(test, distinct)
    warn_of_duplicates(distinct)
    graph = build_graph(distinct)
    if optimization != "none":
        require_two_way(graph, distinct)
    raw, adjusted = _adjust(weights(graph), tested, optimization, degree, alpha)
    if not callable(test):
        raw = tested(np.arange(graph.n_nodes))
    node = distinct.node
    return DagResult(adjusted[node], alpha, distinct.labels, raw[node], graph, node, title)


def _adjust(
    weights: Weights, test: NodeTest, optimization: str, degree: str, alpha: float
) -> tuple[Floats, Floats]:
    """Raw and adjusted p-values: raise the error rate just far enough for one more rejection."""
    raw, adjusted = np.full((2, weights.graph.n_nodes), np.nan)
    n_sources = int(weights.sources.sum())
    n_false = 0  # at least this many sources are false
    counts, integer, solution = weights.sources.astype(np.int64), optimization == "ilp", None
    rate = 0.0
    while not weights.rejected.all():
        kept = weights.kept()
        candidates = np.flatnonzero((kept > 0) & ~weights.rejected)
        untested = candidates[np.isnan(raw[candidates])]
        raw[untested] = test(untested)
        ratio = raw[candidates] / kept[candidates]

        n_false = max(n_false, int(np.count_nonzero(weights.sources & weights.rejected)))
        needed = ratio * (n_sources - n_false)
        # The order of rejections does not matter, so a program can wait until nothing else falls.
        if optimization != "none" and needed.min() > rate:
            false = LeastFalse(
                weights.graph, weights.rejected, counts, integer=integer, earlier=solution
            )
            solution = false.solution
            n_false = solution.least
            needed = ratio * (n_sources - n_false)
            if degree == "individual":
                needed = _individually(false, candidates, ratio, n_sources, rate, alpha)

        rate = max(rate, needed.min())
        if rate > alpha:
            break
        adjusted[weights.reject(candidates[needed <= rate])] = rate
    return raw, adjusted


def _individually(
    false: LeastFalse, candidates: Ints, ratio: Floats, n_sources: int, rate: float, alpha: float
) -> Floats:
    """The error rate at which each candidate falls; exact for the one that falls next."""
    needed = ratio * (n_sources - false.least)
    fewest_true = max(n_sources - false.most, 1)
    for i in np.argsort(ratio):
        best = needed.min()
        if best <= rate or ratio[i] * fewest_true > min(best, alpha):
            break
        needed[i] = ratio[i] * (n_sources - false.least_if_true(candidates[i]))
    return needed
