"""The test of each window: its p-value and its score, for the observed phenotype or another."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xcherry.definitions.thresholds import LARGEST_P, LARGEST_Q, RefitLimits
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.study import Study
from xcherry.procedures.discover.refit import (
    GAPS,
    WELCH,
    Fits,
    Refit,
    UsualSpread,
    choose_tests,
    least_welch,
    welch_screen,
)
from xcherry.procedures.discover.statistic import Prior, fit_prior, least_r2, log_pvalue, tail_terms
from xcherry.procedures.discover.sums import Sums, sum_windows
from xcherry.procedures.discover.windows import WindowFamily, Windows

_BATCH = 1024  # windows whose rows are held at once
# Observed fits are lowered by more than rounding, so that a tie counts against rejection.
_TIE = 1e-5


@dataclass(frozen=True, eq=False)
class WindowTests:
    """Windows whose rows are the differences of `sums` between the cuts `lo` and `hi`.

    Attributes
    ----------
    squares, products
        Each row's sum of squares, 0 if nothing varies; and its products with the phenotype.
    moderated
        The sum of squares with the prior's. A squared product over this is r^2.
    least
        The squared product below which the window cannot matter.
    priors, tail
        For each kind of window: its prior, and the terms of its p-value.
    how
        The test that it gets, as `choose_tests` has it.
    usual
        For Welch's test, how the cells' variances usually compare.
    """

    study: Study
    windows: Windows
    sums: Sums
    lo: Ints
    hi: Ints
    squares: Floats
    products: Floats
    moderated: Floats
    log_share: Floats
    least: Floats
    priors: list[Prior]
    tail: tuple[Floats, float, Floats]
    how: Ints
    usual: UsualSpread | None

    @classmethod
    def of(
        cls,
        study: Study,
        family: WindowFamily,
        windows: Windows,
        sums: Sums,
        lo: Ints,
        hi: Ints,
        *,
        scales: Floats | None = None,
        priors: list[Prior] | None = None,
    ) -> Self:
        """Without `priors`, they are fitted to these windows. The single positions come first, and
        are moderated by their variance before they were multiplied by `scales`."""
        (_, squares, products), kind = sum_windows(sums, lo, hi, study, keep=False), windows.kind
        spread = squares.copy()
        if scales is not None:
            spread[: scales.size] /= scales**2
        priors = priors or _fit_priors(study, spread, kind, len(family.tilings))
        (prior_df, variance), d = np.array(priors).T, len(study.contrasts)
        tail = tail_terms(study.design.df - d + prior_df, d)
        with np.errstate(divide="ignore", invalid="ignore"):
            moderated = squares * (1 + (prior_df * variance)[kind] / spread)
        moderated[squares == 0] = np.inf
        log_share, steps, step = family.log_shares[kind], np.zeros(1), np.zeros(1, int)
        if study.weighted:
            weight = (sums.weight[hi] - sums.weight[lo]) / (windows.stop - windows.start)
            log_share = log_share + np.log(weight)
            # The screen takes each weight as the next power of two.
            steps, step = np.unique(np.ceil(np.log2(weight)), return_inverse=True)
        usual = None if study.equal_var else _usual_spread(study, sums, lo, hi)
        r2 = _screen_r2(study, family.log_shares + np.log(2) * steps[:, None], tail, usual)
        how, factor = choose_tests(study, sums, lo, hi, kind == 0)
        least = np.where(squares > 0, np.maximum(r2[step, kind], 1e-300) * moderated, np.inf)
        sizes = squares, products, moderated, log_share, least * factor
        return cls(study, windows, sums, lo, hi, *sizes, priors, tail, how * (squares > 0), usual)

    def scores(self, which: Ints, log_p: Floats) -> Floats:
        """log(p / share), and inf where p is too large to count."""
        return np.where(log_p < np.log(LARGEST_P), log_p - self.log_share[which], np.inf)

    def observed(self, m: int) -> tuple[Ints, Floats, Floats]:
        """The windows that pass the screen and their log p; and that of all the first `m`."""
        fits = np.einsum("ij,ij->i", self.products, self.products) * (1 - _TIE)
        passed = fits >= self.least
        which = np.flatnonzero(passed | (np.arange(fits.size) < m))
        passed = passed[which]
        log_p = self._observed_log_p(which, fits[which], passed)
        singles = np.where(self.squares[:m] > 0, log_p[:m], np.nan)
        return which[passed], log_p[passed] + 1e-9, singles  # perfect fits tie too

    def permuted_log_p(self, refit: Refit, which: Ints, permutation: Ints, fits: Floats) -> Floats:
        """Of pairs of a window and a permutation, whose squared products are `fits`."""
        log_p = self._log_p(which, fits)
        if (again := np.flatnonzero(self.how[which])).size:
            again = again[np.argsort(which[again], kind="stable")]
            usual = None if self.usual is None else self.usual.permuted
            refitted = self._refit(refit, which[again], permutation[again], usual)
            log_p[again] = refitted.log_p(len(self.study.contrasts))
        return log_p

    def welch_scores(self, which: Ints) -> Floats:
        """Of the observed phenotype. Where a limit shows it to be tiny, the score is that limit."""
        study, tests = self.study, replace(self, how=self.how | WELCH)
        r2 = np.sum(self.products[which] ** 2, axis=1) / self.moderated[which]
        log_p = least_welch(study, r2).log_p(len(study.contrasts))
        confirmed = log_p - self.log_share[which] < np.log(RefitLimits.CONFIRMED)
        doubtful = np.flatnonzero(~confirmed | (self.how[which] > 0))
        for batch in batches(doubtful[np.argsort(which[doubtful])]):
            fits = tests._refit(Refit.observed(study), which[batch], batch * 0)
            log_p[batch] = fits.log_p(len(study.contrasts))
        return log_p - self.log_share[which]

    def rows(self, which: Ints | slice) -> Floats:
        return sum_windows(self.sums, self.lo[which], self.hi[which], self.study, keep=True).rows

    def _log_p(self, which: Ints, fits: Floats) -> Floats:
        (half_df, power, scale), kind = self.tail, self.windows.kind[which]
        r2 = fits * (1 / self.moderated[which])
        return np.minimum(log_pvalue(r2, half_df[kind], power, scale[kind]), 0)

    def _observed_log_p(self, which: Ints, fits: Floats, passed: Mask) -> Floats:
        """Those that `passed` are raised where they vary more than their permuted copies."""
        study, how, sums = self.study, self.how[which], self.sums
        inflation = np.ones(which.size)
        if study.can_inflate(gaps=sums.precision.shape[1] > 1):
            for batch in batches(np.flatnonzero(passed & (how <= GAPS))):
                own = which[batch]
                precision = sums.precision[self.hi[own]] - sums.precision[self.lo[own]]
                precision[how[batch] == GAPS] = 1
                inflation[batch] = study.inflation(self.rows(own), precision)
        log_p, usual = self._log_p(which, fits / inflation), self.usual
        refit, variances = Refit.observed(study), None if usual is None else usual.variances
        for batch in batches(np.flatnonzero(how)):
            again = self._refit(refit, which[batch], batch * 0, variances)
            if usual is None:
                log_p[batch] = again.log_p(len(study.contrasts), (1 - _TIE) / inflation[batch])
            else:
                log_p[batch] = usual.log_p(again, study, 1 - _TIE)
        return log_p

    def _refit(
        self, refit: Refit, which: Ints, phenotype: Ints, usual: Floats | None = None
    ) -> Fits:
        """`which` ascends."""
        is_new = np.diff(which, prepend=-1) > 0
        own = which[is_new]
        prior_df = np.array(self.priors)[self.windows.kind[own], 0]
        priors = np.array([prior_df, self.moderated[own] - self.squares[own]])
        windows = self.lo[own], self.hi[own], self.how[own], priors
        return refit(self.sums, *windows, np.cumsum(is_new) - 1, phenotype, usual)


def batches(numbers: Ints) -> Iterator[Ints]:
    return (numbers[first : first + _BATCH] for first in range(0, numbers.size, _BATCH))


def _fit_priors(study: Study, squares: Floats, kind: Ints, count: int) -> list[Prior]:
    kinds = np.split(squares, kind.searchsorted(np.arange(1, count)))
    most, df = study.most_prior_df, study.design.df
    return [fit_prior(part[part > 0], df, most[k > 0]) for k, part in enumerate(kinds)]


def _usual_spread(study: Study, sums: Sums, lo: Ints, hi: Ints) -> UsualSpread:
    some = slice(None, None, 1 + lo.size // _BATCH)
    rows, squares, _ = sum_windows(sums, lo[some], hi[some], study, keep=True)
    return UsualSpread.of(study, rows[squares > 0])


def _screen_r2(
    study: Study, log_shares: Floats, tail: tuple[Floats, float, Floats], usual: UsualSpread | None
) -> Floats:
    """The r^2 below which a window with such a share cannot matter."""
    r2 = least_r2(np.minimum(np.log(LARGEST_Q) + log_shares, np.log(LARGEST_P)), *tail)
    if usual is None:
        return r2
    laxest = np.minimum(r2, least_r2(np.log(RefitLimits.WELCH_SCREEN), *tail))
    # Where the smaller group is the quiet one, the pooled test sees little of a significant window.
    significant = usual.ratio * least_r2(np.log(RefitLimits.SIGNIFICANT) + log_shares, *tail)
    return np.maximum(r2 * welch_screen(study), np.minimum(laxest, significant))
