"""The windows that are tested, which follow from the positions alone, and their shares."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.definitions.thresholds import RUN_WIDTHS
from xcherry.definitions.types import Floats, Ints

SHORT = RUN_WIDTHS[-1]


class Windows(NamedTuple):
    """Window k holds the positions start[k]:stop[k], and belongs to the tiling kind[k]."""

    start: Ints
    stop: Ints
    kind: Ints

    def take(self, which: np.ndarray | slice) -> "Windows":
        return Windows(self.start[which], self.stop[which], self.kind[which])


class Tiling(NamedTuple):
    """Windows of one width, every `stride` positions along each segment that is longer than
    `shorter`. The last ends with its segment, and a segment under the width is one window."""

    segments: Ints  # rows of (start, stop), ascending
    width: int
    stride: int
    shorter: int

    def n_windows(self) -> int:
        sizes = self.segments[:, 1] - self.segments[:, 0]
        room = np.maximum(sizes[sizes > self.shorter] - self.width, 0)
        return int(np.sum(1 - (-room // self.stride)))

    def starting(self, lo: int, hi: int) -> tuple[Ints, Ints]:
        """The starts and stops of the windows that start in lo:hi."""
        first, end = self.segments.T
        near = slice(end.searchsorted(lo, "right"), first.searchsorted(hi))
        most = max(hi - max(lo, 0), 0) // self.stride + 2 * first[near].size
        room = np.empty((2, most), np.int64)
        count = _starting(first[near], end[near], *self[1:], lo, hi, room)
        return room[0, :count], room[1, :count]


@kernel
def _starting(
    first: Ints, end: Ints, width: int, stride: int, shorter: int, lo: int, hi: int, out: Ints
) -> int:
    count = 0
    for k in range(first.size):
        if end[k] - first[k] <= shorter:
            continue
        last = max(end[k] - width, first[k])
        skipped = (max(lo - first[k], 0) + stride - 1) // stride
        for start in range(first[k] + skipped * stride, min(last, hi), stride):
            out[0, count], out[1, count], count = start, start + width, count + 1
        if lo <= last < hi:
            out[0, count], out[1, count], count = last, end[k], count + 1
    return count


@dataclass(frozen=True, eq=False)
class WindowFamily:
    """Single positions (kind 0), runs inside neighbourhoods, and doubling widths along chromosomes.

    `log_shares` has what one window of each tiling gets. The shares of all windows sum to 1.
    """

    tilings: tuple[Tiling, ...]
    log_shares: Floats

    @classmethod
    def of(
        cls, offsets: Ints, neighbourhoods: Ints, shares: tuple[float, float, float]
    ) -> "WindowFamily":
        """Chromosome c is offsets[c]:offsets[c + 1]. `neighbourhoods` has rows of (start, stop).

        `shares` is what all single positions, all runs and all doubling windows get.
        """
        chromosomes = np.asfortranarray(np.column_stack([offsets[:-1], offsets[1:]]), np.int64)
        neighbourhoods = np.asfortranarray(neighbourhoods, np.int64)
        doubling = [2**s for s in range(1, int(np.diff(offsets).max() - 1).bit_length() + 1)]
        runs = zip((1, *RUN_WIDTHS), RUN_WIDTHS, strict=False)
        groups = [
            [Tiling(chromosomes, 1, 1, 0)],
            [Tiling(neighbourhoods, w, max(w // 4, 1), shorter) for shorter, w in runs],
            [Tiling(chromosomes, w, w // (2 if w <= SHORT else 4), w // 2) for w in doubling],
        ]
        tilings, each, total = [], [], 0.0
        # Among runs, the widths with more windows get more; among doubling windows, all the same.
        for group, share, power in zip(groups, shares, (0, 0.5, 0), strict=True):
            counted = [(tiling, count) for tiling in group if (count := tiling.n_windows())]
            whole = sum(count**power for _, count in counted)
            tilings += [tiling for tiling, _ in counted]
            each += [share * count**power / whole / count for _, count in counted]
            total += share * bool(counted)
        return cls(tuple(tilings), np.log(np.array(each) / total))

    @property
    def size(self) -> int:
        return int(self.tilings[0].segments[-1, 1])

    def inside(self, lo: int, hi: int) -> Windows:
        """The windows within lo:hi, by kind."""
        windows = self._gather([tiling.starting(lo, hi) for tiling in self.tilings])
        return windows.take(windows.stop <= hi)

    def across(self, cut: int) -> Windows:
        """The windows that hold both position `cut` and the one before it."""
        windows = self._gather([t.starting(cut - t.width + 1, cut) for t in self.tilings])
        return windows.take(windows.stop > cut)

    @staticmethod
    def _gather(found: list[tuple[Ints, Ints]]) -> Windows:
        starts, stops = zip(*found, strict=True)
        kind = np.repeat(np.arange(len(found)), [start.size for start in starts])
        return Windows(np.concatenate(starts), np.concatenate(stops), kind)
