"""The places where focal events pile up beyond chance, by a step-down on the largest excess.

Each bin has two sums of heights: over all events, and over the short ones alone. Long events
would otherwise drown a narrow peak.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.definitions.types import Floats, Ints
from xcherry.procedures.recurrent.events import TRACKS, UNIT_HEIGHT, Events, RandomPlacement
from xcherry.procedures.recurrent.profiles import coverage

# The step-down's levels, as shares of alpha. Clear peaks go first, since no later peak's adjusted
# p-value can be below an earlier one's. To stop after the last round only costs power.
_LEVELS = (0.05, 0.25, 1, 1)
_DRAWS_FOR_MEAN = 200
# Events of height 1 that are added to every expected sum. Without them, two or three events that
# meet on an otherwise empty arm would set the limit for the whole genome.
_PRIOR = 0.5
_OUTLINE_Z = 1.5  # with equal heights, two carriers may miss a bin of the outline
_LEAST_EXCESS = 2.0  # a draw counts as at least this, which one bin alone reaches in 2% of draws
_ROUNDING = 1e-9


class Peak(NamedTuple):
    """It has the bins `lo:hi`. `carriers` has one piece for each event that makes it."""

    lo: int
    hi: int
    summit: int
    excess: float
    p_adjusted: float
    carriers: Events


class NullMoments(NamedTuple):
    """Each is 2 x bins: the mean of the two sums by chance, and their variance over their mean."""

    mean: Floats
    dispersion: Floats

    @classmethod
    def of(cls, chance: RandomPlacement, size: int, rng: np.random.Generator) -> "NullMoments":
        """Under whichever form of the null hypothesis gives more."""
        steps, offset = np.zeros((2, TRACKS * size + 1)), chance.track * size
        for lo, hi in chance.draws(_DRAWS_FOR_MEAN, rng):
            for power, row in enumerate(steps, 1):
                weights = np.tile(chance.height.astype(np.float64) ** power, len(lo))
                np.add.at(row, (lo + offset).ravel(), weights)
                np.subtract.at(row, (hi + offset).ravel(), weights)
        sums = np.cumsum(steps[:, :-1], axis=1).reshape(2, TRACKS, size) / _DRAWS_FOR_MEAN
        both = np.stack([sums[:, 0] + sums[:, 1] + sums[:, 2:].max(axis=1), sums[:, 0]], axis=1)
        mean, variance = both[0] + _PRIOR * UNIT_HEIGHT, both[1] + _PRIOR * UNIT_HEIGHT**2
        return cls(mean, variance / mean)

    def excess(self, events: Events, first: int, stop: int) -> Floats:
        """A quasi-Poisson log likelihood ratio, which makes quiet and busy bins comparable."""
        mean, heights = self.mean[:, first:stop], (events.height, events.height * events.short())
        sums = np.maximum([_sums(events, height, first, stop) for height in heights], mean)
        return (sums * np.log(sums / mean) - sums + mean) / self.dispersion[:, first:stop]


def find_peaks(
    events: Events, alpha: float, permutations: int, rng: np.random.Generator
) -> tuple[list[Peak], Floats]:
    """The peaks in the order in which they were found, and each bin's excess before the first."""
    peaks: list[Peak] = []
    size, excess, changed = int(events.edges[-1]), np.empty(0), True
    for level in _LEVELS:
        if changed:
            chance = RandomPlacement(events)
            expected = NullMoments.of(chance, size, rng)
            largest = largest_excesses(chance, expected, permutations, rng)
            earlier = max((peak.p_adjusted for peak in peaks), default=0)
        if not excess.size:
            excess = expected.excess(events, 0, size).max(axis=0)
        kept = np.ones(events.lo.size, bool)
        for arm in np.unique(events.arm):
            rows = np.flatnonzero(events.arm == arm)
            for peak in _on_arm(events.take(rows), expected, largest, level * alpha):
                kept[rows[np.isin(events.sample[rows], peak.carriers.sample)]] = False
                if not any(peak.lo < other.hi and other.lo < peak.hi for other in peaks):
                    peaks.append(peak._replace(p_adjusted=max(peak.p_adjusted, earlier)))
        changed, events = not kept.all(), events.take(kept)
    return peaks, excess


