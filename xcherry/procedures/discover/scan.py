"""Scoring all windows, observed and permuted, one piece of the genome at a time.

The pieces follow from the cohort's size alone, so chunks and schedulers change no digit. A piece
scores the windows inside it. Joining neighbours scores those across their borders, from the few
running sums that each has kept. `Scan.piece` has the steps of docs/method.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from xcherry.definitions.thresholds import LARGEST_Q
from xcherry.definitions.types import Floats, Ints
from xcherry.model.rows import Rows
from xcherry.model.study import Study
from xcherry.procedures.discover.disjoint import (
    ObservedWindows,
    PermutedWindows,
    deciding_pivots,
    essential,
    join_scored,
)
from xcherry.procedures.discover.refit import Refit
from xcherry.procedures.discover.scores import WindowTests
from xcherry.procedures.discover.screen import PermutedContrasts
from xcherry.procedures.discover.statistic import Prior
from xcherry.procedures.discover.sums import Sums, join_sums, running_sums
from xcherry.procedures.discover.windows import WindowFamily, Windows

_PIECE_VALUES, _PIECE_ROWS = 1 << 22, (256, 1 << 15)
_NOTHING = PermutedWindows._make([*np.empty((3, 0), np.int32), np.empty(0)])


def piece_edges(m: int, n: int) -> Ints:
    count = -(-m // int(np.clip(_PIECE_VALUES // n, *_PIECE_ROWS)))
    return np.arange(count + 1) * m // count


class Stretch(NamedTuple):
    """A scanned run of positions, with the running sums that windows across its ends need.

    Attributes
    ----------
    cuts, sums
        Its two ends and those of the windows that reach in from outside; and the sums there.
    priors
        One for each kind of window. Windows across a border take those of the left side.
    permuted
        The windows that can still decide a permutation's pivot.
    """

    cuts: Ints
    sums: Sums
    priors: list[Prior]
    permuted: PermutedWindows


class ObservedScores(NamedTuple):
    """The observed windows, and the score that each has in Welch's test, if that is possible."""

    observed: ObservedWindows
    welch: Floats


@dataclass(frozen=True, eq=False)
class Scan:
    """All that a task needs for one view.

    `orders` is as in `DrawnPermutations`. With `apart`, single positions and longer windows have
    pivots of their own: for the latter, a permutation's number is raised by their count.
    """

    study: Study
    family: WindowFamily
    permutations: PermutedContrasts
    orders: Ints
    apart: bool = False

    def piece(
        self, rows: Rows, first: int, weights: Floats | None
    ) -> tuple[Stretch, ObservedScores, Floats]:
        """Of the positions from `first` on. Also returns each one's normal score."""
        m, sums = len(rows.values), running_sums(rows, weights)
        # 1. The windows follow from the positions alone.
        windows = self.family.inside(first, first + m)
        # 2. Each has a p-value and a share, which make its score.
        ends = windows.start - first, windows.stop - first
        tests = WindowTests.of(self.study, self.family, windows, sums, *ends, scales=rows.scale)
        which, log_p, singles = tests.observed(m)
        # 3. Keep the observed windows that can add to a count of disjoint ones,
        findings = self._findings(tests, which, log_p)
        # 4. and the permuted windows that can decide a pivot.
        permuted = self._permuted(tests, _NOTHING, by_position=not self.study.counts)
        # 5. `Envelope.of` takes both, once all pieces are joined.
        cuts = self._open_cuts(first, first + m)
        z = np.copysign(special.ndtri_exp(singles - np.log(2)), tests.products[:m, 0])
        stretch = Stretch(cuts, sums.take(cuts - first), tests.priors, permuted)
        return stretch, findings, z.astype(np.float32)

    def join(self, parts: Sequence[Stretch]) -> tuple[Stretch, ObservedScores]:
        """Of neighbouring stretches, in order."""
        cuts = np.concatenate([parts[0].cuts[:1], *(part.cuts[1:] for part in parts)])
        sums, crossing = join_sums([part.sums for part in parts]), []
        for part in parts[:-1]:  # each window at the first border that it crosses
            across = self.family.across(int(part.cuts[-1]))
            crossing.append(across.take((across.start >= part.cuts[0]) & (across.stop <= cuts[-1])))
        windows = Windows._make(map(np.concatenate, zip(*crossing, strict=True)))
        ends, priors = map(cuts.searchsorted, windows[:2]), parts[0].priors
        tests = WindowTests.of(self.study, self.family, windows, sums, *ends, priors=priors)
        inside = join_scored([part.permuted for part in parts])
        permuted = self._permuted(tests, inside, by_position=False)
        kept = self._open_cuts(int(cuts[0]), int(cuts[-1]))
        stretch = Stretch(kept, sums.take(cuts.searchsorted(kept)), priors, permuted)
        return stretch, self._findings(tests, *tests.observed(0)[:2])

    def _open_cuts(self, first: int, stop: int) -> Ints:
        if (first, stop) == (0, self.family.size):
            return np.array([first, stop])
        ends = np.append(self.family.across(first).stop, self.family.across(stop).start)
        return np.union1d(np.clip(ends, first, stop), [first, stop])

    def _scored(
        self, tests: WindowTests, which: Ints, permutation: Ints, log_p: Floats
    ) -> PermutedWindows:
        start, stop, kind = tests.windows.take(which)
        if self.apart:
            permutation = permutation + len(self.permutations.contrasts) * (kind > 0)
        numbers = (x.astype(np.int32, copy=False) for x in (permutation, start, stop))
        return PermutedWindows._make([*numbers, tests.scores(which, log_p)])

    def _findings(self, tests: WindowTests, which: Ints, log_p: Floats) -> ObservedScores:
        scored = self._scored(tests, which, np.zeros_like(which), log_p)
        kept = np.flatnonzero(scored.score < np.log(LARGEST_Q))
        kept = kept[essential(scored.take(kept))]
        _, start, stop, score = scored.take(kept)
        observed = ObservedWindows(start, stop, score, log_p[kept].astype(np.float32))
        welch = tests.welch_scores(which[kept]) if self.study.could_use_welch else np.empty(0)
        return ObservedScores(observed, welch.astype(np.float32))

    @cached_property
    def _refit(self) -> Refit:
        return Refit(self.study, self.permutations.contrasts, self.orders)

    def _permuted(
        self, tests: WindowTests, held: PermutedWindows, by_position: bool
    ) -> PermutedWindows:
        """Add the windows' permuted scores to those `held`, and keep what can decide a pivot."""
        count = len(self.permutations.contrasts) * (1 + self.apart)
        limits, found, size = np.full(count, np.log(LARGEST_Q)), [held], held.score.size
        room = max(size, count * LARGEST_Q) * 2
        for which, permutation, squares in self.permutations.screen(tests, by_position):
            log_p = tests.permuted_log_p(self._refit, which, permutation, squares)
            scored = self._scored(tests, which, permutation, log_p)
            found.append(scored.take(scored.score < limits[scored.permutation]))
            if (size := size + found[-1].score.size) > room:
                found = [deciding_pivots(join_scored(found), limits)]
                size = found[0].score.size
                room = max(room, 2 * size)
        return deciding_pivots(join_scored(found), limits)
