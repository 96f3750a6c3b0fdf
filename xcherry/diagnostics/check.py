"""Whether the tests can be trusted on these values with this phenotype.

The tests are exact if the phenotype or the values are Gaussian. Where both are far from it, the
positions in doubt are tested against shuffled phenotypes, and the share of shuffles with a
rejection estimates the error rate. Each piece of the values is judged in the task that prepares
it, and the small tallies are added where the result is put together.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from xcherry._kernels.interrupts import serial_blas
from xcherry.definitions.local_tests import properties_of
from xcherry.definitions.thresholds import WarningLimits
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.diagnostics.shuffled_tests import PositionTests, any_passes, has_gaps
from xcherry.model.caveats import SampleSummary, with_caveats
from xcherry.model.curvature import added_span
from xcherry.model.design import Design, has_long_tail
from xcherry.model.plan import PermutationPlan, plan_of
from xcherry.model.prepare import Prepared, critical_correlation
from xcherry.model.related_samples import RelatedSamples
from xcherry.model.spread import excess_noise, fitted_spread, is_uneven
from xcherry.model.variables import Model
from xcherry.permutations.draw import draw_permutations
from xcherry.permutations.options import discover_advice

_WORK = 1e9  # multiplications that each kind of position may take, or else 4 a value
_OVERHEAD = 24  # what comparing one correlation costs, in multiplications
_FEW_POSITIONS = 20  # among fewer, a sample may lack all values by chance
_SAMPLED_ROWS = 256  # rows of a piece that stand for it in an average


class CalibrationSums(NamedTuple):
    """What pieces of the values show. All but the first two are sums over the positions.

    Attributes
    ----------
    passed
        For each shuffle, whether a position in doubt was rejected. Empty if none was in doubt.
    samples
        What the pieces show of the samples.
    testable, discrete, few, missing
        The positions with a p-value; those of them that are discrete, and that have few observed
        samples; and their missing values.
    lopsided, correlated, noisier
        The count, sum and sum of squares of: the excess variance that its gaps give a position in
        a sum, the excess squared correlation of neighbours, and the excess noise of the samples
        that carry the phenotype.
    bias, biased
        The same of what a curved effect of the covariates adds to z^2, and the positions at which
        it clearly adds much.
    """

    passed: Mask
    samples: SampleSummary
    testable: int
    discrete: int
    few: int
    missing: int
    lopsided: Floats
    correlated: Floats
    noisier: Floats
    bias: Floats
    biased: int


def sum_tallies(tallies: Iterable[CalibrationSums]) -> CalibrationSums:
    shuffles, samples, *sums = zip(*tallies, strict=True)
    return CalibrationSums._make([_either(shuffles), SampleSummary.join(samples), *map(sum, sums)])


def _either(passed: Iterable[Mask]) -> Mask:
    return np.any([mask for mask in passed if mask.size] or np.empty((1, 0)), axis=0)


@dataclass(frozen=True, eq=False)
class CalibrationCheck:
    """The check of `m` positions. `test` is the local test's name, or "t" for single positions.
    `plan` is how a call that permutes would test them."""

    design: Design
    covariates: pd.DataFrame
    plan: PermutationPlan
    m: int
    test: str
    wanted_alpha: float
    related: RelatedSamples | None = None

    @classmethod
    def of(
        cls, design: Design, covariates: pd.DataFrame, m: int, test: str, alpha: float = 0.05
    ) -> "CalibrationCheck":
        """`covariates` has a row a sample, which `review` names by the index."""
        return cls(design, covariates, plan_of(design, covariates, "auto", m), m, test, alpha)

    @classmethod
    def of_model(cls, model: Model, m: int, test: str, alpha: float = 0.05) -> "CalibrationCheck":
        check = cls.of(model.design, model.covariates.set_axis(model.sample_names), m, test, alpha)
        return replace(check, related=model.related)

    @property
    def alpha(self) -> float:
        """A smaller one would take more shuffles, and a tail that is too heavy stays so beyond."""
        return max(self.wanted_alpha, 0.05)

    def review(self, tally: CalibrationSums, facts: Mapping[str, Any]) -> dict[str, Any]:
        """Warn of all that the tally shows, and add it to a result's facts."""
        names = self.covariates.index.to_numpy() if self.m >= _FEW_POSITIONS else None
        facts = tally.samples.review(facts, names, self.related)
        return with_caveats(facts, self.caveats(tally))

    def tally(self, prepared: Prepared) -> CalibrationSums:
        design = self.design
        testable = ~np.isnan(prepared.correlation)
        discrete, few = prepared.discrete, prepared.df < WarningLimits.FEW_DF
        gaps = has_gaps(prepared, design)
        able = testable | gaps  # one that lacks a whole group may have both in a shuffle
        # Apart, so that a sample of the many does not pass over a few discrete positions.
        kinds = map(np.flatnonzero, [able & discrete, able & ~discrete & (few | self._is_fragile)])
        passed = [self._shuffle_check(prepared, rows) for rows in kinds if rows.size]
        gappy = np.flatnonzero(gaps & testable)
        traits = properties_of(self.test)
        return CalibrationSums(
            _either(passed),
            SampleSummary.of(prepared, design),
            int(np.count_nonzero(testable)),
            int(np.count_nonzero(discrete & testable)),
            int(np.count_nonzero(few & testable)),
            int(np.sum(design.df - 1 - prepared.df[gappy], dtype=np.int64)),
            _moments(self._excess_variance(prepared) if gappy.size and not traits.pooled else []),
            _moments(self._excess_correlation(prepared, testable) if traits.independent else []),
            _moments(self._excess_noise(prepared, testable)),
            *self._bias(prepared, testable),
        )

    def caveats(self, tally: CalibrationSums) -> list[str]:
        """One message for each reason to think that the error rate exceeds alpha."""
        found, traits = [], properties_of(self.test)
        count, design = tally.passed.size, self.design
        margin = 2 * np.sqrt(self.alpha * (1 - self.alpha) / self._count)
        critical = special.chdtri(1, self.alpha / self.m)
        gaps = tally.missing / max(tally.testable * design.n, 1)
        if count and tally.passed.mean() > self.alpha + margin:
            cause, remedy = self._cause(tally, gaps)
            shuffled = "shuffled phenotypes" if design.intercept else "random changes of sign"
            found.append(
                f"{cause}, so the p-values are too small: {tally.passed.mean():.0%} of {shuffled} "
                f"give a rejection at alpha={self.alpha:g}; {remedy}"
            )
        elif not traits.pooled and gaps > WarningLimits.SPARSE and has_long_tail(design):
            found.append(
                f"the values are mostly missing ({gaps:.0%}) and {self._imbalance}, so the "
                f"p-values of regions can be too small; {self._permute}, or leave out the "
                "positions with few observed samples"
            )
        elif not traits.pooled and 0 < self._groups[0] <= WarningLimits.ALONE:
            found.append(
                f"{self._imbalance}, so a region is rejected wherever its samples are peculiar, "
                f"and the p-values of regions can be too small; {self._permute}"
            )
        if tally.biased or _exceeds(tally.bias, WarningLimits.BIAS[1]):
            found.append(
                "the phenotype and the values both depend on the covariates in a way that is no "
                f"straight line, which passes for an association; {self._permute}"
            )
        if _exceeds(tally.lopsided, WarningLimits.LOPSIDED):
            found.append(
                "which values are missing depends on the phenotype, so the p-values of regions can "
                "be too small, even with permutations; leave out the positions with many missing "
                "values, or pass test='bonferroni', which uses the observed samples alone"
            )
        if _exceeds(tally.correlated, WarningLimits.CORRELATED):
            found.append(
                "neighbouring positions are correlated, and test='fisher' needs independent ones, "
                "so its p-values are too small; use the default test, or 'simes'"
            )
        if traits.adds_noise and _exceeds(tally.noisier, WarningLimits.NOISIER):
            found.append(
                "the samples that weigh most in the phenotype, such as the smaller group, are "
                f"{tally.noisier[1] / tally.noisier[0]:.0%} noisier than average, and the global "
                "test adds that up over the positions, so its p-values can be too small; use "
                ".cherry.region with its default test, or balance the groups"
            )
        elif not found and _exceeds(tally.noisier, WarningLimits.TAIL / critical):
            found.append(
                "the spread of the phenotype and the values depends on the covariates, as where "
                "a batch differs in its noise and its share of cases, so the p-values are too "
                f"small; {self._permute}"
            )
        return found

    @cached_property
    def _permute(self) -> str:
        return discover_advice(self.plan, self.wanted_alpha)

    @cached_property
    def _bend(self) -> tuple[Floats, float] | None:
        """How the phenotype bends with the covariates: a direction beside the tested one, and what
        a position's z gains for each unit of z along it."""
        design = self.design
        if self.plan.curves is None:
            return None
        span = added_span(self.plan.curves, design.basis)
        bend = (span @ design.direction) @ span
        share = bend @ bend
        if not 1e-9 < share < 1 - 1e-9:
            return None
        beside = bend - share * design.direction
        return beside / np.linalg.norm(beside), float(np.sqrt(share / (1 - share)))

    def _bias(self, prepared: Prepared, testable: Mask) -> tuple[Floats, int]:
        """The moments of what the bend adds to z^2, and at how many it clearly adds much."""
        if self._bend is None:
            return _moments([]), 0
        (beside, gain), df = self._bend, self.design.df - 1
        rows = prepared.rows
        squares = np.einsum("ij,ij->i", rows, rows)[testable].astype(np.float64)
        squares *= np.maximum(1 - prepared.correlation[testable] ** 2, 1e-9)
        shares = np.minimum((rows @ beside.astype(rows.dtype))[testable] ** 2 / squares, 1)
        clear = max(
            critical_correlation(1e-3 / self.m, df - 1), WarningLimits.BIAS[0] / gain / df**0.5
        )
        return _moments(gain**2 * (df * shares - 1)), int(np.count_nonzero(shares > clear**2))

    @cached_property
    def _carriers(self) -> Floats | None:
        """The samples' weights in the phenotype, if their noise could raise the error rate.

        Where they are noisy by chance, other tests than the global one lose as often as they gain.
        """
        if properties_of(self.test).adds_noise and is_uneven(self.design):
            return self.design.direction**2
        return fitted_spread(self.design)

    @cached_property
    def _is_fragile(self) -> bool:
        """Whether even complete, continuous values can go wrong with this design."""
        design = self.design
        if design.transform != "rank" and has_long_tail(design):
            return True
        return len(design.basis) > design.intercept and (self._is_tiny or self._spread_varies)

    @cached_property
    def _is_tiny(self) -> bool:
        return bool(np.sum(self.design.direction**4) * WarningLimits.TINY > 1)

    @cached_property
    def _spread_varies(self) -> bool:
        """Whether the spread of the phenotype's residual follows the covariates."""
        design = self.design
        spread = design.basis @ (design.n * design.direction**2 - 1)
        return bool(spread @ spread / design.n > WarningLimits.UNEVEN)

    @property
    def _work(self) -> float:
        return max(_WORK, 4.0 * self.m * self.design.n)

    @property
    def _count(self) -> int:
        return int(
            np.clip(self._work / (self.m * (self.design.n + _OVERHEAD)), *WarningLimits.SHUFFLES)
        )

    @cached_property
    def _directions(self) -> Floats:
        """A fixed seed: a call that warns once must warn again."""
        drawn = draw_permutations(self.design, self._count, self.plan.strata, 0)
        observed = np.tile(self.design.direction, (drawn.tied, 1))
        return np.vstack([observed, *(tile.T for tile in drawn.tiles)])

    def _shuffle_check(self, prepared: Prepared, doubtful: Ints) -> Mask:
        """Beyond the work allowed, one position stands for several, and gets their level."""
        design, directions = self.design, self._directions
        products = 1 + (1 + len(design.basis)) * has_gaps(prepared, design)[doubtful].mean()
        work = doubtful.size * len(directions) * (design.n * products + _OVERHEAD)
        chosen = doubtful[:: int(np.ceil(work / (self._work * prepared.df.size / self.m)))]
        several = doubtful.size / chosen.size
        levels = properties_of(self.test).singles * self.alpha / self.m * np.array([several, 0.01])
        with serial_blas():
            passed, by_far = any_passes(prepared.take(chosen), design, directions, levels)
        # A higher level does not make up for positions that pass at any level, as ties can.
        for shift in range(1, min(round(several), passed.size) if by_far.any() else 0):
            passed |= np.roll(by_far, shift)
        return passed

    def _excess_variance(self, prepared: Prepared) -> Floats:
        """A sum of rows is tested as if each had its share of the phenotype's spread."""
        most = max(_SAMPLED_ROWS // max(len(self.design.basis), 1), 16)
        probes = prepared.take(_spread(np.arange(prepared.df.size), most))
        tests, excess = PositionTests(probes, self.design), np.zeros(probes.df.size)
        expected = (probes.df + 1) / self.design.df
        left = tests.left(self.design.direction[None])[:, 0]
        excess[tests.gappy] = left / expected[tests.gappy] - 1
        return excess[probes.rows.any(axis=1)]

    def _excess_correlation(self, prepared: Prepared, testable: Mask) -> Floats:
        """Of the residuals, since neighbours that are both associated may still be independent."""
        direction = self.design.direction
        first = _spread(np.flatnonzero(testable[:-1] & testable[1:]), _SAMPLED_ROWS)
        a, b = (prepared.rows[side].astype(np.float64) for side in (first, first + 1))
        a, b = (rows - np.outer(rows @ direction, direction) for rows in (a, b))
        squares = np.maximum(np.sum(a * a, axis=1) * np.sum(b * b, axis=1), 1e-300)
        return np.sum(a * b, axis=1) ** 2 / squares - 1 / (self.design.df - 1)

    def _excess_noise(self, prepared: Prepared, testable: Mask) -> Floats:
        if self._carriers is None:
            return np.empty(0)
        probes = _spread(np.flatnonzero(testable), 8 * _SAMPLED_ROWS)
        return excess_noise(prepared.rows[probes].astype(np.float64), self.design, self._carriers)

    def _cause(self, tally: CalibrationSums, gaps: float) -> tuple[str, str]:
        design, causes, remedy = self.design, [], self._permute
        skewed = has_long_tail(design)
        if design.df <= WarningLimits.FEW_DF:
            causes.append(f"there are few samples ({design.n})")
        elif tally.few > 0.01 * tally.testable:
            many = "mostly missing" if gaps > WarningLimits.SPARSE else "often missing"
            causes.append(f"the values are {many} ({gaps:.0%})")
            remedy += ", or leave out the positions with few observed samples"
        if tally.discrete > (0.01 * tally.testable if causes or self._is_fragile else 0):
            causes.append(
                f"the values are discrete or rare at {tally.discrete:,} of {tally.testable:,} "
                "positions"
            )
        if skewed and design.transform != "rank" and not causes:
            causes.append(f"transform={design.transform!r} keeps the values' outliers")
            if self.plan.study.design.transform == "rank":
                remedy = f"pass transform='rank', or {self._permute}"
        if not causes:
            causes.append("the spread of the phenotype and the values depends on the covariates")
        if skewed:
            causes.append(self._imbalance)
            if not self._groups[0]:
                remedy += ", or replace the phenotype by its logarithm or its normal scores"
        return " and ".join(causes), remedy

    @property
    def _imbalance(self) -> str:
        small, large = self._groups
        if not small:
            return "the phenotype is skewed or has outliers"
        kind = "one group is tiny" if small <= WarningLimits.TINY else "the groups are unequal"
        return f"{kind} ({small:,} against {large:,})"

    @property
    def _groups(self) -> list[int]:
        """The sizes of two groups, the smaller first; 0 for any other phenotype."""
        _, sizes = np.unique(self.design.phenotype, return_counts=True)
        return sorted(sizes.tolist()) if sizes.size == 2 else [0, 0]


def _spread(rows: Ints, most: int) -> Ints:
    return rows[:: max(-(-rows.size // most), 1)]


def _moments(values: Floats | list[float]) -> Floats:
    return np.array([np.size(values), np.sum(values), np.sum(np.square(values))])


def _exceeds(moments: Floats, limit: float) -> bool:
    """Whether the mean is above `limit`, and more than four standard errors above zero."""
    count, total, squares = moments
    return bool(total > limit * count and total**2 > 16 * squares)
