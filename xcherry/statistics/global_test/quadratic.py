"""The global test of any region, and its bound for a block of regions.

Both the statistic and the null distribution grow with the region. So the tail probability of an
inner region's statistic under an outer region's distribution bounds every p-value between them.
"""

import math
from typing import NamedTuple

import numpy as np

from xcherry._kernels.jit import vector_helper
from xcherry._kernels.sums import region_sum, row_products, running_sums
from xcherry.definitions.types import Floats, Ints
from xcherry.model.design import Design
from xcherry.statistics.global_test.dominant import dominant_bound, dominant_spectrum
from xcherry.statistics.global_test.gram import Grams, hold, make_grams, short_gram
from xcherry.statistics.global_test.tail import BANDS, NODE_ROOM, tail_within, two_point_bound
from xcherry.statistics.global_test.tridiagonal import reduce, workspace
from xcherry.statistics.interface import Region

# A quadratic form in normal variables has a kurtosis of at most 15, so it exceeds its mean with
# probability (2 sqrt(3) - 3) / 15 or more.
_ABOVE_MEAN = 0.03
# With the other eigenvalues this small beside the largest, `dominant_bound` is close to the tail.
_DOMINATED = 0.7
# No eigenvalue dominates unless the sum of squares is this many times that of independent rows.
_CORRELATED = 1.2
_LEFT, _RIGHT, _REDUCED, DECOMPOSITIONS = range(4)


class GlobalBound(NamedTuple):
    """The global test with `share` of the level. It keeps the last outer region's matrix.

    `scores` and `weights` are running sums, and `moments` has the matrix's sum of squares and its
    `dominant_spectrum`. A `rough` bound tries that spectrum before it reduces the matrix.
    """

    grams: Grams
    scores: Floats
    weights: Floats
    share: float
    df: int
    room: Floats
    bands: Floats
    nodes: Floats
    moments: Floats
    last: Ints
    rough: bool = False

    def max_ratio(self, outer: Region, inner: Region, low: float, high: float) -> float:
        """The tail of the outer region's null distribution, by the cheapest means that will do."""
        (left, right), grams, df, last = outer, self.grams, self.df, self.last
        level = self.share * region_sum(self.weights, inner[0], inner[1])
        low, high = low * level, high * level
        statistic = region_sum(self.scores, inner[0], inner[1])
        trace = region_sum(grams.traces, left, right)
        if not (trace > 0 and statistic > 0):
            return 1 / level
        if statistic * df <= trace and high < _ABOVE_MEAN:
            return _ABOVE_MEAN / level
        upper = two_point_bound(statistic, trace, 0.0, df)
        if upper <= low:
            return upper / level
        # The smaller of XX' and X'X, as a lower triangle from matrix[corner, corner] on.
        size = right - left + 1
        if size < grams.batch.shape[1]:
            matrix, corner = grams.short, short_gram(grams, left, right)
        else:
            hold(grams, left, right)
            matrix, corner, size = grams.held, 0, len(grams.held)
        moments = self.moments
        if last[_LEFT] != left or last[_RIGHT] != right:
            moments[0], moments[1] = _sum_of_squares(matrix, corner, size, 1 / trace), -1.0
            last[_LEFT], last[_RIGHT], last[_REDUCED] = left, right, False
        spread = math.sqrt(max(moments[0] * (1 + 1e-10) - 1 / df, 1e-20) * (df - 1) / df)
        upper = two_point_bound(statistic / trace, 1 / df + spread, 1 / df - spread / (df - 1), df)
        if upper <= low:
            return upper / level
        correlated = moments[0] > _CORRELATED * (1 / (right - left + 1) + 1 / df)
        if self.rough and correlated and df > 2 and not last[_REDUCED]:
            if moments[1] < 0:
                found = dominant_spectrum(
                    matrix, corner, size, 1 / trace, moments[0], df, self.bands
                )
                moments[1], moments[2], moments[3] = found
            top, mean, deviation = moments[1], moments[2], moments[3]
            upper = dominant_bound(statistic / trace, top, mean, deviation, df)
            if upper <= low:
                return upper / level
            # A block that fails is only halved, and its outer region tested. If that needs no
            # reduction either, halving is cheaper than to find out whether the block would pass.
            if outer != inner and deviation < _DOMINATED * (top - mean):
                own = region_sum(self.scores, left, right) / trace
                if dominant_bound(own, top, mean, deviation, df) <= low:
                    return upper / level
        if not last[_REDUCED]:
            reduce(matrix, corner, size, 1 / trace, self.room, self.bands, grams.sizes)
            last[_REDUCED] = True
            last[DECOMPOSITIONS] += 1
        return tail_within(self.bands, size, df, statistic / trace, low, high, self.nodes) / level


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
        np.zeros((BANDS, size)),
        np.zeros(NODE_ROOM),
        np.zeros(4),
        np.array([0, -1, 0, 0]),
    )


@vector_helper
def _sum_of_squares(matrix: Floats, corner: int, size: int, scale: float) -> float:
    total = 0.0
    for i in range(size):
        row = matrix[corner + i, corner:]
        for j in range(i):
            total += 2 * (scale * row[j]) ** 2
        total += (scale * row[i]) ** 2
    return total
