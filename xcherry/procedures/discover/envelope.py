"""The calibrated envelope, and the bound that it gives for any selection."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.definitions.thresholds import LARGEST_Q
from xcherry.definitions.types import Floats, Ints
from xcherry.permutations.draw import exceedances_allowed
from xcherry.procedures.discover.disjoint import (
    STEPS,
    ObservedWindows,
    PermutedWindows,
    count_disjoint,
    find_pivots,
    join_observed,
    keep_essential,
)

_CURVE_POINTS, _CURVE_PERMUTATIONS = 40, 200
_NO_WINDOWS = ObservedWindows._make(
    [*np.empty((2, 0), np.int32), np.empty(0), np.empty(0, np.float32)]
)


@dataclass(frozen=True, eq=False)
class Envelope:
    """The observed windows by right end, and what the permutations say of their scores.

    Attributes
    ----------
    pivots
        Of all permutations, ascending. One that equals the observed phenotype has -inf.
    steps
        `STEPS` as of the run, so that a saved result keeps its answers.
    typical
        Rows of (score, the median permutation's number of disjoint windows under it).
    """

    windows: ObservedWindows
    pivots: Floats
    steps: Floats
    typical: Floats
    alpha: float

    @classmethod
    def of(cls, permuted: PermutedWindows, tied: int, total: int, alpha: float) -> "Envelope":
        """As yet without windows."""
        pivots = np.append(np.full(tied, -np.inf), np.sort(find_pivots(permuted, total - tied)))
        last = _last_score(pivots[tied + exceedances_allowed(tied, total, alpha)])
        return cls(_NO_WINDOWS, pivots, STEPS, _typical(permuted, total - tied, last), alpha)

    def over(self, observed: Sequence[ObservedWindows]) -> "Envelope":
        """With those of these windows that can add to a bound."""
        last = _last_score(self.threshold)
        windows = join_observed([part.take(part.score < last) for part in observed])
        return replace(self, windows=keep_essential(windows))

    @property
    def threshold(self) -> float:
        """log lambda: a window that scores under it is sure."""
        return float(self.pivots[exceedances_allowed(0, self.pivots.size, self.alpha)])

    def false_at_most(self, scores: Floats) -> Ints:
        """How many disjoint windows that score this well can hold no associated position."""
        return np.searchsorted(self.threshold + self.steps[1:], scores, "right")

    def adjusted(self, scores: Floats) -> Floats:
        return np.searchsorted(self.pivots, scores, "right") / self.pivots.size

    @cached_property
    def implications(self) -> Ints:
        """The numbers of the sure windows that hold no other."""
        sure = np.flatnonzero(self.windows.score < self.threshold)
        sure = sure[np.lexsort((-self.windows.start[sure], self.windows.stop[sure]))]
        start = self.windows.start[sure]
        return sure[start > np.maximum.accumulate(np.append(-1, start))[:-1]]

    def count(self, score: float) -> int:
        """The largest number of disjoint windows that score under this."""
        return count_disjoint(*self.windows[:3], score)[0]

    def bounds(self, indptr: Ints, indices: Ints) -> Ints:
        """For each CSR row of ascending positions, the most that N(t) exceeds the envelope by."""
        opens = np.ones(indices.size + 1, bool)
        np.not_equal(indices[1:], indices[:-1] + 1, out=opens[1:-1])
        opens[indptr] = True
        edges = np.flatnonzero(opens)
        runs = indices[edges[:-1]], indices[edges[1:] - 1] + 1
        return self.run_bounds(np.searchsorted(edges, indptr), *runs)

    def run_bounds(self, indptr: Ints, start: Ints, stop: Ints) -> Ints:
        """The same for rows of runs start:stop, which ascend and do not touch."""
        windows = self.windows
        lo, hi = (windows.stop.searchsorted(end.astype(np.int32), "right") for end in (start, stop))
        inside = np.repeat(lo - np.cumsum(hi - lo) + hi - lo, hi - lo) + np.arange((hi - lo).sum())
        score = np.where(
            windows.start[inside] >= np.repeat(start, hi - lo), windows.score[inside], np.inf
        )
        edges = np.append(0, np.cumsum(hi - lo))[indptr]
        found, limits = np.zeros(edges.size - 1, np.int64), self.threshold + self.steps[1:]
        _bounds(edges, windows.start[inside], windows.stop[inside], score, limits, found)
        return found


def _last_score(threshold: float) -> float:
    """Where the envelope ends."""
    return min(threshold + STEPS[-1], np.log(LARGEST_Q))


def _typical(permuted: PermutedWindows, count: int, last: float) -> Floats:
    scores = np.linspace(last - STEPS[-1] - 2, last, _CURVE_POINTS)
    numbers = np.arange(0, count, 1 + count // _CURVE_PERMUTATIONS, dtype=np.int32)
    counts = np.zeros((numbers.size, scores.size), np.int64)
    lo, hi = (permuted.permutation.searchsorted(numbers, side) for side in ("left", "right"))
    _counts(lo, hi, *permuted[1:], scores, counts)
    return np.column_stack([scores, np.median(counts, axis=0)])


@kernel
def _counts(
    lo: Ints, hi: Ints, start: Ints, stop: Ints, score: Floats, limits: Floats, out: Ints
) -> None:
    for row in range(lo.size):
        a, b = lo[row], hi[row]
        for k in range(limits.size):
            out[row, k] = count_disjoint(start[a:b], stop[a:b], score[a:b], limits[k])[0]


@kernel
def _bounds(edges: Ints, start: Ints, stop: Ints, score: Floats, limits: Floats, out: Ints) -> None:
    """Lower the number allowed to be false from the top. Below a count of N, only a number under
    N less the best bound so far can improve on it. Coarse passes first make those jumps long."""
    for row in range(out.size):
        a, b = edges[row], edges[row + 1]
        for skip in (100, 10, 0):
            false = (limits.size if b - a > limits.size else b - a) - 1
            while false >= 0:
                count = count_disjoint(start[a:b], stop[a:b], score[a:b], limits[false])[0]
                out[row] = count - false if count - false > out[row] else out[row]
                false = count - out[row] - 1 - skip
