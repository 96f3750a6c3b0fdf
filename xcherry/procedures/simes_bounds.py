"""Bounds on true discoveries from thresholds that rise in equal steps.

The k-th threshold is k * level / scale, up to at most `level`. Hommel's procedure has level = alpha
and scale = h(alpha); a step t on its own is level = 1 and scale = 1 / t. Equation numbers are those
of Meijer, Krebs, Solari & Goeman, "Extending Hommel's procedure" (R. J. Meijer's thesis, 2015,
chapter 2). A missing p-value lies above every threshold.
"""

import math

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.definitions.types import Floats, Ints


@kernel
def least_level(p: float, k: int, scale: float) -> float:
    """The level at which p meets the k-th threshold: p * scale / k, and at least p.

    Every comparison with a threshold goes through this function, which is monotone in each
    argument even after rounding, so bounds and adjusted p-values never disagree. One order of the
    operations is exact when k divides the scale, the other when p has few digits.
    """
    return max(p, min(p * (scale / k), p * scale / k))


@kernel
def category(p: float, level: float, scale: float, limit: int) -> int:
    """The number of the first threshold that p meets, or limit + 1 if that is smaller."""
    guess = p * scale / level
    if not (p <= level and guess <= limit + 1):
        return limit + 1
    k = math.floor(guess) + 1
    while k > 1 and least_level(p, k - 1, scale) <= level:
        k -= 1
    while k <= limit and least_level(p, k, scale) > level:
        k += 1
    return min(k, limit + 1)


@kernel
def categories(p: Floats, level: float, scale: float, limit: int) -> Ints:
    found = np.empty(p.size, np.int64)
    for i in range(p.size):
        found[i] = category(p[i], level, scale, limit)
    return found


def bounds(p: Floats, indptr: Ints, indices: Ints, level: float, scale: float) -> Ints:
    """The bound d(S) of equation 2.9 for each CSR row S, in time linear in its size."""
    found = np.zeros(indptr.size - 1, np.int64)
    counts = np.empty((indptr[1:] - indptr[:-1]).max(initial=0) + 2, np.int64)
    _bounds(p, indptr, indices, level, scale, counts, found)
    return found


@kernel
def _bounds(
    p: Floats, indptr: Ints, indices: Ints, level: float, scale: float, counts: Ints, found: Ints
) -> None:
    for row in range(found.size):
        size = indptr[row + 1] - indptr[row]
        for r in range(size + 2):
            counts[r] = 0
        for k in range(indptr[row], indptr[row + 1]):
            counts[category(p[indices[k]], level, scale, size)] += 1
        found[row] = _maximum(counts, size)[0]


def concentration(p: Floats, level: float, scale: float) -> float:
    """The least t such that leaving out all p-values above t changes no bound; 0 if none counts.

    Beyond the category at which the whole family's maximum in equation 2.9 is first reached, the
    p-values come too thinly to raise the maximum of any set.
    """
    limit = int(np.count_nonzero(p <= level))
    return _concentration(p, level, scale, np.zeros(limit + 2, np.int64))


@kernel
def _concentration(p: Floats, level: float, scale: float, counts: Ints) -> float:
    limit = counts.size - 2
    for value in p:
        counts[category(value, level, scale, limit)] += 1
    last = _maximum(counts, limit)[1]
    threshold = 0.0
    for value in p:
        if value > threshold and category(value, level, scale, last) <= last:
            threshold = value
    return threshold


@kernel
def _maximum(counts: Ints, limit: int) -> tuple[int, int]:
    """Equation 2.9 from the size of each category, and the first r that attains it (0: none)."""
    best = where = total = 0
    for r in range(1, limit + 1):
        total += counts[r]
        if 1 + total - r > best:
            best, where = 1 + total - r, r
    return best, where


def curve(p: Floats, level: float, scale: float) -> Ints:
    """The bound for each prefix of p."""
    return curve_of_categories(categories(p, level, scale, p.size), p.size)


@kernel
def curve_of_categories(sequence: Ints, limit: int) -> Ints:
    """The algorithm of section 2.4.2. Categories above `limit` are passed over."""
    first = np.arange(limit + 1)  # a union-find whose roots are the intervals' left ends
    found = np.empty(sequence.size, np.int64)
    total = 0
    for i in range(sequence.size):
        r = sequence[i]
        if r <= limit:
            while first[r] != r:
                first[r] = first[first[r]]
                r = first[r]
            if r == 1:
                total += 1
            else:
                first[r] = r - 1
        found[i] = total
    return found
