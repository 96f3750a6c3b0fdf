"""Upper bounds on adjusted p-values, close enough to rank findings.

A region's adjusted p-value is at most total weight x the largest ratio of a region around it.
Branch and bound finds that ratio for many regions at once, to within a tolerance.
"""

import numpy as np

from xcherry._kernels.jit import helper, kernel
from xcherry._kernels.sums import count_below
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.procedures.region.blocks import DEPTH, halve
from xcherry.statistics.interface import MaxRatio, RegionBound

# For each region: a ratio that was seen around it, the largest bound of a block that was passed
# over, the bound that would do, and its cap.
_SEEN, _PASSED, _TOLERATED, _CAP = range(4)


@kernel
def largest_ratios(
    max_ratio: MaxRatio,
    bound: RegionBound,
    left: Ints,
    right: Ints,
    caps: Floats,
    m: int,
    budget: int,
    stop: Mask,
) -> None:
    """Lower the cap of each region (sorted by `left`) to a bound on the ratios around it.

    After `budget` blocks, the remaining ones count with their bounds as they stand.
    """
    state, stack = np.empty((left.size, 4)), np.empty((DEPTH, 4), np.int64)
    high = 0.0
    for j in range(left.size):
        state[j, _SEEN], state[j, _PASSED], state[j, _CAP] = 0.0, 0.0, caps[j]
        high = max(high, caps[j])
    whole = max_ratio(bound, (0, m - 1), (0, m - 1), 0.0, high)
    for j in range(left.size):
        _record_ratio(state, j, whole)
        if state[j, _TOLERATED] < caps[j]:
            region = (left[j], right[j])
            _record_ratio(state, j, max_ratio(bound, region, region, whole, caps[j]))
    l0, l1, r0, r1 = 0, m - 1, 0, m - 1
    depth, known = 0, True
    while not stop[0]:
        last, first, least, enough, high = _survey(left, right, state, l0, r1)
        l1, r0 = min(l1, last), max(r0, first)
        done = last < 0 or (known and l0 == l1 and r0 == r1)
        if not done and l1 <= r0 and (l0 < l1 or r0 < r1):
            budget -= 1
            largest = max_ratio(bound, (l0, r1), (l1, r0), enough, np.inf if budget < 0 else enough)
            done = largest <= enough or budget < 0
            if done:
                _update(left, right, state, l0, r1, 0.0, largest)
        if not done and not known:
            ratio = max_ratio(bound, (l0, r1), (l0, r1), least, high)
            _update(left, right, state, l0, r1, ratio, 0.0)
            known = True
        elif not done:
            l1, r0 = halve(l0, l1, r0, r1, stack, depth)
            depth += 1
        elif depth:
            depth, known = depth - 1, False
            l0, l1, r0, r1 = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
        else:
            break
    for j in range(left.size):
        if _can_improve(state, j):
            caps[j] = max(state[j, _SEEN], state[j, _PASSED])


@helper
def _record_ratio(state: Floats, j: int, ratio: float) -> None:
    """The tolerance is a factor of 2, and a tenth of the way to the cap on the log scale."""
    state[j, _SEEN] = seen = max(state[j, _SEEN], ratio)
    state[j, _TOLERATED] = 2 * max(seen, 1e-300) ** 0.9 * state[j, _CAP] ** 0.1


@helper
def _can_improve(state: Floats, j: int) -> bool:
    return max(state[j, _TOLERATED], state[j, _PASSED]) < state[j, _CAP]


@kernel
def _survey(
    left: Ints, right: Ints, state: Floats, l0: int, r1: int
) -> tuple[int, int, float, float, float]:
    """Of the improvable regions inside (l0, r1): the last left end (or -1), the first right end,
    the least ratio seen, the least tolerated and the largest cap."""
    last, first, least, enough, high = -1, r1, np.inf, np.inf, 0.0
    for j in range(count_below(left, l0), count_below(left, r1 + 1)):
        if right[j] <= r1 and _can_improve(state, j):
            last, first, high = left[j], min(first, right[j]), max(high, state[j, _CAP])
            least, enough = min(least, state[j, _SEEN]), min(enough, state[j, _TOLERATED])
    return last, first, least, enough, high


@kernel
def _update(
    left: Ints, right: Ints, state: Floats, l0: int, r1: int, seen: float, passed: float
) -> None:
    for j in range(count_below(left, l0), count_below(left, r1 + 1)):
        if right[j] <= r1:
            state[j, _PASSED] = max(state[j, _PASSED], passed)
            if seen > state[j, _SEEN]:
                _record_ratio(state, j, seen)
