"""The global test of any region, and its bound for a block of regions.

Both the statistic and the null distribution grow with the region. So the tail probability of an
inner region's statistic under an outer region's distribution bounds every p-value between them.
"""

import math
from typing import NamedTuple

import numpy as np

from xcherry._kernels.jit import kernel, vector_kernel
from xcherry._kernels.sums import region_sum, row_products, running_sums
from xcherry._typing import Floats, Ints
from xcherry.localtests.global_test.gram import Grams, gram_of, make_grams
from xcherry.localtests.global_test.tail import tail_within, two_point_bound
from xcherry.localtests.global_test.tridiagonal import reduce, workspace
from xcherry.localtests.interface import Region
from xcherry.model.design import Design

# A quadratic form in normal variables has a kurtosis of at most 15, so it exceeds its mean with
# probability (2 sqrt(3) - 3) / 15 or more.
_ABOVE_MEAN = 0.03
_LEFT, _RIGHT, _REDUCED, DECOMPOSITIONS = range(4)


class GlobalBound(NamedTuple):
    """The global test with `share` of the level. It keeps the last outer region's matrix.

    `scores` and `weights` are running sums, and `square` is the matrix's sum of squares.
    """

    grams: Grams
    scores: Floats
    weights: Floats
    share: float
    df: int
    room: Floats
    bands: Floats
    square: Floats
    last: Ints

    def max_ratio(self, outer: Region, inner: Region, low: float, high: float) -> float:
        level = self.share * region_sum(self.weights, inner[0], inner[1])
        statistic = region_sum(self.scores, inner[0], inner[1])
        return _tail_of(self, outer[0], outer[1], statistic, low * level, high * level) / level


def global_bound(rows: Floats, design: Design, weights: Floats, share: float = 1.0) -> GlobalBound:
    cross, lengths = row_products(rows, design.direction)
    size = min(rows.shape)
    return GlobalBound(
        make_grams(rows, running_sums(lengths)),
        running_sums(cross * cross),
        running_sums(weights),
        share,
        design.df,
        workspace(size),
        np.zeros((2, size)),
        np.zeros(1),
        np.array([0, -1, 0, 0]),
    )


@kernel
def _tail_of(
    bound: GlobalBound, left: int, right: int, statistic: float, low: float, high: float
) -> float:
    """The tail at `statistic` of this region's null distribution, by the cheapest means that do."""
    df, last = bound.df, bound.last
    trace = region_sum(bound.grams.traces, left, right)
    if not (trace > 0 and statistic > 0):
        return 1.0
    if statistic * df <= trace and high < _ABOVE_MEAN:
        return _ABOVE_MEAN
    upper = two_point_bound(statistic, trace, 0.0, df)
    if upper <= low:
        return upper
    matrix, corner, size = gram_of(bound.grams, left, right)
    if last[_LEFT] != left or last[_RIGHT] != right:
        bound.square[0] = _sum_of_squares(matrix, corner, size, 1 / trace)
        last[_LEFT], last[_RIGHT], last[_REDUCED] = left, right, False
    spread = math.sqrt(max(bound.square[0] * (1 + 1e-10) - 1 / df, 1e-20) * (df - 1) / df)
    upper = two_point_bound(statistic / trace, 1 / df + spread, 1 / df - spread / (df - 1), df)
    if upper <= low:
        return upper
    if not last[_REDUCED]:
        reduce(matrix, corner, size, 1 / trace, bound.room, bound.bands)
        last[_REDUCED] = True
        last[DECOMPOSITIONS] += 1
    diagonal, beside = bound.bands[0, :size], bound.bands[1, :size]
    return tail_within(diagonal, beside, df, statistic / trace, low, high)


@vector_kernel
def _sum_of_squares(lower: Floats, corner: int, size: int, scale: float) -> float:
    total = 0.0
    for i in range(corner, corner + size):
        for j in range(np.uintp(corner), np.uintp(i)):
            total += 2 * (scale * lower[i, j]) ** 2
        total += (scale * lower[i, i]) ** 2
    return total
