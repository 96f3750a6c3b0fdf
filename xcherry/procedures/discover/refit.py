"""Windows whose test is more than one product with the phenotype.

A position with many gaps gets the t-test of its observed samples. With `equal_var=False`, every
window gets Welch's test. In survival, a window that a few samples carry gets a likelihood ratio.

The product only screens for these, at a lower limit. What fails the screen has a p-value of 1, for
the observed phenotype as for a permuted one, so the permutations calibrate the screen too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from xcherry._kernels.jit import row_kernel, vector_kernel
from xcherry.definitions.thresholds import RefitLimits
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.missing_values import observed_basis, project_observed
from xcherry.model.study import Study
from xcherry.procedures.discover.statistic import log_pvalue, tail_terms
from xcherry.procedures.discover.sums import Sums, sum_windows

GAPS, WELCH, HAZARD = 1, 2, 4  # a window's test, or 0 for the product; GAPS and WELCH add up
_BATCH = 1024


class Fits(NamedTuple):
    """Tests, as F-tests: the statistic times the number of contrasts, and its second degrees of
    freedom."""

    statistic: Floats
    df: Floats

    def log_p(self, contrasts: int, lowered: Floats | float = 1.0) -> Floats:
        """With r^2 multiplied by `lowered`."""
        r2 = lowered * self.statistic / (self.statistic + self.df)
        return np.minimum(log_pvalue(r2, *tail_terms(self.df, contrasts)), 0)


class UsualSpread(NamedTuple):
    """Welch's test of the observed phenotype is too liberal where the groups differ in spread all
    along the genome. A noisy group that is quiet by chance then gets too many degrees of freedom.
    And permuted groups mix noisy samples with quiet ones, which lightens their tails.

    Attributes
    ----------
    variances
        The cells' usual variances.
    permuted
        Those of permuted cells, if all are alike. Otherwise these are mixtures, whose tails a limit
        on the degrees of freedom would make too light.
    lighter
        How much the log of a permuted tail falls, over r^4: the first term of Edgeworth's series.
    ratio, df
        Welch's variance over the pooled one, and its degrees of freedom, with those variances.
    """

    variances: Floats
    permuted: Floats | None
    lighter: float
    ratio: float
    df: float

    @classmethod
    def of(cls, study: Study, rows: Floats) -> "UsualSpread":
        contrasts, (d, n), members = study.contrasts, study.contrasts.shape, study.members
        free = members @ (1 - study.design.leverage - np.sum(contrasts**2, axis=0))
        free = np.maximum(free, RefitLimits.LEAST_CELL_DF)
        squares = (rows - (rows @ contrasts.T) @ contrasts) ** 2 @ members.T
        shares = squares / np.maximum(squares.sum(axis=1, keepdims=True), 1e-300)
        variances = (shares.sum(axis=0) + 1e-9 * free) / free
        kurtosis = 3 * free.sum() * (free @ variances**2) / (free @ variances) ** 2 - 3
        flatness = max(3 - n * np.sum(contrasts**4) / d, 0)
        permuted = np.ones(1) if kurtosis < RefitLimits.ALIKE else None
        parts = variances * (members @ np.sum(contrasts**2, axis=0)) / d
        ratio = parts.sum() * free.sum() / (free @ variances)
        df = parts.sum() ** 2 / np.sum(parts**2 / free)
        return cls(variances, permuted, kurtosis * flatness * n / (24 * d), ratio, df)

    def log_p(self, fits: Fits, study: Study, lowered: float) -> Floats:
        # With gaps a test has fewer degrees of freedom, and its large statistic says less.
        usual = np.expm1(np.log1p(fits.statistic / fits.df) * np.minimum(fits.df / self.df, 1))
        statistic = np.minimum(fits.statistic, usual * np.maximum(fits.df, self.df))
        r2 = statistic / (statistic + study.design.df)
        return np.minimum(fits.log_p(len(study.contrasts), lowered) + self.lighter * r2**2, 0)


def choose_tests(
    study: Study, sums: Sums, lo: Ints, hi: Ints, single: Mask
) -> tuple[np.ndarray, Floats]:
    """For each window its test, and by what the limit of its screen is multiplied."""
    how, factor = np.zeros(lo.size, np.int8), np.ones(lo.size)
    if sums.precision.shape[1] > 1 and not study.counts and study.whitener is None:
        counts, df = sums.precision.sum(axis=1), study.design.df
        missing = study.design.n - (counts[hi] - counts[lo])
        gappy = single & (missing >= RefitLimits.GAPS * df)
        gappy &= df - missing >= len(study.contrasts) + RefitLimits.LEAST_DF
        how[gappy], factor[gappy] = GAPS, RefitLimits.GAP_SCREEN * (1 - missing[gappy] / df)
    if not study.equal_var:
        how += WELCH
    if study.survival is not None:
        for first in range(0, lo.size, _BATCH):
            batch = slice(first, first + _BATCH)
            rows, squares, _ = sum_windows(sums, lo[batch], hi[batch], study, keep=True)
            skew = np.abs(np.einsum("ij,ij,ij->i", rows, rows, rows))
            skew /= np.where(squares > 0, squares, np.inf) ** 1.5
            few = skew * study.design.n**0.5 > RefitLimits.SKEWNESS
            how[batch][few] = HAZARD
            factor[batch][few] = np.maximum(1 - 4 * skew[few], RefitLimits.HAZARD_SCREEN)
    return how, factor


def welch_screen(study: Study) -> float:
    """The least that Welch's variance can be, as a share of the pooled one."""
    weights = np.sum(study.contrasts**2, axis=0)
    least = np.min(study.members @ weights / study.members.sum(axis=1))
    return float(least / weights.mean())


