"""A study design as `discover` tests it: its units, its contrasts, and its kind of values."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from xcherry.definitions.thresholds import (
    COUNT_PRIOR_DF,
    COUNT_SHARES,
    DENSE_SHARES,
    VALUE_PRIOR_DF,
    VALUE_SHARES,
    WarningLimits,
)
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.design import Design
from xcherry.model.survival import Survival


class Whitener(NamedTuple):
    """`root` is the inverse root of the samples' covariance: symmetric, and 0 along the covariates.
    `precision` is its square, and `copies` has the pairs of units whose values are the same.
    `followed` says whether the phenotype follows the hidden factors."""

    root: Floats
    precision: Floats
    copies: Ints
    followed: bool = False


@dataclass(frozen=True, eq=False)
class Study:
    """A unit is a sample or, with `subjects`, an average of samples of one subject.

    Attributes
    ----------
    contrasts
        Orthonormal rows that span the phenotype's residual: one, k - 1 for k groups, or one for
        each term of an interaction.
    terms
        As many rows, as the model codes them. Their coefficients are the effects.
    cells
        The units that the phenotype makes alike, which may have a spread of their own.
    samples
        The columns of the values that take part, or None for all.
    subjects
        The unit of each of those samples, if they are averaged.
    groups
        The group of each unit, if there are three or more.
    crossed
        In an interaction, how many rows code the phenotype, and how many the other variable.
    paired
        Whether each unit is compared within its subject, if only some are.
    counts, weighted
        Whether the values come with read counts, and the positions with weights.
    whitener
        What the rows and `contrasts` are multiplied by, if hidden factors are taken out.
    """

    design: Design
    contrasts: Floats
    terms: Floats
    cells: Ints | None = None
    samples: Ints | None = None
    subjects: Ints | None = None
    groups: Ints | None = None
    survival: Survival | None = None
    crossed: tuple[int, int] | None = None
    paired: Mask | None = None
    equal_var: bool = True
    counts: bool = False
    weighted: bool = False
    whitener: Whitener | None = None

    def shares(self, dense: bool) -> tuple[float, float, float]:
        return COUNT_SHARES if self.counts else DENSE_SHARES if dense else VALUE_SHARES

    @property
    def most_prior_df(self) -> tuple[float, float]:
        """For single positions, and for longer windows. Ranks have no variance of their own."""
        single, longer = COUNT_PRIOR_DF if self.counts else VALUE_PRIOR_DF
        return 0.0 if self.design.transform == "rank" else single, longer

    @property
    def could_use_welch(self) -> bool:
        """Whether it takes the variances for equal, and has the samples to tell them apart."""
        cells = self.cells
        return (
            self.equal_var and cells is not None and np.bincount(cells).min() >= WarningLimits.CELL
        )

    @property
    def members(self) -> Floats:
        """Cells x units: 1 where the unit is in the cell."""
        cells = np.zeros(self.design.n, int) if self.cells is None else self.cells
        return 1.0 * (np.unique(cells)[:, None] == cells)

    @property
    def noise_gains(self) -> Floats:
        """What the whitener multiplies each unit's own variance by."""
        whitener = self.whitener
        return np.ones(self.design.n) if whitener is None else whitener.precision.diagonal().copy()

    def follows(self, x: Floats) -> tuple[float, float]:
        """The p-value of the phenotype's effect on x, and the range of the fitted effect."""
        basis, d = self.design.basis, len(self.contrasts)
        x = x - (basis @ x) @ basis
        if not self.design.intercept or x @ x < 1e-12:
            return 1.0, 0.0
        unexplained = max(1 - np.sum((self.contrasts @ x) ** 2) / (x @ x), 0)
        slopes = np.linalg.solve(self.contrasts @ self.terms.T, self.contrasts @ x)
        p = special.betainc((self.design.df - d) / 2, d / 2, unexplained)
        return float(p), float(np.ptp(slopes @ self.terms))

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
        variances: list[Floats]
        if self.counts:
            variances = [self.noise_gains / np.where(precision > 0, precision, np.inf)]
        else:
            noise = 1 if self.subjects is None else 1 / np.bincount(self.subjects)
            variances = [precision * noise, precision**2 * noise]
        pairs = [(variance, np.sum(self.contrasts**2, axis=0)) for variance in variances]
        if self.survival is not None:
            pairs.append((rows**2, self.survival.expected))
        ratios = [v @ weight / (v.sum(axis=1) * weight.mean()) for v, weight in pairs]
        return np.maximum(np.max(ratios, axis=0), 1)
