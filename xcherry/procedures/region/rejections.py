"""What the region procedure has rejected, and the bounds that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry._kernels.sums import count_below
from xcherry.arguments.checks import check_alpha
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.procedures.region.staircase import close_upward, forward_weights
from xcherry.statistics.interface import WindowRatios, window_ratios


@dataclass(frozen=True, eq=False)
class Rejections:
    """Rejected regions, among them all implications; the regions around them are rejected too.

    They are sorted by left end, then right. A region's adjusted p-value is the least `p` among
    those inside it: exactly if `exact`, else at most. `alpha` is the level of the run.
    """

    left: Ints
    right: Ints
    p: Floats
    alpha: float
    exact: bool

    @classmethod
    def of(cls, left: Ints, right: Ints, p: Floats, alpha: float, exact: bool) -> "Rejections":
        order = np.lexsort((-p, right, left))
        return cls(left[order], right[order], np.minimum(p[order], alpha), alpha, exact)

    def pvalues(self, left: Ints, right: Ints) -> Floats:
        """Adjusted p-values; NaN for a region that is not rejected."""
        p = window_ratios(WindowRatios(self.left, self.right, self.p), left, right)
        return np.where(np.isinf(p), np.nan, p)

    def implications(self, alpha: float | None = None) -> tuple[Ints, Ints, Floats]:
        """The rejected regions that contain no other. Both their ends ascend."""
        if alpha is None or check_alpha(alpha) == self.alpha:
            return self._implications
        if alpha > self.alpha or not self.exact:
            advice = "" if alpha > self.alpha else ", or with adjust=True to ask at any smaller one"
            raise ValueError(
                f"this is for alpha={self.alpha:g}; run it again with alpha={alpha:g}{advice}"
            )
        return self._smallest(self.p <= alpha)

    def bounds(
        self, indptr: Ints, indices: Ints, alpha: float | None, weights: Floats | None = None
    ) -> np.ndarray:
        """For each CSR row of ascending positions, the least count (or weight) of them that hits
        every implication lying wholly among them: equation 3.6."""
        left, right, _ = self.implications(alpha)
        starts = np.ones(indices.size + 1, bool)
        np.not_equal(indices[1:], indices[:-1] + 1, out=starts[1:-1])
        starts[indptr] = True
        edges = np.flatnonzero(starts)
        first, last = indices[edges[:-1]], indices[edges[1:] - 1]
        found: np.ndarray
        if weights is None:
            found = count_hits(left, right, first, last)
        else:
            found = _weigh_hits(left, right, first, last, weights)
        rows = np.searchsorted(indptr, edges[:-1], side="right") - 1
        return np.bincount(rows, found, indptr.size - 1).astype(found.dtype)

    def count(self, start: int, stop: int) -> int:
        """The number of rejected regions within the positions start:stop."""
        left, right, _ = self._implications
        inside = slice(*np.searchsorted(left, [start, stop]))
        return int(np.diff(left[inside], prepend=start - 1) @ (stop - right[inside]))

    @cached_property
    def _implications(self) -> tuple[Ints, Ints, Floats]:
        return self._smallest(np.ones(self.p.size, bool))

    def _smallest(self, among: Mask) -> tuple[Ints, Ints, Floats]:
        left, right, p = self.left[among], self.right[among], self.p[among]
        # Of equal regions, the last has the least p. Of one left end, the first is the shortest.
        last = np.ones(left.size, bool)
        last[:-1] = (left[1:] != left[:-1]) | (right[1:] != right[:-1])
        left, right, p = left[last], right[last], p[last]
        keep = np.diff(left, prepend=-1) > 0
        keep[:-1] &= right[:-1] < np.minimum.accumulate(right[::-1])[::-1][1:]
        return left[keep], right[keep], p[keep]


def count_hits(left: Ints, right: Ints, first: Ints, last: Ints) -> Ints:
    """For each run first..last, the fewest positions that hit the implications inside it."""
    counts = np.zeros(first.size, np.int64)
    _count_hits(left, right, np.searchsorted(left, first), last, counts)
    return counts


@kernel
def _count_hits(left: Ints, right: Ints, first: Ints, last: Ints, counts: Ints) -> None:
    """`first` numbers each run's first implication."""
    for run in range(first.size):
        hit = -1
        for k in range(first[run], left.size):
            if right[k] > last[run]:
                break
            if left[k] > hit:
                hit = right[k]
                counts[run] += 1


@kernel
def _weigh_hits(left: Ints, right: Ints, first: Ints, last: Ints, weights: Floats) -> Floats:
    least = np.zeros(first.size)
    for run in range(first.size):
        lo, hi = count_below(left, first[run]), count_below(right, last[run] + 1)
        if lo < hi:
            spanned = weights[left[lo] : right[hi - 1] + 1].copy()
            reach = np.full(spanned.size + 1, spanned.size - 1)
            for k in range(lo, hi):
                reach[left[k] - left[lo]] = right[k] - left[lo] - 1
            close_upward(reach)
            least[run] = forward_weights(reach, spanned, np.empty(spanned.size + 1))
    return least
