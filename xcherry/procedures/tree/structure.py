"""Building a weighted tree from a parent array, from nested sets, or from a linkage."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xcherry._kernels.jit import kernel
from xcherry.arguments.checks import as_vector, as_weights, listing
from xcherry.definitions.types import Floats, Ints
from xcherry.procedures.sets.distinct import DistinctSets
from xcherry.procedures.sets.subset_relations import Adjacency, SubsetGraph

# One weight a member: by member, or in ascending order of integer members.
MemberWeights = ArrayLike | Mapping[Any, float] | None


@dataclass(frozen=True, eq=False)
class Tree:
    """A tree, or several side by side. A root's parent is -1."""

    graph: SubsetGraph
    parent: Ints
    weights: Floats

    def __post_init__(self) -> None:
        with np.errstate(over="ignore"):
            if not np.isfinite(self.weights.sum()):
                raise ValueError("the weights are too large to add up; divide them by the largest")


def tree_from_parents(parent: ArrayLike, weights: ArrayLike | None = None) -> Tree:
    """Each inner node is the union of its children. `weights` has one entry a leaf or a node."""
    parents = _as_parents(parent)
    n = parents.size
    child = np.flatnonzero(parents >= 0)
    order = _children_first(parents, child)
    leaves = np.bincount(parents[child], minlength=n) == 0
    sizes = _sum_up(parents, order, leaves.astype(np.float64)).astype(np.int64)
    graph = SubsetGraph(parents[child], child, order, sizes, ~leaves)
    if weights is not None and as_vector("weights", weights).size == n:
        return Tree(graph, parents, as_weights(weights, n).copy())
    of_leaves = np.zeros(n)
    of_leaves[leaves] = as_weights(weights, int(leaves.sum()))
    return Tree(graph, parents, _sum_up(parents, order, of_leaves))


def tree_from_sets(distinct: DistinctSets, weights: MemberWeights) -> Tree:
    sizes = distinct.sizes
    order = np.argsort(sizes, kind="stable")
    parents, offender, other = _nest(distinct.starts, distinct.codes, order, len(distinct.members))
    if offender >= 0:
        shared = np.intersect1d(distinct.codes_of(offender), distinct.codes_of(other))
        raise ValueError(
            f"the sets are no tree: {distinct.name(offender)} and {distinct.name(other)} share "
            f"{distinct.spell(shared)}, but neither contains the other; use dag for sets that "
            "overlap"
        )
    child = np.flatnonzero(parents >= 0)
    covered = np.bincount(parents[child], sizes[child], sizes.size) == sizes
    of_members = _member_weights(weights, distinct.members)
    with np.errstate(over="ignore"):
        totals = np.add.reduceat(of_members[distinct.codes], distinct.starts[:-1])
    return Tree(SubsetGraph(parents[child], child, order, sizes, covered), parents, totals)


def is_linkage(sets: object) -> bool:
    """Sets of indices are integers, whereas a linkage is a matrix of floats."""
    return isinstance(sets, np.ndarray) and sets.ndim == 2 and sets.dtype.kind == "f"


def tree_from_linkage(linkage: Floats, weights: MemberWeights) -> Tree:
    """Nodes have SciPy's numbers: the m observations, then the cluster m + i that row i forms."""
    if linkage.shape[1] != 4:
        raise ValueError(
            f"a matrix of floats is read as a linkage, but this one has shape {linkage.shape}; "
            "pass what scipy.cluster.hierarchy.linkage returns, or a list of sets"
        )
    m = len(linkage) + 1
    joined, formed = linkage[:, :2].ravel(), np.repeat(np.arange(m, 2 * m - 1), 2)
    unknown = ~((joined >= 0) & (joined < formed) & (joined == np.floor(joined)))
    for wrong, fault in [
        (unknown, "is no observation or earlier cluster"),
        (pd.Index(joined).duplicated(), "was joined before"),
    ]:
        if wrong.any():
            at = int(np.argmax(wrong))
            raise ValueError(
                f"row {at // 2} of the linkage joins {joined[at]:.15g}, which {fault}; "
                "pass what scipy.cluster.hierarchy.linkage returns"
            )
    parents = np.full(2 * m - 1, -1)
    parents[joined.astype(np.int64)] = formed
    return tree_from_parents(parents, _member_weights(weights, list(range(m))))


