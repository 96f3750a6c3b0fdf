"""What the tasks of `discover` find, joined into blocks and cut again between chromosomes."""

import mmap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xcherry.definitions.types import Floats, Ints
from xcherry.model.caveats import SampleSummary
from xcherry.procedures.discover.disjoint import ObservedWindows
from xcherry.procedures.discover.scan import ObservedScores

_TOGETHER = 1 << 18  # positions; shorter chromosomes are handed out together
_OWN_PAGES = 1 << 18  # bytes


class ValueSummary(NamedTuple):
    """What the warnings need to know of the values."""

    survey: SampleSummary
    noise: Floats
    n_discrete: int

    @classmethod
    def join(cls, parts: Sequence["ValueSummary"]) -> "ValueSummary":
        surveys, noises, discrete = zip(*parts, strict=True)
        present, rows = SampleSummary.join(surveys)
        survey = SampleSummary(present, [np.concatenate(rows)])
        return cls(survey, np.sum(noises, axis=0), sum(discrete))


@dataclass(frozen=True, eq=False)
class ScanOutput:
    """The windows and the tracks of a run of positions, or windows alone.

    `findings` and `z` have an item a view.
    """

    findings: Sequence[ObservedScores]
    z: Sequence[Floats] = ()
    tracks: dict[str, Floats] = field(default_factory=dict)
    tally: ValueSummary | None = None

    @property
    def size(self) -> int:
        return self.z[0].size if self.z else 0

    @classmethod
    def join(cls, parts: Sequence["ScanOutput"]) -> "ScanOutput":
        """Those with tracks are neighbours, in order."""
        findings = list(map(_join_findings, zip(*(part.findings for part in parts), strict=True)))
        if not (runs := [part for part in parts if part.z]):
            return cls(findings)
        z = list(map(_concatenate, zip(*(run.z for run in runs), strict=True)))
        tracks = {name: _concatenate([run.tracks[name] for run in runs]) for name in runs[0].tracks}
        tallies = [run.tally for run in runs if run.tally]
        return cls(findings, z, tracks, ValueSummary.join(tallies) if tallies else None)

    def emptied(self) -> "ScanOutput":
        return ScanOutput([_take(view, np.empty(0, int)) for view in self.findings])

    def split(self, cut: int, size: int) -> tuple["ScanOutput", "ScanOutput"]:
        """Before and after position `cut`, which no window spans. The first gets `size` positions
        of the tracks."""
        sides = [view.observed.stop <= cut for view in self.findings]
        before, after = (
            ScanOutput(
                [_take(v, side == first) for v, side in zip(self.findings, sides, strict=True)],
                [z[own] for z in self.z],
                {name: track[own] for name, track in self.tracks.items()},
            )
            for first, own in ((True, slice(size)), (False, slice(size, None)))
        )
        return before, after

    def moved(self, by: int) -> "ScanOutput":
        findings = [view._replace(observed=view.observed.moved(by)) for view in self.findings]
        return ScanOutput(findings, self.z, self.tracks)


def by_chromosomes(found: list[ScanOutput], offsets: Ints) -> Iterator[tuple[int, int, ScanOutput]]:
    """Runs lo:hi of whole chromosomes, with what was found there, numbered from lo.

    `found` is in genome order, but windows without tracks may come early. It is used up.
    """
    edges = offsets[offsets.searchsorted(np.arange(0, offsets[-1], _TOGETHER))]
    for lo, hi in pairwise(np.union1d(edges, offsets[-1]).tolist()):
        yield lo, hi, _pop(found, lo, hi).moved(-lo)


def _pop(found: list[ScanOutput], lo: int, hi: int) -> ScanOutput:
    parts, rest, missing = [], [], hi - lo
    while missing:
        if 0 < found[0].size <= missing:
            parts.append(found.pop(0))
        else:
            before, after = found.pop(0).split(hi, missing)
            parts.append(before)
            rest.append(after)
        missing -= parts[-1].size
    found[:0] = rest
    return ScanOutput.join(parts)


def _take(findings: ObservedScores, which: np.ndarray) -> ObservedScores:
    observed, welch = findings
    return ObservedScores(observed.take(which), welch[which] if welch.size else welch)


def _join_findings(parts: Sequence[ObservedScores]) -> ObservedScores:
    observed, welch = zip(*parts, strict=True)
    columns = map(_concatenate, zip(*observed, strict=True))
    return ObservedScores(ObservedWindows._make(columns), _concatenate(welch))


def _concatenate(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Into pages that go back to the system with the array. malloc would keep those of a block
    for its thread, so they would count twice once the result is filled from the blocks."""
    dtype = np.result_type(*{part.dtype for part in parts})
    size = sum(part.size for part in parts) * dtype.itemsize
    if size < _OWN_PAGES:
        return np.concatenate(parts)
    pages = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    return np.concatenate(parts, out=np.frombuffer(pages, dtype))
