"""Hommel's step function h(alpha), and the adjusted p-values that follow from it.

h(alpha), the paper's j(alpha), is the size of the largest intersection that the local test does not
reject. It is held as its jumps: jumps[h] is the least alpha at which every intersection of more
than h hypotheses is rejected, capped at 1. The jumps never rise, and the last is 0.
"""

from bisect import bisect_left

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.definitions.types import Floats, Ints
from xcherry.procedures.simes_bounds import least_level

_BUCKETS = 1 << 16
_HARMONIC = np.concatenate([[0.0], np.cumsum(1 / np.arange(1, 256))])


def find_jumps(p: Floats, simes: bool) -> Floats:
    """The jumps of the family of p-values that are not missing."""
    ascending = np.append(p, np.nan)  # the jumps, one more than the p-values, reuse this memory
    ascending.sort()
    m = int(np.searchsorted(ascending, np.nan))
    hull = np.empty(m, np.int64)
    hull = hull[: _lower_hull(ascending[:m], hull)].copy()
    jumps = ascending[: m + 1]
    _fill_jumps(hull, ascending[hull], simes, jumps)
    return jumps


def largest_unrejected(jumps: Floats, alpha: float) -> int:
    """h(alpha)."""
    return jumps.size - int(np.searchsorted(jumps[::-1], alpha, side="right"))


def adjusted_pvalues(p: Floats, jumps: Floats, simes: bool) -> Floats:
    """For each p, the least alpha with p * scale(h(alpha)) <= alpha.

    That is the minimum over h of max(jumps[h], p * scale(h)), which lies where the two cross. A
    search of all the jumps for each p would miss the cache at most steps. So the large p-values,
    which share the top jump, skip it, and a table by floating-point bits narrows it for the rest.
    """
    top = jumps[0]
    plateau = scale_of(int(np.count_nonzero(jumps == top)) if top > 0 else 0, simes)
    table = _crossing_table(jumps, simes, top / plateau if top > 0 else 0.0)
    adjusted = np.empty(p.size)
    _look_up(p, p.view(np.int64), jumps, simes, plateau, *table, adjusted)
    return adjusted


def set_pvalue(ascending: Floats, jumps: Floats, simes: bool) -> float:
    """The least alpha at which closed testing rejects the intersection of these (Theorem 2.4.1)."""
    if not ascending.size:
        return 1.0

    def needed(h: int) -> float:
        return _least_of_levels(ascending, scale_of(h, simes))

    h = bisect_left(range(jumps.size), True, key=lambda h: needed(h) >= jumps[h])
    return float(min(needed(h), jumps[h - 1] if h else 1.0))


@kernel
def scale_of(size: int, simes: bool) -> float:
    """The local test of an intersection of this size has the thresholds k * alpha / scale."""
    if simes:
        return size + 0.0
    if size < _HARMONIC.size:
        return size * _HARMONIC[size]
    x = 1 / size  # the series of the harmonic number; the first term left out is under 1e-16
    return size * (np.log(size) + np.euler_gamma + x / 2 - x**2 / 12 + x**4 / 120)


@kernel
def _least_of_levels(ascending: Floats, scale: float) -> float:
    least = np.inf
    for i in range(ascending.size):
        least = min(least, least_level(ascending[i], i + 1, scale))
    return least


@kernel
def _lower_hull(y: Floats, hull: Ints) -> int:
    """List the vertices of the lower convex hull of the points (i, y[i]); return their number."""
    n = 0
    for c in range(y.size):
        while n > 1:
            a, b = hull[n - 2], hull[n - 1]
            if (y[b] - y[a]) * (c - b) < (y[c] - y[b]) * (b - a):
                break
            n -= 1
        hull[n] = c
        n += 1
    return n


@kernel
def _fill_jumps(x: Ints, y: Floats, simes: bool, jumps: Floats) -> None:
    """Equation 2.3 for every size, and its running maximum, in linear time.

    The minimum over k of p[c + k] / k is the slope of the tangent from (c, 0) to the sorted
    p-values. It touches a vertex (x, y) of their hull, which moves right as c does (Lemma 2.3.1).
    """
    m = jumps.size - 1
    jumps[m] = highest = 0.0
    v = 0
    for size in range(m, 0, -1):
        c = m - size - 1
        while v + 1 < x.size and (
            x[v] <= c or (y[v + 1] - y[v]) * (x[v] - c) <= y[v] * (x[v + 1] - x[v])
        ):
            v += 1
        if highest < 1:
            highest = min(1.0, max(highest, least_level(y[v], x[v] - c, scale_of(size, simes))))
        jumps[size - 1] = highest


@kernel
def _crossing(p: float, jumps: Floats, simes: bool, lo: int, hi: int) -> int:
    """The least h in lo..hi with p * scale(h) >= jumps[h]; `hi` is known to be one."""
    while lo < hi:
        mid = (lo + hi) // 2
        if p * scale_of(mid, simes) >= jumps[mid]:
            hi = mid
        else:
            lo = mid + 1
    return lo


@kernel
def _look_up(
    p: Floats,
    bits: Ints,
    jumps: Floats,
    simes: bool,
    plateau: float,
    lowest: int,
    shift: int,
    table: Ints,
    adjusted: Floats,
) -> None:
    m, top = jumps.size - 1, jumps[0]
    for i in range(p.size):
        if np.isnan(p[i]):
            adjusted[i] = np.nan
        elif p[i] * plateau >= top:
            adjusted[i] = top
        else:
            bucket = min(max(bits[i] - lowest, -1) >> shift, table.size - 2) if p[i] > 0 else -1
            hi = table[bucket] if bucket >= 0 else m
            lo = table[bucket + 1]
            h = _crossing(p[i], jumps, simes, lo, hi)
            adjusted[i] = min(p[i] * scale_of(h, simes), jumps[h - 1])


def _crossing_table(jumps: Floats, simes: bool, largest: float) -> tuple[int, int, Ints]:
    """table[b] is the crossing of the float with the bits lowest + (b << shift); the last is 0."""
    m = jumps.size - 1
    # Below a thousandth of Bonferroni's level a search is rare, and always takes the same path.
    ends = np.array([min(largest, 1e-3 / max(scale_of(m, simes), 1.0)), largest]).view(np.int64)
    shift = 0
    while (ends[1] - ends[0]) >> shift > min(_BUCKETS, m // 16):
        shift += 1
    edges = np.arange(((ends[1] - ends[0]) >> shift) + 1) * (1 << shift) + ends[0]
    table = np.zeros(edges.size + 1, np.int64)
    _crossings(edges.view(np.float64), jumps, simes, table)
    return ends[0], shift, table


@kernel
def _crossings(p: Floats, jumps: Floats, simes: bool, out: Ints) -> None:
    for i in range(p.size):
        out[i] = _crossing(p[i], jumps, simes, 0, jumps.size - 1)
