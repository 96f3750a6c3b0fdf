"""A study design as `discover` tests it: its units, its contrasts, and its kind of values."""

from dataclasses import dataclass

import numpy as np

from xcherry._thresholds import (
    COUNT_PRIOR_DF,
    COUNT_SHARES,
    DENSE_SHARES,
    VALUE_PRIOR_DF,
    VALUE_SHARES,
)
from xcherry._typing import Floats, Ints
from xcherry.model.design import Design
from xcherry.model.survival import Survival


@dataclass(frozen=True, eq=False)
class Study:
    """A unit is a sample or, with `subjects`, an average of samples of one subject.

    Attributes
    ----------
    contrasts
        Orthonormal rows that span the phenotype's residual: one, or k - 1 for k groups.
    samples
        The columns of the values that take part, or None for all.
    subjects
        The unit of each of those samples, if they are averaged.
    groups
        The group of each unit, if there are three or more.
    counts, weighted
        Whether the values come with read counts, and the positions with weights.
    """

    design: Design
    contrasts: Floats
    samples: Ints | None = None
    subjects: Ints | None = None
    groups: Ints | None = None
    survival: Survival | None = None
    counts: bool = False
    weighted: bool = False

    def shares(self, dense: bool) -> tuple[float, float, float]:
        return COUNT_SHARES if self.counts else DENSE_SHARES if dense else VALUE_SHARES

    @property
    def most_prior_df(self) -> tuple[float, float]:
        """For single positions, and for longer windows. Ranks have no variance of their own."""
        single, longer = COUNT_PRIOR_DF if self.counts else VALUE_PRIOR_DF
        return 0.0 if self.design.transform == "rank" else single, longer

    def can_inflate(self, gaps: bool) -> bool:
        """Whether `inflation` can exceed 1. It cannot where all units weigh the same."""
        uneven = np.ptp(np.sum(self.contrasts**2, axis=0)) > 1e-12
        return self.survival is not None or (uneven and (gaps or self.subjects is not None))

    def inflation(self, rows: Floats, precision: Floats) -> Floats:
        """How much more each window varies along the observed phenotype than along a permuted one;
        at least 1. Dividing the observed fit by it is always safe.

        It guards against units that are not exchangeable because they differ in missing values,
        read depth, number of samples or follow-up. A unit's variance grows as its count of
        observed values if the positions are independent, and as its square if they are equal.
        """
        precision = np.broadcast_to(precision, rows.shape)
        if self.counts:
            variances = [np.divide(1, precision, out=np.zeros(rows.shape), where=precision > 0)]
        else:
            noise = 1 if self.subjects is None else 1 / np.bincount(self.subjects)
            variances = [precision * noise, precision**2 * noise]
        pairs = [(variance, np.sum(self.contrasts**2, axis=0)) for variance in variances]
        if self.survival is not None:
            pairs.append((rows**2, self.survival.expected))
        ratios = [v @ weight / (v.sum(axis=1) * weight.mean()) for v, weight in pairs]
        return np.maximum(np.max(ratios, axis=0), 1)
