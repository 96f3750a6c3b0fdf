"""The block search: the rejections of Algorithm 1 at one alpha, from a few tests a position.

Levels only rise as regions fall, so the order of the rejections does not matter. Let d be the
least weight that hits all implications. Every region's level is at least alpha x weight /
(total - d), and at that common level a region falls if it and all regions around it pass. A block
of regions that passes by its bound needs no test of its own.
"""

import numpy as np

from xcherry._kernels.jit import kernel, shared_source
from xcherry._kernels.sums import count_below
from xcherry._typing import Floats, Ints, Mask
from xcherry.localtests.interface import RegionBound, Windows, max_ratio
from xcherry.procedures.region.blocks import DEPTH, halve
from xcherry.procedures.region.staircase import (
    close_upward,
    is_candidate,
    least_weights,
    nothing_rejected,
    spare_weight,
)


@kernel
def block_search(
    bound: RegionBound, windows: Windows, weights: Floats, sums: Floats, alpha: float, stop: Mask
) -> Ints:
    """The final staircase."""
    m = weights.size
    reach = nothing_rejected(m)
    before, after = np.empty(m + 1), np.empty(m + 1)
    # For each left end, the last region that failed, and a number that its ratio is at least.
    failed, ratios = np.full(m, -1), np.empty(m)
    stack, failures = np.empty((DEPTH, 6), np.int64), np.empty(m, np.int64)
    _reject_windows(windows, reach, sums[-1], alpha)
    while not stop[0]:
        common = sums[-1] - least_weights(reach, weights, before, after)
        if _reject_windows(windows, reach, common, alpha):
            continue
        lefts, rights, spares = _candidates(reach, sums, before, after)
        passed = _hold_windows(windows, lefts, rights, spares, alpha)
        progress, blocked = False, -1
        for k in range(lefts.size):
            left, right, goal = lefts[k], rights[k], alpha / spares[k]
            if not passed[k] and (failed[left] != right or ratios[left] <= goal):
                ratio = max_ratio(bound, (left, right), (left, right), goal, goal)
                failed[left], ratios[left] = right, ratio
                passed[k] = ratio <= goal
            if not passed[k]:
                blocked = right
                continue
            # The candidate falls. The strip below it holds what no later candidate contains.
            last = min(lefts[k + 1] - 1 if k + 1 < lefts.size else m - 1, right)
            strip = (left, last, blocked + 1, right)
            goal = alpha / max(common, spares[k])
            count = _explore(bound, strip, goal, stack, failures, failed, ratios, stop)
            blocked = _lower(reach, left, last, blocked, failures[:count], failed)
            progress = True
        if not progress:
            break
    return reach


@shared_source
def _explore(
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
            l1, r0 = halve(l0, l1, r0, r1, stack[depth])
            stack[depth, 4], stack[depth, 5] = stack[depth, 0] > l0, count  # cut by its left ends?
            depth, known = depth + 1, True
        elif depth:
            depth, known = depth - 1, False
            l0, l1, r0, r1 = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
            for left in failures[stack[depth, 5] : count]:
                if stack[depth, 4]:
                    r0 = max(r0, failed[left] + 1)
                else:
                    l1 = min(l1, left - 1)
        else:
            break
    return count


@kernel
def _lower(reach: Ints, first: int, last: int, blocked: int, failures: Ints, failed: Ints) -> int:
    """Reject all regions of a strip but those inside a failed one; return how far these reach."""
    reach[first : last + 1] = -1
    for left in failures:
        reach[left] = failed[left]
    for left in range(first, last + 1):
        blocked = max(blocked, reach[left])
        reach[left] = max(blocked, left - 1)
    return blocked


@kernel
def _candidates(
    reach: Ints, sums: Floats, before: Floats, after: Floats
) -> tuple[Ints, Ints, Floats]:
    m, count = reach.size - 1, 0
    lefts, rights, spares = np.empty(m, np.int64), np.empty(m, np.int64), np.empty(m)
    for left in range(m):
        if is_candidate(reach, left):
            lefts[count], rights[count] = left, reach[left]
            spares[count] = spare_weight(sums, before, after, left, rights[count])
            count += 1
    return lefts[:count], rights[:count], spares[:count]


@kernel
def _reject_windows(windows: Windows, reach: Ints, spare: float, alpha: float) -> bool:
    """Reject the windows that pass at the common level; all regions around them do too."""
    progress = False
    for i in range(windows.left.size):
        left, right = windows.left[i], windows.right[i]
        if right <= reach[left] and windows.ratio[i] * spare <= alpha:
            reach[left], progress = right - 1, True
    if progress:
        close_upward(reach)
    return progress


@kernel
def _hold_windows(
    windows: Windows, lefts: Ints, rights: Ints, spares: Floats, alpha: float
) -> Mask:
    """Which candidates hold a window that passes at their own level."""
    passed = np.zeros(lefts.size, np.bool_)
    least = spares.min() if spares.size else np.inf
    for i in range(windows.left.size):
        if windows.ratio[i] * least <= alpha:
            for k in range(count_below(rights, windows.right[i]), lefts.size):
                if lefts[k] > windows.left[i]:
                    break
                passed[k] |= windows.ratio[i] * spares[k] <= alpha
    return passed
