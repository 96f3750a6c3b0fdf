"""Building the DAG of distinct sets."""

import numpy as np
from scipy import sparse

from xcherry._kernels.jit import allocating_helper, kernel
from xcherry.definitions.types import Ints, Mask
from xcherry.procedures.sets.distinct import DistinctSets, Sets, distinct_sets
from xcherry.procedures.sets.subset_relations import Adjacency, SubsetGraph


def is_two_way(sets: Sets) -> bool:
    """Whether each set that contains other sets is their union, as `dag`'s optimisations need."""
    return build_graph(distinct_sets(sets)).two_way


def build_graph(distinct: DistinctSets) -> SubsetGraph:
    sizes, n_members = distinct.sizes, len(distinct.members)
    order = np.argsort(sizes, kind="stable")
    holders = _holders(distinct, order)
    rarest = _rarest_members(distinct, np.diff(holders.starts))
    edges = _edges(distinct.starts, distinct.codes, order, rarest, *holders)
    parent, child = (np.array(ends, np.int64) for ends in edges)
    down = Adjacency.of(parent, child, sizes.size)
    covered = _covered(distinct.starts, distinct.codes, *down, n_members)
    return SubsetGraph(parent, child, order, sizes, covered)


def require_two_way(graph: SubsetGraph, distinct: DistinctSets) -> None:
    offenders = np.flatnonzero(~(graph.covered | graph.leaves))
    if offenders.size:
        node = offenders[0]
        inside = np.concatenate([distinct.codes_of(c) for c in graph.child[graph.parent == node]])
        raise ValueError(
            f"optimization needs a two-way DAG, but {distinct.name(node)} is not the union of its "
            f"subsets: none holds {distinct.spell(np.setdiff1d(distinct.codes_of(node), inside))}; "
            "add each member as a set of its own, or pass optimization='none'"
        )


def _holders(sets: DistinctSets, order: Ints) -> Adjacency:
    """For each member the nodes that hold it, smallest first."""
    membership = sparse.csr_array((np.ones(sets.codes.size, bool), sets.codes, sets.starts))
    by_member = membership[order].tocsc()
    by_member.sort_indices()
    return Adjacency(by_member.indptr.astype(np.int64), order[by_member.indices])


def _rarest_members(sets: DistinctSets, n_holders: Ints) -> Ints:
    by_rarity = np.argsort(n_holders)
    return by_rarity[np.minimum.reduceat(np.argsort(by_rarity)[sets.codes], sets.starts[:-1])]


@kernel
def _edges(
    starts: Ints, codes: Ints, order: Ints, rarest: Ints, offsets: Ints, holders: Ints
) -> tuple[list[int], list[int]]:
    """Each superset of a node holds the node's rarest member, so only its holders are tried.

    They come smallest first: a superset is a parent unless it lies above an earlier parent.
    """
    n = order.size
    parents, children = [0][:0], [0][:0]  # empty, and typed for numba
    begin, end = np.zeros(n, np.int64), np.zeros(n, np.int64)
    above = np.full(n, -1)  # the latest node that this one is known to be an ancestor of
    for node in order[::-1]:
        members = codes[starts[node] : starts[node + 1]]
        begin[node] = len(parents)
        for other in holders[offsets[rarest[node]] : offsets[rarest[node] + 1]]:
            if above[other] == node or starts[other + 1] - starts[other] <= members.size:
                continue
            if _contains(codes[starts[other] : starts[other + 1]], members):
                parents.append(other)
                children.append(node)
                _mark_ancestors(other, parents, begin, end, above, node)
        end[node] = len(parents)
    return parents, children


@allocating_helper
def _mark_ancestors(
    origin: int, parents: list[int], begin: Ints, end: Ints, marks: Ints, mark: int
) -> None:
    stack = [origin]
    while stack:
        node = stack.pop()
        for edge in range(begin[node], end[node]):
            if marks[parents[edge]] != mark:
                marks[parents[edge]] = mark
                stack.append(parents[edge])


@kernel
def _contains(outer: Ints, inner: Ints) -> bool:
    at = 0
    for code in inner:
        if at < outer.size and outer[at] < code:
            at += int(np.searchsorted(outer[at:], code))
        if at == outer.size or outer[at] != code:
            return False
        at += 1
    return True


@kernel
def _covered(starts: Ints, codes: Ints, offsets: Ints, children: Ints, n_members: int) -> Mask:
    covered = np.zeros(starts.size - 1, np.bool_)
    seen_by = np.full(n_members, -1)
    for node in range(covered.size):
        left = starts[node + 1] - starts[node]
        for child in children[offsets[node] : offsets[node + 1]]:
            for code in codes[starts[child] : starts[child + 1]]:
                left -= seen_by[code] != node
                seen_by[code] = node
        covered[node] = left == 0
    return covered