def least_welch(study: Study, r2: Floats) -> Fits:
    """The least that Welch's test gives a complete row: as if all its noise lay in one cell."""
    weights = np.sum(study.contrasts**2, axis=0)
    free = np.maximum(
        study.members @ (1 - study.design.leverage - weights), RefitLimits.LEAST_CELL_DF
    )
    statistic = r2 / np.maximum(1 - r2, 1e-12) / np.max(study.members @ weights / free)
    return Fits(statistic, np.full(1, free.min() * (1 if len(study.contrasts) == 1 else 2 / 3)))


@dataclass(frozen=True, eq=False)
class Refit:
    """Tests against some phenotypes. `contrasts` and `orders` are as in `DrawnPermutations`."""

    study: Study
    contrasts: Floats
    orders: Ints

    @classmethod
    def observed(cls, study: Study) -> "Refit":
        return cls(study, study.contrasts[None], np.arange(study.design.n)[None])

    def __call__(
        self,
        sums: Sums,
        lo: Ints,
        hi: Ints,
        how: Ints,
        priors: Floats,
        window: Ints,
        phenotype: Ints,
        usual: Floats | None = None,
    ) -> Fits:
        """Test pairs of a window and a phenotype. `window` ascends, and numbers the cuts `lo` and
        `hi`, the tests `how` and the `priors`: a row of degrees of freedom, and one of squares.

        Welch's test gets no more degrees of freedom than the cells' `usual` variances would give.
        """
        rows, fits = (
            sum_windows(sums, lo, hi, self.study, keep=True).rows,
            np.zeros((2, window.size)),
        )
        observed, gappy = np.ones((lo.size, rows.shape[1])), how & GAPS > 0
        observed[gappy] = sums.precision[hi[gappy]] - sums.precision[lo[gappy]]
        hazard = how[window] == HAZARD
        if hazard.any():
            fits[:, hazard] = self._hazard_test(rows, window[hazard], phenotype[hazard])
        if not hazard.all():
            pairs = window[~hazard], phenotype[~hazard]
            welch = bool(np.any(how & WELCH))
            fits[:, ~hazard] = self._linear_test(
                rows, observed, gappy, priors, welch, usual, *pairs
            )
        return Fits(*fits)

    @cached_property
    def _cells(self) -> np.ndarray:
        return np.asarray(self.study.cells, np.int16)[self.orders]

    def _linear_test(
        self,
        rows: Floats,
        observed: Floats,
        gappy: Mask,
        priors: Floats,
        welch: bool,
        usual: Floats | None,
        window: Ints,
        phenotype: Ints,
    ) -> Fits:
        """Welch's test as Johansen (1980) extends it to linear models, or else the F-test."""
        design, (_, d, n) = self.study.design, self.contrasts.shape
        cells = self._cells if welch else np.zeros((1, n), np.int16)
        size = int(cells[0].max()) + 1
        products, spreads = np.empty((d, window.size)), np.empty((2, size, window.size))
        weights = np.empty((size, d, d, window.size))
        others = np.ascontiguousarray(design.others)
        model = self.contrasts, cells, design.blocks, others, 1 - design.leverage
        room = np.empty((2, len(design.basis) - len(others))), np.empty_like(others)
        work = *room, np.empty((d + 3, n)), products, spreads, weights
        _by_cell(rows, observed, gappy, window, phenotype.astype(np.int64), *model, *work)

        squares, free = spreads[0], np.maximum(spreads[1], RefitLimits.LEAST_CELL_DF)
        (prior_df, prior_squares), share = priors[:, window], free / free.sum(axis=0)
        if welch:  # a prior of many degrees of freedom would make all cells alike
            prior_squares = prior_squares * np.minimum(RefitLimits.PRIOR_DF / (prior_df + 1e-9), 1)
            prior_df = np.minimum(prior_df, RefitLimits.PRIOR_DF)
        cell_df = free + prior_df * share
        floor = 1e-12 * np.sum(products**2, axis=0) + 1e-300
        variances = (squares + prior_squares * share + floor) / cell_df
        wald, inverse_df = _wald(products, weights * variances[:, None, None], cell_df)
        if welch and usual is not None:
            parts = weights * usual[:, None, None, None]
            inverse_df = np.maximum(inverse_df, _wald(products, parts, cell_df)[1])
        df = d * (d + 2) / (3 * inverse_df) if welch else cell_df[0]
        wald /= 1 + 2 * (d - 1) / (3 * df) * welch
        return Fits(wald, df)

    def _hazard_test(self, rows: Floats, window: Ints, phenotype: Ints) -> Fits:
        """For the carriers of a lesion, with O events where E are expected, the deviance is
        2 (O log(O / E) - O + E). It is the squared score over a mean of O and E, and any row has
        such sums: of its squares over the events, and over the expected events."""
        design, survival = self.study.design, self.study.survival
        assert survival is not None
        events = np.array([design.phenotype + survival.expected, survival.expected])
        score, seen, expected = out = np.empty((3, window.size))
        _hazard_sums(rows, window, phenotype, self.contrasts, self.orders, events, out)
        expected = np.maximum(expected, 1e-9 * seen + 1e-300)
        ratio = np.maximum(seen / expected, 0)
        ratio[np.abs(ratio - 1) < 1e-4] = 1 + 1e-4
        variance = expected * (ratio - 1) ** 2 / (2 * (special.xlogy(ratio, ratio) - ratio + 1))
        deviance = (score * (design.direction @ design.phenotype)) ** 2 / variance
        return Fits(deviance, np.full(window.size, RefitLimits.NORMAL_DF))


