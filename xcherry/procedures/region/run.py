"""Running the region procedure on one sequence, by the route that its local test allows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xcherry._checks import as_weights
from xcherry._kernels.interrupts import interruptible, serial_blas
from xcherry._typing import Floats, Ints
from xcherry.localtests.measure import NoGauge, Parts, window_ratios
from xcherry.procedures.region.algorithm1 import algorithm1
from xcherry.procedures.region.ranking import largest_ratios
from xcherry.procedures.region.rejections import Rejections
from xcherry.procedures.region.search import block_search
from xcherry.procedures.region.staircase import implications

# Algorithm 1 may test every region: 12.5 million at this length.
LIMIT = 5_000
# A longer implication passes narrowly, or a region inside it would have passed too; so its bound
# stays at alpha. Where implications are many, that goes for all but single positions.
_SHARP, _FEW = 16, 100
_QUICK = 500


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
    own = np.array(as_weights(weights, m))
    if own.min() < 1e-12 * own.sum():
        raise ValueError(
            f"the weights range from {own.min():g} to {own.max():g}, too widely to be added "
            "accurately; raise the smallest to at least 1e-12 of their sum"
        )
    return own


def reject(parts: Parts, alpha: float, adjust: bool) -> Rejections:
    weights = parts.weights
    sums = np.concatenate([[0], np.cumsum(weights)])
    if adjust or not parts.bounded:
        check_length(weights.size, "the sequence", adjust)
        left, right, p = _run(parts, algorithm1, parts.windows, weights, sums, alpha)
        return Rejections.of(left, right, p, alpha, exact=True)
    left, right = implications(_run(parts, block_search, parts.windows, weights, sums, alpha))
    sharp = right - left < (_SHARP if left.size <= _FEW else 1)
    p = _upper_bounds(parts, left, right, alpha, sharp)
    return Rejections.of(left, right, p, alpha, exact=False)


def sharpen(rejections: Rejections, parts: Parts, left: Ints, right: Ints) -> Rejections:
    """Add closer bounds on the adjusted p-values of some rejected regions, sorted by `left`."""
    if rejections.exact:
        return rejections
    own_left, own_right, _ = rejections.implications()
    k = np.minimum(np.searchsorted(own_left, left), own_left.size - 1)
    done = (own_left[k] == left) & (own_right[k] == right)
    p = _upper_bounds(parts, left, right, rejections.alpha, ~done)
    return Rejections.of(
        np.append(rejections.left, left),
        np.append(rejections.right, right),
        np.append(rejections.p, p),
        rejections.alpha,
        exact=False,
    )


def _upper_bounds(parts: Parts, left: Ints, right: Ints, alpha: float, search: Any) -> Floats:
    total, m = parts.weights.sum(), parts.weights.size
    caps = np.minimum(window_ratios(parts.windows, left, right), alpha / total)
    search = search & (caps == alpha / total)  # a window's own bound ranks well enough
    if search.any() and not isinstance(parts.gauge, NoGauge):
        budget = 2_000 + 50 * np.count_nonzero(search)
        wanted = left[search], right[search], caps[search], m, budget
        caps[search] = _run(parts, largest_ratios, *wanted)
    return np.where(caps < alpha / total, caps * total, alpha)


def _run(parts: Parts, function: Any, *arguments: Any) -> Any:
    if not parts.compiled:
        return parts.run(function, *arguments, np.zeros(1, bool))
    with serial_blas():
        if parts.weights.size <= _QUICK:
            return parts.run(function, *arguments, np.zeros(1, bool))
        return interruptible(lambda stop: parts.run(function, *arguments, stop))
