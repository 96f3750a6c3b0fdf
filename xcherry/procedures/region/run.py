"""Running the region procedure on one sequence, by the route that its local test allows."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xcherry._kernels.interrupts import check_abandoned, interruptible, serial_blas
from xcherry.arguments.checks import as_weights
from xcherry.definitions.types import Floats, Ints
from xcherry.procedures.region.algorithm1 import algorithm1
from xcherry.procedures.region.ranking import largest_ratios
from xcherry.procedures.region.rejections import Rejections
from xcherry.procedures.region.search import block_search
from xcherry.procedures.region.staircase import implications, nothing_rejected
from xcherry.statistics.interface import NoBound, RegionTest, window_ratios

# Algorithm 1 may test every region: 12.5 million at this length.
LIMIT = 5_000
# A longer implication passes narrowly, or a region inside it would have passed too; so its bound
# stays at alpha. Where implications are many, that goes for all but single positions.
_SHORT, _FEW = 16, 100
_QUICK = 500
# How far to look on the left and on the right of a finding, the nearest first.
_MARGINS = sorted(product([0, 128, 512, 2048, 8192, 32768], repeat=2), key=sum)[1:]


def check_length(m: int, what: str, adjust: bool) -> None:
    """Refuse a sequence too long for Algorithm 1."""
    if m <= LIMIT:
        return
    cause, remedy = (
        ("adjust=True", "leave it False: p_adjusted is then an upper bound")
        if adjust
        else ("a local test without a bound", "use the adaptive or global test, or give it a bound")
    )
    raise ValueError(
        f"{what} has {m:,} positions, but {cause} may test every region and takes at most "
        f"{LIMIT:,}; {remedy}. Or select fewer positions"
    )


def region_weights(weights: ArrayLike | None, m: int) -> Floats:
    given = np.array(as_weights(weights, m))
    if given.min() < 1e-12 * given.sum():
        raise ValueError(
            f"the weights range from {given.min():g} to {given.max():g}, too widely to be added "
            "accurately; raise the smallest to at least 1e-12 of their sum"
        )
    return given


def reject(test: RegionTest, alpha: float, adjust: bool) -> Rejections:
    weights = test.weights
    sums = np.concatenate([[0], np.cumsum(weights)])
    reach = nothing_rejected(weights.size)
    given = test.windows, None if np.all(weights == weights[0]) else weights, sums, alpha, reach
    if adjust or not test.bounded:
        check_length(weights.size, "the sequence", adjust)
        left, right, p = _run(test, algorithm1, *given).T
        return Rejections.of(left.astype(np.int64), right.astype(np.int64), p, alpha, exact=True)
    _run(test.for_search(), block_search, *given)
    left, right = implications(reach)
    if not left.size:  # as on most of thousands of contigs
        return Rejections(left, right, np.empty(0), alpha, exact=False)
    short = right - left < (_SHORT if left.size <= _FEW else 1)
    p = _upper_bounds(test, left, right, alpha, short)
    return Rejections.of(left, right, p, alpha, exact=False)


def refine_pvalues(rejections: Rejections, test: RegionTest, left: Ints, right: Ints) -> Rejections:
    """Add closer bounds on the adjusted p-values of some rejected regions, sorted by `left`."""
    if rejections.exact or not left.size:
        return rejections
    lefts, rights, _ = rejections.implications()
    k = np.minimum(np.searchsorted(lefts, left), lefts.size - 1)
    done = (lefts[k] == left) & (rights[k] == right)
    p = _upper_bounds(test, left, right, rejections.alpha, ~done)
    return Rejections.of(
        np.append(rejections.left, left),
        np.append(rejections.right, right),
        np.append(rejections.p, p),
        rejections.alpha,
        exact=False,
    )


def _upper_bounds(test: RegionTest, left: Ints, right: Ints, alpha: float, search: Any) -> Floats:
    total, m = test.weights.sum(), test.weights.size
    caps = np.minimum(window_ratios(test.windows, left, right), alpha / total)
    search = search & (caps == alpha / total)  # a window's own bound ranks well enough
    bounded = not isinstance(test.bound, NoBound)
    if bounded and not _none_can_improve(test, left[search], right[search], alpha / total):
        budget = 2_000 + 50 * np.count_nonzero(search)
        lowered = caps[search]
        _run(test, largest_ratios, left[search], right[search], lowered, m, budget)
        caps[search] = lowered
    return np.where(caps < alpha / total, caps * total, alpha)


def _none_can_improve(test: RegionTest, left: Ints, right: Ints, cap: float) -> bool:
    """Whether each region lies in one whose ratio exceeds `cap`, so that no search can lower it.

    That holds for most short findings, and a few of the regions around them show it.
    """
    last, shown = test.weights.size - 1, (0, -1)
    with serial_blas():
        for lo, hi in zip(left.tolist(), right.tolist(), strict=True):
            if shown[0] <= lo and hi <= shown[1]:
                continue
            for shown in dict.fromkeys((max(lo - a, 0), min(hi + b, last)) for a, b in _MARGINS):
                check_abandoned()
                if test.ratios(np.array(shown[:1]), np.array(shown[1:]), cap, cap)[0] > cap:
                    break
            else:
                return False
    return True


def _run(test: RegionTest, function: Any, *arguments: Any) -> Any:
    if not test.compiled:
        return test.run(function, *arguments, np.zeros(1, bool))
    with serial_blas():
        if test.weights.size <= _QUICK:
            return test.run(function, *arguments, np.zeros(1, bool))
        return interruptible(lambda stop: test.run(function, *arguments, stop))