def largest_excesses(
    chance: RandomPlacement, expected: NullMoments, count: int, rng: np.random.Generator
) -> Floats:
    """The genome's: `count` draws x the three forms of the null hypothesis."""
    mean, dispersion = expected
    # The excess is at most (sum - mean)^2 / (2 variance), so most bins need no logarithm.
    least = (mean + np.sqrt(2 * _LEAST_EXCESS * mean * dispersion)).astype(np.int32)
    steps, found = np.zeros((mean.shape[1] + 1, TRACKS), np.int32), []
    for lo, hi in chance.draws(count, rng):
        found.append(np.full((len(lo), TRACKS - 2), _LEAST_EXCESS))
        _scan(lo, hi, chance.height, chance.track, least, mean, dispersion, steps, found[-1])
    return np.concatenate(found)


@kernel
def _scan(
    lo: Ints,
    hi: Ints,
    height: Ints,
    track: Ints,
    least: Ints,
    mean: Floats,
    dispersion: Floats,
    steps: Ints,
    largest: Floats,
) -> None:
    """A draw costs its pieces plus the bins. `steps` is all zero, but for its last row."""
    for draw in range(largest.shape[0]):
        for k in range(height.size):
            steps[lo[draw, k], track[k]] += height[k]
            steps[hi[draw, k], track[k]] -= height[k]
        short = long = by_base = by_arm = by_chromosome = 0
        for i in range(least.shape[1]):
            short += steps[i, 0]
            long += steps[i, 1]
            by_base += steps[i, 2]
            by_arm += steps[i, 3]
            by_chromosome += steps[i, 4]
            steps[i, 0] = steps[i, 1] = steps[i, 2] = steps[i, 3] = steps[i, 4] = 0
            at_ends = by_base, by_arm, by_chromosome
            if short <= least[1, i] and short + long + max(at_ends) <= least[0, i]:
                continue
            for form in range(3):
                for k, total in enumerate((short + long + at_ends[form], short)):
                    if total > least[k, i]:
                        ratio = total * math.log(total / mean[k, i]) - total + mean[k, i]
                        largest[draw, form] = max(largest[draw, form], ratio / dispersion[k, i])


def _on_arm(events: Events, expected: NullMoments, largest: Floats, alpha: float) -> Iterator[Peak]:
    """After each peak its carriers leave the arm, so that a shoulder or the rest of a shattered
    amplicon is no second peak."""
    first, stop = events.edges[events.arm[0] : events.arm[0] + 2].tolist()
    while True:
        scores = expected.excess(events, first, stop)
        reached = np.sum(largest >= scores.max() * (1 - _ROUNDING), axis=0).max()
        if (p := (1 + reached) / (1 + len(largest))) > alpha:
            return
        only_short, top = divmod(int(scores.argmax()), stop - first)
        counted = events.take(events.short()) if only_short else events
        through = (counted.lo <= first + top) & (first + top < counted.hi)
        whole = counted.take(np.isin(counted.event, counted.event[through]))
        lo, hi, summit = _outline(counted, whole)
        lo, hi = max(lo - 1, first), min(hi + 1, stop)  # a breakpoint lies anywhere in the next bin
        yield Peak(lo, hi, summit, float(scores.max()), p, counted.take(through))
        events = events.take(~np.isin(events.sample, whole.sample))


def _outline(events: Events, carriers: Events) -> tuple[int, int, int]:
    """The carriers' summit, and the bins that a paired test cannot tell from it."""
    first, stop = int(carriers.lo.min()), int(carriers.hi.max())
    own = _sums(carriers, carriers.height, first, stop)
    highest = np.flatnonzero(own == own.max())
    summit = first + int(highest[highest.size // 2])
    through = (events.lo <= summit) & (summit < events.hi)
    at_summit = np.zeros(events.sample.max() + 1)
    at_summit[events.sample[through]] = events.height[through]
    height, paired = events.height, at_summit[events.sample]
    deficit = at_summit.sum() - _sums(events, height, first, stop)
    squares = at_summit @ at_summit + _sums(events, height * (height - 2 * paired), first, stop)
    close = np.flatnonzero((deficit <= _OUTLINE_Z * np.sqrt(squares)) & (2 * own > own.max()))
    return first + int(close[0]), first + int(close[-1]) + 1, summit


def _sums(events: Events, weights: np.ndarray, first: int, stop: int) -> Floats:
    lo, hi = (edge.clip(first, stop) - first for edge in (events.lo, events.hi))
    return coverage(lo, hi, weights, stop - first)