def leaves_below(tree: Tree, node: int) -> Ints:
    """In ascending order."""
    below = tree.graph.down.spread(np.array([node]), np.zeros(tree.parent.size, bool))
    return np.sort(below[~tree.graph.covered[below]])


def _member_weights(weights: MemberWeights, members: list[Any]) -> Floats:
    if weights is None:
        return np.ones(len(members))
    if isinstance(weights, pd.Series):
        if weights.index.has_duplicates:
            repeated = weights.index[weights.index.duplicated()]
            raise ValueError(f"got several weights for {listing(repeated)}; pass one a member")
        weights = weights.to_dict()
    if isinstance(weights, Mapping):
        return _named_weights(weights, members)
    if not all(isinstance(member, Integral) for member in members):
        raise ValueError(
            "the members are not all integers, so a list of weights has no order to follow; "
            "pass a dict from member to weight"
        )
    vector = as_vector("weights", weights)
    if vector.size != len(members):
        raise ValueError(
            f"got {vector.size:,} weights for {len(members):,} members; pass one for each member"
        )
    return as_weights(vector, vector.size)[np.argsort(np.argsort(members))]


def _named_weights(weights: Mapping[Any, float], members: list[Any]) -> Floats:
    absent = [member for member in members if member not in weights]
    if absent:
        raise ValueError(f"got no weight for {listing(map(repr, absent))}; pass one a member")
    vector = as_vector("weights", [weights[member] for member in members])
    try:
        return as_weights(vector, vector.size)
    except ValueError as error:
        offender = members[int(np.argmin(np.isfinite(vector) & (vector > 0)))]
        raise ValueError(f"member {offender!r} has no valid weight: {error}") from None


def _as_parents(parent: ArrayLike) -> Ints:
    parents = np.asarray(parent)
    if parents.ndim != 1 or not parents.size or parents.dtype.kind not in "iu":
        raise ValueError(
            f"the parents have shape {parents.shape} and type {parents.dtype}; "
            "pass one integer a node, -1 for a root"
        )
    outside = np.flatnonzero((parents < -1) | (parents >= parents.size))
    if outside.size:
        raise ValueError(
            f"node {outside[0]} has parent {parents[outside[0]]}; "
            f"pass a node from 0 to {parents.size - 1}, or -1 for a root"
        )
    return parents.astype(np.int64)


def _children_first(parents: Ints, child: Ints) -> Ints:
    rooted = np.zeros(parents.size, bool)
    down = Adjacency.of(parents[child], child, parents.size)
    order = down.spread(np.flatnonzero(parents < 0), rooted)
    if not rooted.all():
        steps: dict[int, int] = {}
        node = int(np.argmin(rooted))
        while node not in steps:
            steps[node] = len(steps)
            node = int(parents[node])
        raise ValueError(
            f"the parents form a cycle through nodes {listing(list(steps)[steps[node] :])}; "
            "every node must lead up to a root, whose parent is -1"
        )
    return order[::-1].copy()


@kernel
def _sum_up(parents: Ints, order: Ints, values: Floats) -> Floats:
    totals = values.copy()
    for node in order:
        if parents[node] >= 0:
            totals[parents[node]] += totals[node]
    return totals


@kernel
def _nest(starts: Ints, codes: Ints, order: Ints, n_members: int) -> tuple[Ints, int, int]:
    """The parents, and two nodes that overlap without being nested (-1 if there are none).

    Largest first: all members of a node must agree on the smallest node that holds them so far.
    """
    parents = np.full(order.size, -1)
    latest = np.full(n_members, order.size)  # as a place in `order`
    for place in range(order.size - 1, -1, -1):
        node = order[place]
        members = codes[starts[node] : starts[node + 1]]
        holders = latest[members]
        if holders.min() != holders.max():
            return parents, node, order[holders.min()]
        if holders[0] < order.size:
            parents[node] = order[holders[0]]
        latest[members] = place
    return parents, -1, -1
