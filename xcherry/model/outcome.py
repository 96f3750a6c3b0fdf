"""What a study asks, before any covariate is fitted, and its fit to them."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from xcherry.definitions.types import Floats, Ints
from xcherry.model.design import make_design, make_group_design, orthonormal, residual_spans
from xcherry.model.fixed_effects import find_blocks
from xcherry.model.strata import cross
from xcherry.model.study import Study
from xcherry.model.survival import Survival

# A number is cut at the first of these quantiles that leave enough units in each range. Its
# extremes weigh most in a slope, so they need a variance of their own.
_RANGES = (
    (1 / 48, 1 / 16, 1 / 6, 1 / 2, 5 / 6, 15 / 16, 47 / 48),
    (1 / 16, 1 / 6, 1 / 2, 5 / 6, 15 / 16),
    (1 / 8, 1 / 2, 7 / 8),
    (1 / 3, 2 / 3),
)
_LEAST_IN_RANGE = 5


@dataclass(frozen=True, eq=False)
class Outcome:
    """A phenotype of `n` units.

    Attributes
    ----------
    y
        Numbers, times, or groups that are numbered from 0. None tests a mean of zero.
    many_groups
        Whether there are three or more groups.
    event
        For times: 1 for an event and 0 for censoring.
    other
        The variable whose interaction with the phenotype is tested.
    names
        What messages call the "phenotype", the "event" and the "interaction".
    """

    n: int
    y: Floats | None
    many_groups: bool = False
    event: Floats | None = None
    other: "Outcome | None" = None
    names: dict[str, str] = field(default_factory=dict)

    @property
    def rows(self) -> Floats:
        """The phenotype as a model codes it: each group but the first has an indicator."""
        y = np.ones(self.n) if self.y is None else self.y
        return (y == np.arange(1, y.max() + 1)[:, None]) * 1.0 if self.many_groups else y[None]

    @property
    def is_groups(self) -> bool:
        return self.many_groups or (self.event is None and np.unique(self.rows).size == 2)

    @property
    def is_one_sample(self) -> bool:
        """Whether one sample is compared with a panel."""
        return self.is_groups and 1 in np.unique(self.rows[0], return_counts=True)[1]

    @property
    def cells(self) -> Ints | None:
        """The units that the phenotype makes alike: a group, or a range of a number's values."""
        if self.y is None or self.event is not None:
            return None
        for cuts in _RANGES:
            own = self._levels(cuts)
            levels = own if self.other is None else cross([own, self.other._levels(cuts)])
            cells = np.unique(levels, return_inverse=True)[1]
            if np.bincount(cells).min() >= _LEAST_IN_RANGE:
                break
        return cells

    def _levels(self, cuts: tuple[float, ...]) -> Ints:
        """The groups, or a number cut at these quantiles."""
        assert self.y is not None
        values, levels = np.unique(self.y, return_inverse=True)
        if self.many_groups or values.size <= 3:
            return levels
        return np.searchsorted(np.quantile(self.y, cuts), self.y)

    def take(self, units: Ints) -> Self:
        """The phenotype alone, of these units."""
        return replace(self, n=units.size, y=None if self.y is None else self.y[units], other=None)

    def fit(self, covariates: Floats, transform: str, *, has_curves: bool = False) -> Study:
        """`covariates` is units x columns, and need not hold the effects of an interaction's two
        variables."""
        if self.other is not None:
            return self._fit_interaction(self.other, covariates, transform)
        if self.many_groups and self.y is not None:
            groups = self.y.astype(np.int64)
            design, contrasts = make_group_design(
                groups, covariates, transform, has_curves=has_curves
            )
            return Study(design, contrasts, self.rows, self.cells, groups=groups)
        y, survival = self.y, None
        if self.event is not None and y is not None:
            survival = Survival.fit(y, self.event, orthonormal(covariates, True)[1:])
            y = self.event - survival.expected
            if np.abs(y).max() < 1e-6:
                raise ValueError(
                    f"the events of {self.names['event']!r} leave nothing to test: no sample "
                    "outlasts one, or the covariates predict their order in "
                    f"{self.names['phenotype']!r} entirely; check the times, and remove any "
                    "covariate that follows from them"
                )
        design = make_design(self.n, y, covariates, transform, has_curves=has_curves)
        terms = design.phenotype[None]
        return Study(design, design.direction[None], terms, self.cells, survival=survival)

    def _fit_interaction(self, other: "Outcome", covariates: Floats, transform: str) -> Study:
        """Ranks would bend the two effects into an interaction, so "auto" never takes them."""
        columns = np.column_stack([covariates, self.rows.T, other.rows.T])
        terms = (self.rows[:, None] * other.rows).reshape(-1, self.n)
        basis = orthonormal(columns, True, find_blocks(columns))
        scales = np.maximum(terms.std(axis=1, keepdims=True), 1e-300)
        (contrasts,), (free,) = residual_spans((terms / scales)[None], basis)
        if not free or self.n - len(basis) <= len(terms):
            raise ValueError(
                f"nothing is left of the interaction of {self.names['phenotype']!r} and "
                f"{self.names['interaction']!r} once their own effects and the covariates are "
                "fitted; add samples, or remove the covariate that determines it"
            )
        transform = "standardize" if transform == "auto" else transform
        design = make_design(self.n, terms[0], columns, transform, has_curves=True)
        contrasts = design.direction[None] if len(terms) == 1 else contrasts
        return Study(
            design, contrasts, terms, self.cells, crossed=(len(self.rows), len(other.rows))
        )
