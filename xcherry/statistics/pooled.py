"""Local tests that pool one p-value a position: Bonferroni, Simes and Fisher.

A missing p-value counts as 1.
"""

from typing import NamedTuple

import numpy as np

from xcherry._kernels.jit import helper
from xcherry._kernels.native import gamma_tail
from xcherry._kernels.sums import count_below, region_sum, running_sums
from xcherry.definitions.types import Floats, Ints
from xcherry.statistics.interface import Region, RegionTest, WindowRatios


def pooled_test(name: str, p: Floats, weights: Floats, alpha: float) -> RegionTest:
    """The test called `name`. Its p-values are right where they are at most `alpha`."""
    p = np.where(np.isnan(p), 1.0, p)
    if name == "fisher":
        halves = -np.log(np.maximum(p, np.finfo(float).smallest_subnormal))
        return RegionTest(weights, bound=FisherBound(running_sums(halves), running_sums(weights)))
    small = np.flatnonzero(p <= alpha)
    if name == "bonferroni":
        return RegionTest(weights, WindowRatios(small, small, p[small] / weights[small]))
    order = np.argsort(p[small], kind="stable")
    rank, spare = np.argsort(order), np.empty(small.size, np.int64)
    bound = SimesBound(small, p[small], weights[small], running_sums(weights), rank, order, spare)
    return RegionTest(weights, bound=bound)


class FisherBound(NamedTuple):
    """The inner region's statistic on the outer region's degrees of freedom bounds a block."""

    halves: Floats
    weights: Floats

    def max_ratio(self, outer: Region, inner: Region, low: float, high: float) -> float:
        p = gamma_tail(outer[1] - outer[0] + 1.0, region_sum(self.halves, inner[0], inner[1]))
        return p / region_sum(self.weights, inner[0], inner[1])


class SimesBound(NamedTuple):
    """Simes' test with weights (Benjamini & Hochberg 1997), from the small p-values alone.

    Its ratio can only fall as the region grows, so the inner region's bounds a block. `order` sorts
    the p-values, `rank` is its inverse, and `heap` is room to sort some of them.
    """

    where: Ints
    p: Floats
    p_weights: Floats
    weights: Floats
    rank: Ints
    order: Ints
    heap: Ints

    def max_ratio(self, outer: Region, inner: Region, low: float, high: float) -> float:
        lo, hi = count_below(self.where, inner[0]), count_below(self.where, inner[1] + 1)
        weight = region_sum(self.weights, inner[0], inner[1])
        return _simes_ratio(self, lo, hi, weight, low, high)


@helper
def _simes_ratio(
    bound: SimesBound, lo: int, hi: int, weight: float, low: float, high: float
) -> float:
    """The least p(k) / (weight of the k smallest), and at most 1 / `weight`."""
    p, p_weights, heap = bound.p, bound.p_weights, bound.heap
    least = 1 / weight
    # Passes without sorting settle most regions: each keeps the p-values that could still pass.
    cut = min(2 * high * weight, 1.0)
    inside, their_weights = p[lo:hi], p_weights[lo:hi]
    for _ in range(3):
        kept = 0.0
        for i in range(inside.size):
            kept += their_weights[i] if inside[i] <= cut else 0.0
        if kept and cut / kept <= low:
            return cut / kept
        cut = min(cut, high * kept * (1 + 1e-9)) if kept else -1.0
    able = 0
    for i in range(inside.size):
        if inside[i] <= cut:
            heap[able] = bound.rank[lo + i]
            able += 1
    for k in range(able // 2):
        _sink(heap, able // 2 - 1 - k, able)
    so_far = 0.0
    for k in range(able):
        i = bound.order[heap[0]]
        so_far += p_weights[i]
        least = min(least, p[i] / so_far)
        heap[0] = heap[able - 1 - k]
        _sink(heap, 0, able - 1 - k)
    # What was cut has a ratio above `high`, but perhaps below `least`.
    return least if able == hi - lo else min(least, high * (1 + 1e-9))


@helper
def _sink(heap: Ints, node: int, size: int) -> None:
    """A step of heapsort. np.argsort would allocate, which a bound may not."""
    node = max(node, 0)  # so that the compiler leaves out the tests for indices from the end
    value = heap[node]
    while 2 * node + 1 < size:
        child = 2 * node + 1
        child += (child + 1 < size) and heap[child + 1] < heap[child]
        if value <= heap[child]:
            break
        heap[node], node = heap[child], child
    heap[node] = value
