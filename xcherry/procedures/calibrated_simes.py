"""Simes' thresholds, with their step calibrated by permutations.

Blanchard, Neuvial & Roquain (2020), Annals of Statistics 48: the linear family with step-down
calibration. With confidence 1 - alpha, for every k up to THRESHOLDS, fewer than k true hypotheses
have a p-value of at most k steps. The bounds follow as they do from Hommel's thresholds.
"""

from dataclasses import dataclass, field

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.prepare import correlation_pvalues
from xcherry.permutations.draw import exceedances_allowed
from xcherry.statistics.permuted.positions import Extremes, unpack

THRESHOLDS = 500
# Of each permutation. The last stands in for those that the step-down removes, which is
# conservative; twice as many raised no bound on simulated cohorts.
KEPT = THRESHOLDS


@dataclass(frozen=True, eq=False)
class SimesCalibration:
    """`p` is observed. Each row of `smallest` has an untied permutation's smallest p-values,
    ascending, and `owners` says whose they are."""

    p: Floats
    smallest: Floats
    owners: Ints
    tied: int
    total: int
    _steps: dict[int, float] = field(default_factory=dict)

    @classmethod
    def of(
        cls, sizes: Floats, extremes: Extremes, df: int, tied: int, total: int
    ) -> "SimesCalibration":
        """From the sizes of correlations, whose t-tests have `df` degrees of freedom."""
        largest, owners = unpack(np.sort(extremes, axis=1)[:, ::-1])
        p, smallest = correlation_pvalues(sizes, df), correlation_pvalues(largest, df)
        return cls(p, smallest, owners, tied, total)

    def thresholds(self, alpha: float) -> tuple[float, float] | None:
        """The level and the scale for `simes_bounds`, or None if nothing can be shown."""
        rank, count = (
            exceedances_allowed(self.tied, self.total, alpha),
            min(THRESHOLDS, self.p.size),
        )
        if rank < 0:
            return None
        if rank not in self._steps:
            self._steps[rank] = self._step(rank, count)
        return (self._steps[rank] * count, float(count)) if self._steps[rank] > 0 else None

    def _step(self, rank: int, count: int) -> float:
        """Hypotheses below the first threshold are false, and leave the calibration."""
        removed = np.zeros(self.p.size, bool)
        while True:
            pivots = _pivots(self.smallest, self.owners, removed, count)
            # A p-value that ties with a threshold must not meet it.
            step = float(np.partition(pivots, rank)[rank]) * (1 - 1e-12)
            below = self.p < step
            if np.array_equal(below, removed):
                return step
            removed = below


@kernel
def _pivots(smallest: Floats, owners: Ints, removed: Mask, count: int) -> Floats:
    """For each permutation, the least p_(k) / k among the hypotheses left, or a lower bound."""
    pivots, kept = np.ones(len(smallest)), smallest.shape[1]
    for b in range(len(smallest)):
        k = 0
        for i in range(kept):
            if k < count and not removed[owners[b, i]]:
                k += 1
                pivots[b] = min(pivots[b], smallest[b, i] / k)
        if k < count and kept < removed.size:
            pivots[b] = min(pivots[b], smallest[b, kept - 1] / count)
    return pivots
