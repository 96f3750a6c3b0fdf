"""Focal gains and losses, and where chance would put them.

Gains and losses lie on one axis: with m bins and n arms, the losses have the bins m..2m-1 and the
arms n..2n-1. Heights are whole numbers, so that equal sums are exactly equal.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.procedures.recurrent.profiles import Profiles

UNIT_HEIGHT = 1000  # the height of a change by 1 in log2
LARGEST_CHANGE = 1.5  # in log2, so that one huge amplification cannot make a peak
LONGEST_FOCAL = 0.75  # the share of an arm that a focal event may cover
# A gap of less than this share of an event's length neither ends it nor parts it from an arm's end.
_GAP = 0.2
_BATCH, _URN = 1 << 18, 100
_OF_PIECES = ("sample", "arm", "lo", "hi", "height", "event", "first", "stop")
TRACKS = 5
_SHORT = 0.002  # of the genome, or about 6 Mb


@dataclass(frozen=True, eq=False)
class Events:
    """Piece k has the bins `lo[k]:hi[k]`. The pieces of one event, which spans `first[k]:stop[k]`,
    are neighbours, and share their number in `event`."""

    edges: Ints  # of the arms
    kinds: Ints  # arms x their two ends: events move only between ends of one kind
    shares: Floats  # of the arms: how much of its chromosome each one is
    sample: Ints
    arm: Ints
    lo: Ints
    hi: Ints
    height: Ints
    event: Ints
    first: Ints
    stop: Ints

    @classmethod
    def of(cls, profiles: Profiles, threshold: float) -> Self:
        """A gain lies above both the arm's level and the sample's baseline. With the first alone,
        the flanks of a long loss would count as gains."""
        p, (names, edges, _), baselines = profiles, profiles.arms, profiles.baselines()
        parts = []
        for k, sign in enumerate((1, -1)):
            level = np.fmax(p.arm_quantiles(1 - LONGEST_FOCAL, sign), sign * baselines)[
                p.sample, p.arm
            ]
            change = sign * p.value - _with_overhangs(p, sign * p.value, level, threshold)
            height = np.rint(UNIT_HEIGHT * np.sqrt(change.clip(0, LARGEST_CHANGE))).astype(np.int64)
            shift = k * edges[-1]
            rows = np.stack([p.sample, p.arm + k * len(names), p.lo + shift, p.hi + shift, height])
            parts.append(rows[:, change > threshold + 1e-9])
        sample, arm, lo, hi, height = np.hstack(parts)
        event = np.arange(lo.size)
        for share in (0, _GAP):  # pieces that touch, and then runs with a small gap
            first, stop = _spans(event, lo, hi)
            near = lo[1:] - hi[:-1] <= share * np.maximum((stop - first)[1:], (stop - first)[:-1])
            same = near & (np.diff(sample) == 0) & (np.diff(arm) == 0)
            event = np.cumsum(np.append(0, ~same))[: lo.size]
        shares = np.diff(edges) / np.diff(p.bins.offsets)[p.bins.chromosome_of(edges[:-1])]
        kinds = np.array([_end_kinds(*arm) for arm in zip(names, shares == 1, strict=True)])
        arms = (
            np.append(edges, edges[1:] + edges[-1]),
            np.vstack([kinds, kinds + kinds.max() + 1]),
            np.tile(shares, 2),
        )
        return cls(*arms, sample, arm, lo, hi, height, event, *_spans(event, lo, hi))

    def take(self, rows: Mask | Ints) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in _OF_PIECES})

    def margins(self) -> tuple[Ints, Ints, Ints]:
        """For each piece: the bins before and after its event on the arm, and the most that still
        count as reaching the end."""
        slack = (_GAP * (self.stop - self.first)).astype(np.int64)
        return self.first - self.edges[self.arm], self.edges[self.arm + 1] - self.stop, slack

    def at_an_end(self) -> Mask:
        before, after, slack = self.margins()
        return np.minimum(before, after) <= slack

    def short(self) -> Mask:
        """The short events inside an arm."""
        return (self.stop - self.first <= max(_SHORT * self.edges[-1] / 2, 2)) & ~self.at_an_end()


class RandomPlacement:
    """Draws new places for the events, in five tracks.

    Tracks 0 and 1 have the short and the long events inside an arm, which move within it. An event
    at a telomere or a centromere goes to the same end of an arm of its kind, once in each of these:

    2. with its length, to any arm that has room, as if every base broke equally often;
    3. with its share of the arm, as if every arm broke equally often;
    4. with its share of the arm, as if every chromosome broke equally often.

    The null hypothesis is that one of these three holds.
    """

    def __init__(self, events: Events) -> None:
        at_end = events.at_an_end()
        self._inner, self._outer = events.take(~at_end), events.take(at_end)
        parts = self._inner, *[self._outer] * 3
        self.height = np.concatenate([part.height for part in parts]).astype(np.int32)
        self.track = np.append(~self._inner.short(), np.repeat([2, 3, 4], at_end.sum()))
        self._numbers = [np.unique(part.event, return_inverse=True)[1] for part in parts[:2]]

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[tuple[Ints, Ints]]:
        """Batches of `lo` and `hi`, each draws x pieces."""
        step = max(_BATCH // max(self.track.size, 1), 4)
        for done in range(0, count, step):
            inner, outer = (
                rng.random((min(step, count - done), k.max(initial=0) + 1)).take(k, axis=1)
                for k in self._numbers  # the pieces of an event move together
            )
            lo, hi = zip(self._within(inner), *self._between(outer), strict=True)
            yield np.hstack(lo), np.hstack(hi)

    def _within(self, uniform: Floats) -> tuple[Ints, Ints]:
        before, after, slack = self._inner.margins()
        shift = (uniform * (before + after - 2 * slack - 1)).astype(np.int64) + (slack + 1 - before)
        return self._inner.lo + shift, self._inner.hi + shift

    def _between(self, uniform: Floats) -> Iterator[tuple[Ints, Ints]]:
        events, edges, kinds = self._outer, self._outer.edges, self._outer.kinds
        before, after, _ = events.margins()
        sizes, from_right = np.diff(edges), (after < before).astype(np.int64)
        size, kind = sizes[events.arm], kinds[events.arm, from_right]
        lo, hi = events.lo - edges[events.arm], events.hi - edges[events.arm]
        # Ends by kind and then by falling size, so that the arms with room enough are a run.
        keys = (kinds * edges[-1] - sizes[:, None]).ravel()
        ends = np.argsort(keys, kind="stable")
        order, keys, kinds = ends // 2, keys[ends], kinds.ravel()[ends]
        first, count = kinds.searchsorted(kind), np.bincount(kinds)[kind]
        needed = np.minimum((size - np.maximum(before, after)) / LONGEST_FOCAL, size)
        roomy = keys.searchsorted(kind * edges[-1] - needed, "right") - first

        arm = order[first + (uniform * roomy).astype(np.int64)]
        origin = edges[arm] + from_right * (sizes[arm] - size)
        yield origin + lo, origin + hi
        for weights in (np.ones(sizes.size), events.shares):
            # Each arm stands in the urn as often as its weight says.
            copies = np.ceil(_URN * weights[order]).astype(np.int64)
            urn, borders = np.repeat(order, copies), np.append(0, np.cumsum(copies))
            low, high = borders[first], borders[first + count]
            arm = urn[low + (uniform * (high - low)).astype(np.int64)]
            scale, origin = sizes[arm] / size, edges[arm] + 0.5
            yield (origin + lo * scale).astype(np.int64), (origin + hi * scale).astype(np.int64)


def _end_kinds(name: str, alone: bool) -> tuple[int, int]:
    """The start of an arm such as 13q is a kind of its own, since no overhang is taken from it."""
    return (0, 1) if name.endswith("p") else (2 if alone else 3, 4)


def _with_overhangs(profiles: Profiles, value: Floats, level: Floats, threshold: float) -> Floats:
    """Each segment's level, which is the other arm's in an event that runs on from there.

    An arm often breaks a little beyond its centromere. If it is lost in many tumours, those
    overhangs would make a peak on the arm that is not.
    """
    p, raised = profiles, value - level > threshold + 1e-9
    same_sample, same_arm = np.diff(p.sample) == 0, np.diff(p.arm) == 0
    run = np.cumsum(np.append(0, ~(raised[1:] & raised[:-1] & same_sample & same_arm)))
    last_of_p = np.flatnonzero(same_sample & ~same_arm & (np.diff(p.bins.chromosome_of(p.lo)) == 0))
    across = np.full(value.size, -np.inf)
    for here, there in ((last_of_p, last_of_p + 1), (last_of_p + 1, last_of_p)):
        across[run[here]] = np.minimum(level, value)[there]
    return np.maximum(level, across[run])


def _spans(event: Ints, lo: Ints, hi: Ints) -> tuple[Ints, Ints]:
    return lo[event.searchsorted(event)], hi[event.searchsorted(event, "right") - 1]
