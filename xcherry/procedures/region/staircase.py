"""A rejection set of the region procedure, and the weights that it forces.

With a region, all regions around it are rejected. So the set is a staircase: `reach[left]` is the
largest right end of an unrejected region from `left`, or left - 1 if there is none. It never falls.
"""

import numpy as np

from xcherry._kernels.jit import helper, kernel
from xcherry.definitions.types import Floats, Ints


def nothing_rejected(m: int) -> Ints:
    """It has an entry for the empty region after the last position too."""
    return np.full(m + 1, m - 1)


@helper
def is_candidate(reach: Ints, left: int) -> bool:
    """Whether (left, reach[left]) is unrejected and has only rejected parents."""
    return reach[left] >= left and (left == 0 or reach[left] > reach[left - 1])


@helper
def is_implication(reach: Ints, left: int) -> bool:
    """Whether (left, reach[left] + 1) is rejected and has no rejected child."""
    return reach[left] < reach[left + 1]


@kernel
def close_upward(reach: Ints) -> None:
    """After single entries were lowered, reject the regions around theirs."""
    for left in range(reach.size - 2, -1, -1):
        reach[left] = min(reach[left], reach[left + 1])


@kernel
def least_weights(
    reach: Ints, weights: Floats | None, sums: Floats, before: Floats, after: Floats
) -> float:
    """The least weight that hits all implications; section 3.3.1 of the paper.

    It also fills in, for a candidate (left, right), the least weight that hits them without it:
    `before[left] + after[right + 1]`. Such a set must hold both its neighbours. `weights` is None
    if they are equal, and the code for unequal ones is then not compiled.
    """
    if weights is None:
        return _least_of_equal(reach, sums[1], before, after)
    m = weights.size
    least = forward_weights(reach, weights, before)
    queue = np.empty(m + 1, np.int64)
    queue[0], head, tail = m, 0, 1
    after[m] = 0.0
    for h in range(m - 1, -1, -1):
        while queue[head] > reach[h + 1] + 1:
            head += 1
        after[h] = weights[h] + after[queue[head]]
        while tail > head and after[queue[tail - 1]] >= after[h]:
            tail -= 1
        queue[tail] = h
        tail += 1
    return least


@helper
def _least_of_equal(reach: Ints, weight: float, before: Floats, after: Floats) -> float:
    """With equal weights both sequences are monotone, so a window's minimum is at its far end."""
    m, first = reach.size - 1, 0
    before[0] = after[m] = 0.0
    for h in range(m):
        before[h + 1] = weight + before[first]
        while reach[first] < h:
            first += 1
    for h in range(m - 1, -1, -1):
        after[h] = weight + after[reach[h + 1] + 1]
    return before[first]


@kernel
def forward_weights(reach: Ints, weights: Floats, before: Floats) -> float:
    """The paper's mw(h), as before[h + 1]: a minimum over a sliding window, kept in a queue."""
    m = weights.size
    queue = np.empty(m + 1, np.int64)
    queue[0], head, tail = 0, 0, 1
    before[0] = 0.0
    for h in range(m):
        before[h + 1] = weights[h] + before[queue[head]]
        while tail > head and before[queue[tail - 1]] >= before[h + 1]:
            tail -= 1
        queue[tail] = h + 1
        tail += 1
        while reach[queue[head]] < h:
            head += 1
    return before[queue[head]]


@helper
def spare_weight(sums: Floats, before: Floats, after: Floats, left: int, right: int) -> float:
    """The denominator of a candidate's ratio (equations 3.5 and 3.7)."""
    return max(sums[-1] - before[left] - after[right + 1], sums[right + 1] - sums[left])


def implications(reach: Ints) -> tuple[Ints, Ints]:
    left = np.flatnonzero(reach[:-1] < reach[1:])
    return left, reach[left] + 1
