"""Adjusted p-values on a tree.

A sibship is the children of one node. The roots are one more sibship, under a top that has level
alpha and counts as rejected; it comes last, so that a root's parent -1 indexes it.
"""

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.procedures.sets.subset_relations import Adjacency
from xcherry.procedures.tree.structure import Tree


def meinshausen_adjusted(tree: Tree, p: Floats, shaffer: bool) -> Floats:
    """A node's level is its share of the total weight, and it waits for its ancestors."""
    totals = np.bincount(_sibship_of(tree), tree.weights, p.size + 1)
    divisors = np.maximum(totals, np.append(tree.weights, 0))[tree.parent]
    gains = _shaffer_gains(tree, _shaffer_sibships(tree, shaffer))
    return _pass_down(tree.parent, tree.graph.order, tree.weights / divisors, gains, p)


def inheritance_adjusted(tree: Tree, p: Floats, shaffer: bool) -> Floats:
    """All adjusted p-values in two passes, without stepping through the rejections.

    What is rejected below a node depends only on that node's level. A node is extinct once it
    and all below it are rejected, and a sibship dies out as in a weighted Holm procedure. The first
    pass solves each sibship. The second turns each p-value into the level that its parent needs,
    that into the grandparent's, and so on up to alpha. Time: nodes x depth x log(sibship size).
    """
    starts, nodes = _sibships(tree)
    gains = _shaffer_gains(tree, _shaffer_sibships(tree, shaffer))
    order = np.append(tree.graph.order, p.size)
    steps = _solve_sibships(starts, nodes, order, tree.weights, gains, p)
    return _climb(tree.parent, starts, tree.weights, p, *steps)


def _sibship_of(tree: Tree) -> Ints:
    return np.where(tree.parent < 0, tree.parent.size, tree.parent)


def _sibships(tree: Tree) -> Adjacency:
    n = tree.parent.size
    return Adjacency.of(_sibship_of(tree), np.arange(n), n + 1)


def _shaffer_sibships(tree: Tree, shaffer: bool) -> Mask:
    """The sibships of several leaves of which one must be false if their parent is."""
    graph = tree.graph
    helped = graph.covered & (np.bincount(graph.parent, minlength=graph.n_nodes) > 1) & shaffer
    helped[graph.parent[~graph.leaves[graph.child]]] = False
    return np.append(helped, False)


def _shaffer_gains(tree: Tree, helped: Mask) -> Floats:
    """W / (W - the smallest weight among a node's siblings), W being the sibship's weight."""
    nodes = np.flatnonzero(helped[tree.parent])
    nodes = nodes[np.lexsort((tree.weights[nodes], tree.parent[nodes]))]
    _, first, sibship = np.unique(tree.parent[nodes], return_index=True, return_inverse=True)
    weights = tree.weights[nodes]
    lightest, second = weights[first], weights[first + 1]
    weights[first] = weights[first + 1] = 0
    rest = np.bincount(sibship, weights)  # summed, not subtracted: weights may differ vastly
    total = lightest + second + rest
    gains = np.ones(tree.parent.size)
    gains[nodes] = (total / (second + rest))[sibship]
    gains[nodes[first]] = total / (lightest + rest)
    return gains


@kernel
def _pass_down(parents: Ints, order: Ints, parts: Floats, gains: Floats, p: Floats) -> Floats:
    shares, adjusted = np.ones(p.size + 1), np.zeros(p.size + 1)
    for node in order[::-1]:
        shares[node] = shares[parents[node]] * parts[node]
        level = shares[node] * gains[node]
        needed = p[node] / level if p[node] < level else 1.0
        adjusted[node] = max(adjusted[parents[node]], needed)
    return adjusted[:-1]


@kernel
def _solve_sibships(
    starts: Ints, nodes: Ints, order: Ints, weights: Floats, gains: Floats, p: Floats
) -> tuple[Ints, Floats, Floats, Floats]:
    """Each node's place in its sibship's order of extinction, and three arrays by place.

    They are the level per unit of weight at which the node dies out, the weight that is alive
    until then, and the parent's level at that moment.
    """
    places = np.empty(p.size, np.int64)
    ratios, alive, levels = np.empty(p.size), np.empty(p.size), np.empty(p.size)
    keys = np.empty(p.size)
    extinction = p.copy()  # the level at which a node dies out
    for parent in order:
        start, stop = starts[parent], starts[parent + 1]
        if start == stop:
            continue
        first, least = start, np.inf
        for at in range(start, stop):
            keys[at] = extinction[nodes[at]] / weights[nodes[at]]
            if keys[at] / gains[nodes[at]] < least:
                first, least = at, keys[at] / gains[nodes[at]]
        # Shaffer's gain decides which leaf falls first; its weight then gives at least as much.
        keys[first] = least
        ranking = np.argsort(keys[start:stop])
        weight = 0.0
        for place in range(stop - 1, start - 1, -1):
            at = start + ranking[place - start]
            weight += weights[nodes[at]]
            places[nodes[at]], ratios[place], alive[place] = place, keys[at], weight
        level = 0.0
        for place in range(start, stop):
            level = max(level, ratios[place] * alive[place])
            levels[place] = level
        if parent < p.size:
            extinction[parent] = max(extinction[parent], level)
    return places, ratios, alive, levels


@kernel
def _climb(
    parents: Ints,
    starts: Ints,
    weights: Floats,
    p: Floats,
    places: Ints,
    ratios: Floats,
    alive: Floats,
    levels: Floats,
) -> Floats:
    adjusted = np.empty(p.size)
    for target in range(p.size):
        node, level = target, p[target]  # `node` needs `level` for the target to be rejected
        while node >= 0 and level < 1:
            parent = parents[node]
            if starts[node] == starts[node + 1]:
                level = levels[places[node]]
            else:
                start = starts[parent if parent >= 0 else p.size]
                ratio = level / weights[node]
                # The siblings before this place die out first, and leave their level behind.
                place = start + np.searchsorted(ratios[start : places[node]], ratio)
                level = max(ratio * alive[place], levels[place - 1] if place > start else 0.0)
            if parent >= 0:
                level = max(level, p[parent])
            node = parent
        adjusted[target] = min(level, 1.0)
    return adjusted
