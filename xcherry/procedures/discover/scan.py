"""Scoring all windows, observed and permuted, one piece of the genome at a time.

The pieces follow from the cohort's size alone, so chunks and schedulers change no digit. A piece
scores the windows inside it. Joining neighbours scores those across their borders, from the few
running sums that each has kept.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from xcherry._kernels.interrupts import check_abandoned
from xcherry._thresholds import LARGEST_P, LARGEST_Q, Refits
from xcherry._typing import Floats, Ints, Mask
from xcherry.model.rows import Rows
from xcherry.model.study import Study
from xcherry.procedures.discover.disjoint import STEPS, Scored, essential, find_pivots, join_scored
from xcherry.procedures.discover.products import PermutedContrasts
from xcherry.procedures.discover.refit import (
    GAPS,
    WELCH,
    Fits,
    Refit,
    UsualSpread,
    choose_tests,
    welch_screen,
)
from xcherry.procedures.discover.statistic import (
    Prior,
    fit_prior,
    least_r2,
    log_pvalue,
    tail_terms,
)
from xcherry.procedures.discover.sums import Sums, chain, pool, running_sums
from xcherry.procedures.discover.windows import WindowFamily, Windows

_PIECE_VALUES, _PIECE_ROWS = 1 << 22, (256, 1 << 15)
_BATCH, _SHARED = 1024, 64  # rows of one product, and the widest windows that share them
_NOTHING = Scored._make([*np.empty((3, 0), np.int32), np.empty(0)])
# Observed fits are lowered by more than rounding, so that a tie counts against rejection.
_TIE = 1e-5
# Windows by number, and rows of which each is the difference of two.
_Batch = tuple[Ints, Floats, Ints, Ints]


def piece_edges(m: int, n: int) -> Ints:
    count = -(-m // int(np.clip(_PIECE_VALUES // n, *_PIECE_ROWS)))
    return np.arange(count + 1) * m // count


class Observed(NamedTuple):
    """The observed windows that can matter, with each one's nominal log p."""

    start: Ints
    stop: Ints
    score: Floats
    log_p: Floats

    def take(self, which: Ints | Mask) -> "Observed":
        return Observed._make(column[which] for column in self)


class Stretch(NamedTuple):
    """What is left to do with the positions cuts[0]:cuts[-1], once all windows inside are scored.

    Attributes
    ----------
    cuts, sums
        Where the windows end that reach in from outside, and the running sums there.
    priors
        One for each kind of window. Windows across a border take those of the left side.
    permuted
        The windows that can still decide a permutation's pivot.
    """

    cuts: Ints
    sums: Sums
    priors: list[Prior]
    permuted: Scored


class Findings(NamedTuple):
    """The observed windows, and the same with the scores of Welch's test, if that is possible."""

    observed: Observed
    welch: Observed


class _Tests(NamedTuple):
    """Windows with their cuts in some `Sums`. A squared product times `gain` is r^2."""

    windows: Windows
    lo: Ints
    hi: Ints
    gain: Floats
    log_share: Floats
    least: Floats  # the squared product below which the window cannot matter
    tail: tuple[Floats, float, Floats]  # for each kind
    how: Ints  # as `choose_tests` has it
    priors: Floats  # a row of degrees of freedom, and one of squares

    def log_p(self, which: Ints | slice, squares: Floats) -> Floats:
        (half_df, power, scale), kind = self.tail, self.windows.kind[which]
        r2 = squares * self.gain[which]
        return np.minimum(log_pvalue(r2, half_df[kind], power, scale[kind]), 0)

    def refit(self, refit: Refit, sums: Sums, which: Ints, phenotype: Ints) -> Fits:
        """`which` ascends."""
        is_new = np.diff(which, prepend=-1) > 0
        own = which[is_new]
        windows = self.lo[own], self.hi[own], self.how[own], self.priors[:, own]
        return refit(sums, *windows, np.cumsum(is_new) - 1, phenotype)