def _wald(products: Floats, parts: Floats, df: Floats) -> tuple[Floats, Floats]:
    """Wald's statistic if the cells' `parts` add up to the products' covariance, and Johansen's sum
    over the cells, which is the inverse of Satterthwaite's degrees of freedom for one product."""
    total = parts.sum(axis=0)
    if len(products) == 1:
        total = total[0, 0] + 1e-300
        shares = parts[:, 0, 0] / total
        return products[0] ** 2 / total, np.sum(shares**2 / df, axis=0) + 1e-9
    total = np.moveaxis(total, 2, 0)
    ridge = 1e-13 * np.trace(total, axis1=1, axis2=2) + 1e-300
    inverse = np.linalg.inv(total + ridge[:, None, None] * np.eye(len(products)))
    shares = np.einsum("kab,gbck->gack", inverse, parts)
    traces = np.einsum("gaak->gk", shares) ** 2 + np.einsum("gabk,gbak->gk", shares, shares)
    wald = np.einsum("ak,kab,bk->k", products, inverse, products)
    return wald, np.sum(traces / (2 * df), axis=0) + 1e-9


@row_kernel
def _by_cell(
    rows: Floats,
    observed: Floats,
    gappy: Mask,
    window: Ints,
    phenotype: Ints,
    contrasts: Floats,
    cells: Ints,
    blocks: Ints,
    others: Floats,
    free: Floats,
    sums: Floats,
    basis: Floats,
    room: Floats,
    products: Floats,
    spreads: Floats,
    weights: Floats,
) -> None:
    """For each pair: the products; and for each cell the residuals' squares, their degrees of
    freedom and the contrasts' products with one another. The contrasts are made orthonormal on the
    observed samples, which share the degrees of freedom in proportion to `free`."""
    _, d, n = contrasts.shape
    errors, left, own = room[d], room[d + 1], room[d + 2]
    for k in range(window.size):
        w, p = window[k], phenotype[k]
        x, seen = rows[w], observed[w]
        if k == 0 or w != window[k - 1]:
            count = total = 0.0
            for i in range(n):
                count += seen[i]
                total += seen[i] * free[i]
            df = count - observed_basis(blocks, others, seen, sums, basis) if gappy[w] else total
            for i in range(n):
                own[i] = seen[i] * free[i] * (df / total)
        for i in range(n):
            errors[i], left[i] = x[i], own[i]
        for a in range(d):
            u, given = room[a], contrasts[p, a]
            along = square = 0.0
            for i in range(n):
                u[i] = given[i] * seen[i]
            if gappy[w]:
                project_observed(u, blocks, seen, sums, basis, len(basis))
                for b in range(a):
                    v, shared = room[b], 0.0
                    for i in range(n):
                        shared += u[i] * v[i]
                    for i in range(n):
                        u[i] -= shared * v[i]
            for i in range(n):
                square += u[i] * u[i]
                along += u[i] * x[i]
            scale = square**-0.5 if square > 1e-11 else 0.0
            products[a, k] = along = along * scale
            for i in range(n):
                u[i] *= scale
                errors[i] -= along * u[i]
                left[i] -= u[i] * u[i]
        cell = cells[p if len(cells) > 1 else 0]
        for g in range(len(weights)):
            square = total = 0.0
            for i in range(n):
                inside = 1.0 if cell[i] == g else 0.0
                square += inside * errors[i] * errors[i]
                total += inside * left[i]
            spreads[0, g, k], spreads[1, g, k] = square, total
            for a in range(d):
                for b in range(a + 1):
                    u, v, total = room[a], room[b], 0.0
                    for i in range(n):
                        total += (1.0 if cell[i] == g else 0.0) * u[i] * v[i]
                    weights[g, a, b, k] = weights[g, b, a, k] = total


@vector_kernel
def _hazard_sums(
    rows: Floats,
    window: Ints,
    phenotype: Ints,
    contrasts: Floats,
    orders: Ints,
    events: Floats,
    out: Floats,
) -> None:
    for k in range(window.size):
        w, p = window[k], phenotype[k]
        score = seen = expected = 0.0
        for i in range(rows.shape[1]):
            x, j = rows[w, i], np.uintp(orders[p, i])
            score += x * contrasts[p, 0, i]
            seen += x * x * events[0, j]
            expected += x * x * events[1, j]
        out[0, k], out[1, k], out[2, k] = score, seen, expected
