"""Adaptive thresholding along a sequence (Chen et al. 2023).

A cluster is a maximal run of neighbours whose p-values lie at or below some threshold. Clusters
nest, and they are nodes of the Cartesian tree that has the largest p-value at its root.
"""

from itertools import pairwise

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.definitions.types import Floats, Ints
from xcherry.procedures.simes_bounds import categories, concentration, curve_of_categories


def largest_clusters(p: Floats, offsets: Ints, tdp: float, level: float, scale: float) -> Ints:
    """Rows (lo, hi, bound, worst) of the largest clusters lo:hi with bound / size >= tdp > 0.

    `worst` indexes the cluster's largest p-value. No cluster crosses one of the `offsets` or a
    missing p-value. `level` and `scale` give the thresholds, as in `simes_bounds`.
    """
    counts = p <= concentration(p, level, scale)
    found = [np.empty((0, 4), np.int64)]
    for lo, hi in pairwise(offsets):
        if counts[lo:hi].any():
            part = np.where(np.isnan(p[lo:hi]), np.inf, p[lo:hi])
            before = np.concatenate([[0], np.cumsum(counts[lo:hi])])
            sequence = categories(np.where(counts[lo:hi], part, np.inf), level, scale, part.size)
            found.append(_search(part, sequence, before, tdp) + np.array([lo, lo, 0, lo]))
    rows = np.concatenate(found)
    return rows[np.argsort(rows[:, 0])]


@kernel
def _cartesian_tree(p: Floats) -> tuple[int, Ints, Ints]:
    """The root, and each node's left and right child (-1: none)."""
    left, right = np.full(p.size, -1), np.full(p.size, -1)
    spine = np.empty(p.size, np.int64)
    depth = 0
    for i in range(p.size):
        while depth and p[spine[depth - 1]] < p[i]:
            depth -= 1
            left[i] = spine[depth]
        if depth:
            right[spine[depth - 1]] = i
        spine[depth] = i
        depth += 1
    return spine[0], left, right


@kernel
def _search(p: Floats, sequence: Ints, before: Ints, tdp: float) -> Ints:
    """Walk the tree one heavy path at a time; before[i] counts what may be a discovery before i.

    The bound is not monotone in the threshold as a share, so every node may need one. A single
    curve gives all those of a path, and a position lies under at most log2(m) paths.
    """
    root, left, right = _cartesian_tree(p)
    path = np.empty((p.size, 3), np.int64)
    found = np.empty((before[-1], 4), np.int64)
    n_found = 0
    pending = [(root, 0, p.size)]
    while pending:
        node, lo, hi = pending.pop()
        depth = _heavy_path(node, lo, hi, left, right, path)
        curve = curve_of_categories(_outwards(sequence, path[:depth]), before[hi] - before[lo])
        for node, lo, hi in path[:depth]:
            bound = curve[hi - lo - 1]
            if bound / (hi - lo) >= tdp and _is_cluster(p, node, lo, hi):
                found[n_found] = lo, hi, bound, node
                n_found += 1
                break
            if _left_is_heavy(node, lo, hi):
                light = (right[node], node + 1, hi)
            else:
                light = (left[node], lo, node)
            if before[light[2]] > before[light[1]]:
                pending.append(light)
    return found[:n_found]


@kernel
def _left_is_heavy(node: int, lo: int, hi: int) -> bool:
    return node - lo >= hi - node - 1


@kernel
def _heavy_path(node: int, lo: int, hi: int, left: Ints, right: Ints, path: Ints) -> int:
    """Write rows (node, lo, hi) from here down to a leaf, always by the larger child."""
    depth = 0
    while node >= 0:
        path[depth, 0], path[depth, 1], path[depth, 2] = node, lo, hi
        depth += 1
        if _left_is_heavy(node, lo, hi):
            node, hi = left[node], node
        else:
            node, lo = right[node], node + 1
    return depth


@kernel
def _outwards(sequence: Ints, path: Ints) -> Ints:
    """The path's positions in an order of which each of its nodes is a prefix."""
    ordered = np.empty(path[0, 2] - path[0, 1], np.int64)
    n = 0
    for node, lo, hi in path[::-1]:
        first, stop = (node, hi) if _left_is_heavy(node, lo, hi) else (lo, node + 1)
        for i in range(first, stop):
            ordered[n] = sequence[i]
            n += 1
    return ordered


@kernel
def _is_cluster(p: Floats, node: int, lo: int, hi: int) -> bool:
    """No threshold parts a node from a neighbour that ties with its largest p-value."""
    closed = (lo == 0 or p[lo - 1] > p[node]) and (hi == p.size or p[hi] > p[node])
    return closed and p[node] < np.inf