@dataclass(frozen=True, eq=False)
class Scan:
    """All that a task needs for one view.

    `orders` is as in `Drawn`. With `apart`, single positions and longer windows have pivots of
    their own: for the latter, a permutation's number is raised by the number of permutations.
    """

    study: Study
    family: WindowFamily
    permutations: PermutedContrasts
    orders: Ints
    apart: bool = False

    def piece(
        self, rows: Rows, first: int, weights: Floats | None
    ) -> tuple[Stretch, Findings, Floats]:
        """Of the positions from `first` on. Also returns each one's normal score."""
        m, sums = len(rows.values), running_sums(rows, weights)
        windows = self.family.inside(first, first + m)
        lo, hi = windows.start - first, windows.stop - first
        _, squares, products = pool(sums, lo, hi, self.study, keep=False)
        # Single positions are moderated by their variance before standardising.
        spread = squares.copy()
        spread[:m] /= rows.scale**2
        priors = self._priors(spread, windows.kind)
        tests = self._tests(windows, lo, hi, sums, squares, spread, priors)
        findings, log_p = self._observed(tests, sums, products, m)
        log_p[squares[:m] == 0] = np.nan
        z = np.copysign(special.ndtri_exp(log_p - np.log(2)), products[:m, 0])
        cuts = self._open_cuts(first, first + m)
        permuted = self._permuted(tests, sums, _NOTHING, by_position=not self.study.counts)
        stretch = Stretch(cuts, sums.take(cuts - first), priors, permuted)
        return stretch, findings, z.astype(np.float32)

    def join(self, parts: Sequence[Stretch]) -> tuple[Stretch, Findings]:
        """Of neighbouring stretches, in order."""
        cuts = np.concatenate([parts[0].cuts[:1], *(part.cuts[1:] for part in parts)])
        sums, crossing = chain([part.sums for part in parts]), []
        for part in parts[:-1]:  # each window at the first border that it crosses
            across = self.family.across(int(part.cuts[-1]))
            crossing.append(across.take((across.start >= part.cuts[0]) & (across.stop <= cuts[-1])))
        windows = Windows._make(map(np.concatenate, zip(*crossing, strict=True)))
        lo, hi = cuts.searchsorted(windows.start), cuts.searchsorted(windows.stop)
        _, squares, products = pool(sums, lo, hi, self.study, keep=False)
        tests = self._tests(windows, lo, hi, sums, squares, squares, parts[0].priors)
        inside = join_scored([part.permuted for part in parts])
        permuted = self._permuted(tests, sums, inside, by_position=False)
        kept = self._open_cuts(int(cuts[0]), int(cuts[-1]))
        stretch = Stretch(kept, sums.take(cuts.searchsorted(kept)), parts[0].priors, permuted)
        return stretch, self._observed(tests, sums, products, 0)[0]

    def _open_cuts(self, first: int, stop: int) -> Ints:
        if (first, stop) == (0, self.family.size):
            return np.array([first, stop])
        ends = np.append(self.family.across(first).stop, self.family.across(stop).start)
        return np.union1d(np.clip(ends, first, stop), [first, stop])

    def _priors(self, spread: Floats, kind: Ints) -> list[Prior]:
        kinds = np.split(spread, kind.searchsorted(np.arange(1, len(self.family.tilings))))
        most, df = self.study.most_prior_df, self.study.design.df
        return [fit_prior(part[part > 0], df, most[k > 0]) for k, part in enumerate(kinds)]

    def _tests(
        self,
        windows: Windows,
        lo: Ints,
        hi: Ints,
        sums: Sums,
        squares: Floats,
        spread: Floats,
        priors: list[Prior],
    ) -> _Tests:
        prior_df, variance = np.array(priors).T
        d, kind = len(self.study.contrasts), windows.kind
        tail = tail_terms(self.study.design.df - d + prior_df, d)
        with np.errstate(divide="ignore", invalid="ignore"):
            moderated = squares * (1 + (prior_df * variance)[kind] / spread)
            gain = np.where(squares > 0, 1 / moderated, 0)
        log_share, steps, step = self.family.log_shares[kind], np.zeros(1), np.zeros(1, int)
        if self.study.weighted:
            weight = (sums.weight[hi] - sums.weight[lo]) / (windows.stop - windows.start)
            log_share = log_share + np.log(weight)
            # The screen takes each weight as the next power of two.
            steps, step = np.unique(np.ceil(np.log2(weight)), return_inverse=True)
        level = np.log(LARGEST_Q) + self.family.log_shares + np.log(2) * steps[:, None]
        r2 = least_r2(np.minimum(level, np.log(LARGEST_P)), *tail)
        if not self.study.equal_var:
            laxest = np.minimum(r2, least_r2(np.log(Refits.WELCH_SCREEN), *tail))
            r2 = np.maximum(r2 * welch_screen(self.study), laxest)
        how, factor = choose_tests(self.study, sums, lo, hi, kind == 0)
        least = np.where(squares > 0, r2[step, kind] * moderated * factor, np.inf)
        own = np.array([prior_df[kind], moderated - squares])
        return _Tests(windows, lo, hi, gain, log_share, least, tail, how * (squares > 0), own)

    def _observed(
        self, tests: _Tests, sums: Sums, products: Floats, m: int
    ) -> tuple[Findings, Floats]:
        """Also the log p of the first `m` windows, whether or not they can matter."""
        fits = np.einsum("ij,ij->i", products, products) * (1 - _TIE)
        passed = fits >= tests.least
        which = np.flatnonzero(passed | (np.arange(fits.size) < m))
        log_p = self._observed_log_p(tests, sums, which, fits[which], passed[which])
        singles = log_p[:m].copy()
        which, log_p = which[passed[which]], log_p[passed[which]] + 1e-9  # perfect fits tie too
        score, matters = _scores(tests, which, log_p, np.log(LARGEST_Q))
        which, score, log_p = which[matters], score[matters], log_p[matters].astype(np.float32)
        start, stop = (end[which].astype(np.int32) for end in tests.windows[:2])
        kept = essential(Scored(self._parts(tests, which), start, stop, score))
        observed = Observed(start, stop, score, log_p).take(kept)
        return Findings(observed, self._by_welch(tests, sums, which[kept], observed)), singles

    def _observed_log_p(
        self, tests: _Tests, sums: Sums, which: Ints, fits: Floats, guarded: Mask
    ) -> Floats:
        """The `guarded` are raised where they vary more than their permuted copies."""
        study, how = self.study, tests.how[which]
        inflation = np.ones(which.size)
        if study.can_inflate(gaps=sums.precision.shape[1] > 1):
            for batch in _split(np.flatnonzero(guarded & (how <= GAPS))):
                lo, hi = tests.lo[which[batch]], tests.hi[which[batch]]
                precision = sums.precision[hi] - sums.precision[lo]
                precision[how[batch] == GAPS] = 1
                inflation[batch] = study.inflation(
                    pool(sums, lo, hi, study, keep=True).rows, precision
                )
        log_p = tests.log_p(which, fits / inflation)
        usual = None
        if not study.equal_var:
            some = slice(None, None, 1 + tests.lo.size // _BATCH)
            rows = pool(sums, tests.lo[some], tests.hi[some], study, keep=True)
            usual = UsualSpread.of(study, rows.rows[rows.squares > 0])
        for batch in _split(np.flatnonzero(how)):
            again = tests.refit(Refit.observed(study), sums, which[batch], batch * 0)
            if usual is None:
                log_p[batch] = again.log_p(len(study.contrasts), (1 - _TIE) / inflation[batch])
            else:
                log_p[batch] = usual.log_p(again, study, 1 - _TIE)
        return log_p

    def _by_welch(self, tests: _Tests, sums: Sums, which: Ints, observed: Observed) -> Observed:
        if not self.study.could_use_welch:
            return observed
        tests, log_p = tests._replace(how=tests.how | WELCH), np.empty(which.size)
        for batch in _split(np.argsort(which)):
            fits = tests.refit(Refit.observed(self.study), sums, which[batch], batch * 0)
            log_p[batch] = fits.log_p(len(self.study.contrasts))
        return observed._replace(score=log_p - tests.log_share[which])

    def _parts(self, tests: _Tests, which: Ints) -> Ints:
        return (self.apart & (tests.windows.kind[which] > 0)).astype(np.int32)

    @cached_property
    def _refit(self) -> Refit:
        return Refit(self.study, self.permutations.contrasts, self.orders)

    def _permuted(self, tests: _Tests, sums: Sums, held: Scored, by_position: bool) -> Scored:
        """Add the windows' permuted scores to those `held`, and keep what can decide a pivot."""
        count = len(self.permutations.contrasts)
        limits = np.full(count * (1 + self.apart), np.log(LARGEST_Q))
        found, size = [held], held.score.size
        room = max(size, limits.size * LARGEST_Q) * 2
        for batch, rows, lo, hi in self._batches(tests, sums, by_position):
            check_abandoned()
            hits = list(self.permutations.reaching(rows, lo, hi, tests.least[batch]))
            if not hits:
                continue
            which, permutation, squares = map(np.concatenate, zip(*hits, strict=True))
            which = batch[which]
            log_p = tests.log_p(which, squares)
            if (again := np.flatnonzero(tests.how[which])).size:
                again = again[np.argsort(which[again], kind="stable")]
                fits = tests.refit(self._refit, sums, which[again], permutation[again])
                log_p[again] = fits.log_p(len(self.study.contrasts))
            if self.apart:
                permutation += count * self._parts(tests, which)
            score, matters = _scores(tests, which, log_p, limits[permutation])
            start, stop = (end[which].astype(np.int32) for end in tests.windows[:2])
            found.append(Scored(permutation, start, stop, score).take(matters))
            if (size := size + found[-1].score.size) > room:
                found = [_decisive(join_scored(found), limits)]
                size = found[0].score.size
                room = max(room, 2 * size)
        return _decisive(join_scored(found), limits)

    def _batches(self, tests: _Tests, sums: Sums, by_position: bool) -> Iterator[_Batch]:
        """A short window's product is the difference of two running sums' products, so all that
        start in a batch of positions share one product. Any other window needs its own row."""
        lo, hi, usable = tests.lo, tests.hi, tests.gain > 0
        short = usable & (hi - lo <= _SHARED) & by_position
        numbers = np.flatnonzero(short)
        block = (lo[numbers] // _BATCH).astype(np.uint16)
        numbers = numbers[np.argsort(block, kind="stable")]
        for batch in np.split(numbers, np.cumsum(np.bincount(block))):
            if batch.size:
                starts, stops = lo[batch], hi[batch]
                first = starts.min()
                yield batch, sums.values[first : stops.max() + 1], starts - first, stops - first
        for others in _split(np.flatnonzero(usable & ~short)):
            rows = pool(sums, lo[others], hi[others], self.study, keep=True).rows
            rows = np.vstack([np.zeros(rows.shape[1]), rows])
            yield others, rows, np.zeros_like(others), np.arange(1, len(rows))


def _split(numbers: Ints) -> Iterator[Ints]:
    return (numbers[first : first + _BATCH] for first in range(0, numbers.size, _BATCH))


def _scores(tests: _Tests, which: Ints, log_p: Floats, limit: Floats) -> tuple[Floats, Mask]:
    score = log_p - tests.log_share[which]
    return score, (score < limit) & (log_p < np.log(LARGEST_P))


def _decisive(windows: Scored, limits: Floats) -> Scored:
    """More windows can only lower a pivot, so one that scores over the pivot's last step never
    will matter. `limits` is lowered to that."""
    windows = windows.take(essential(windows))
    np.minimum(limits, find_pivots(windows, limits.size) + STEPS[-1] + 1e-9, out=limits)
    return windows.take(windows.score < limits[windows.permutation])


def join_observed(parts: Sequence[Observed]) -> Observed:
    return Observed._make(map(np.concatenate, zip(*parts, strict=True)))


def keep_essential(observed: Observed) -> Observed:
    return observed.take(essential(Scored(np.zeros(observed.score.size, np.int32), *observed[:3])))
