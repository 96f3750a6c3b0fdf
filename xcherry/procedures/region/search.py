"""The block search: the rejections of Algorithm 1 at one alpha, from a few tests a position.

Levels only rise as regions fall, so the order of the rejections does not matter. Let d be the
least weight that hits all implications. Every region's level is at least alpha x weight /
(total - d), and at that common level a region falls if it and all regions around it pass. A block
of regions that passes by its bound needs no test of its own.
"""

import numpy as np

from xcherry._kernels.jit import helper, kernel
from xcherry._kernels.sums import count_below
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.procedures.region.blocks import DEPTH, halve
from xcherry.procedures.region.staircase import (
    close_upward,
    is_candidate,
    least_weights,
    spare_weight,
)
from xcherry.statistics.interface import MaxRatio, RegionBound, WindowRatios


@kernel
def block_search(
    max_ratio: MaxRatio,
    bound: RegionBound,
    windows: WindowRatios,
    weights: Floats | None,
    sums: Floats,
    alpha: float,
    reach: Ints,
    stop: Mask,
) -> None:
    """Lower the staircase `reach` to the final one."""
    m = sums.size - 1
    before, after = np.empty(m + 1), np.empty(m + 1)
    lefts, rights, spares = np.empty(m, np.int64), np.empty(m, np.int64), np.empty(m)
    passed, failures = np.empty(m, np.int64), np.empty(m, np.int64)
    # For each left end, the last region that failed, and a number that its ratio is at least.
    failed, ratios = np.empty(m, np.int64), np.empty(m)
    for left in range(m):
        failed[left] = -1
    stack = np.empty((DEPTH, 6), np.int64)
    _reject_windows(windows, reach, sums[m], alpha)
    while not stop[0]:
        common = sums[m] - least_weights(reach, weights, sums, before, after)
        if _reject_windows(windows, reach, common, alpha):
            continue
        candidates = 0
        for left in range(m):
            if is_candidate(reach, left):
                lefts[candidates], rights[candidates], passed[candidates] = left, reach[left], False
                spares[candidates] = spare_weight(sums, before, after, left, reach[left])
                candidates += 1
        _hold_windows(windows, candidates, lefts, rights, spares, alpha, passed)
        progress, blocked = False, -1
        for k in range(candidates):
            left, right, goal = lefts[k], rights[k], alpha / spares[k]
            if not passed[k] and (failed[left] != right or ratios[left] <= goal):
                ratio = max_ratio(bound, (left, right), (left, right), goal, goal)
                failed[left], ratios[left] = right, ratio
                passed[k] = ratio <= goal
            if not passed[k]:
                blocked = right
                continue
            # The candidate falls. The strip below it holds what no later candidate contains.
            last = min(lefts[k + 1] - 1 if k + 1 < candidates else m - 1, right)
            strip = (left, last, blocked + 1, right)
            goal = alpha / max(common, spares[k])
            count = _explore(max_ratio, bound, strip, goal, stack, failures, failed, ratios, stop)
            blocked = _lower(reach, left, last, blocked, failures, count, failed)
            progress = True
        if not progress:
            break


@helper
def _explore(
    max_ratio: MaxRatio,
    bound: RegionBound,
    strip: tuple[int, int, int, int],
    goal: float,
    stack: Ints,
    failures: Ints,
    failed: Ints,
    ratios: Floats,
    stop: Mask,
) -> int:
    """Find the outermost regions of a strip whose ratio exceeds `goal`; return their number.

    A block's outer region is known to pass when the loop starts on it. Of its halves, the one with
    that region goes first. The other then loses the regions inside one that failed meanwhile.
    """
    l0, l1, r0, r1 = strip
    depth = count = 0
    known = True
    while not stop[0]:
        r0, l1 = max(r0, l0), min(l1, r1)
        single = l0 == l1 and r0 == r1
        done = l0 > l1 or r0 > r1 or (known and single)
        if not done and not single and l1 <= r0:
            done = max_ratio(bound, (l0, r1), (l1, r0), goal, goal) <= goal
        if not done and not known:
            ratio = max_ratio(bound, (l0, r1), (l0, r1), goal, goal)
            done = single or ratio > goal
            if ratio > goal:
                failures[count], failed[l0], ratios[l0] = l0, r1, ratio
                count += 1
        if not done:
            l1, r0 = halve(l0, l1, r0, r1, stack, depth)
            stack[depth, 4], stack[depth, 5] = stack[depth, 0] > l0, count  # cut by its left ends?
            depth, known = depth + 1, True
        elif depth:
            depth, known = depth - 1, False
            l0, l1, r0, r1 = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
            for k in range(stack[depth, 5], count):
                if stack[depth, 4]:
                    r0 = max(r0, failed[failures[k]] + 1)
                else:
                    l1 = min(l1, failures[k] - 1)
        else:
            break
    return count


@helper
def _lower(
    reach: Ints, first: int, last: int, blocked: int, failures: Ints, count: int, failed: Ints
) -> int:
    """Reject all regions of a strip but those inside a failed one; return how far these reach."""
    for left in range(first, last + 1):
        reach[left] = -1
    for k in range(count):
        reach[failures[k]] = failed[failures[k]]
    for left in range(first, last + 1):
        blocked = max(blocked, reach[left])
        reach[left] = max(blocked, left - 1)
    return blocked


@kernel
def _reject_windows(windows: WindowRatios, reach: Ints, spare: float, alpha: float) -> bool:
    """Reject the windows that pass at the common level; all regions around them do too."""
    (left, right, ratio), progress = windows, False
    for i in range(left.size):
        if right[i] <= reach[left[i]] and ratio[i] * spare <= alpha:
            reach[left[i]], progress = right[i] - 1, True
    if progress:
        close_upward(reach)
    return progress


@helper
def _hold_windows(
    windows: WindowRatios,
    candidates: int,
    lefts: Ints,
    rights: Ints,
    spares: Floats,
    alpha: float,
    passed: Ints,
) -> None:
    """Mark the candidates that hold a window that passes at their own level."""
    (left, right, ratio), least = windows, np.inf
    for k in range(candidates):
        least = min(least, spares[k])
    for i in range(left.size):
        if ratio[i] * least <= alpha:
            k = count_below(rights[:candidates], right[i])
            while k < candidates and lefts[k] <= left[i]:
                passed[k] |= ratio[i] * spares[k] <= alpha
                k += 1
