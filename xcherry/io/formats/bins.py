"""One chromosome cut into bins or at breakpoints, and what a sample has in each piece.

A sample's intervals (`start`, `end`) and the pieces (`lo`, `hi`) are each in order and disjoint.
"""

import numpy as np

from xcherry.definitions.types import Floats, Ints

MOST_READS = np.iinfo(np.int32).max


class Bins:
    """The pieces that some intervals, in order of start, touch. Bins are made only on demand."""

    def __init__(self, start: Ints, end: Ints, bin_size: int | None) -> None:
        self._bin_size = bin_size
        reach = np.maximum.accumulate(end)
        if bin_size is None:
            edges = distinct(np.concatenate([start, end]))
            covered = reach[start.searchsorted(edges[:-1], "right") - 1] > edges[:-1]
            self._lo, self._hi = edges[:-1][covered], edges[1:][covered]
            self.size = len(self._lo)
        else:
            # Each interval adds a run of bins, possibly empty, that ends before the bin `_stop`.
            self._stop = (reach - 1) // bin_size + 1
            first = np.maximum(start // bin_size, np.append(0, self._stop[:-1]))
            self._so_far = np.maximum(self._stop - first, 0).cumsum()
            self.size = int(self._so_far[-1])

    def edges(self, part: slice) -> tuple[Ints, Ints]:
        if self._bin_size is None:
            return self._lo[part], self._hi[part]
        numbers = np.arange(part.start, part.stop)
        run = self._so_far.searchsorted(numbers, "right")
        bins = self._stop[run] - (self._so_far[run] - numbers)
        return bins * self._bin_size, (bins + 1) * self._bin_size


def distinct(values: np.ndarray) -> np.ndarray:
    values = np.sort(values, kind="stable")  # merges sorted runs in linear time
    return values[np.append(True, values[1:] != values[:-1])]


def values_at(
    start: Ints, end: Ints, value: Floats, lo: Ints, hi: Ints, neutral: float | None
) -> Floats:
    """`means` for pieces that each lie wholly inside an interval or wholly outside all."""
    interval = start.searchsorted(lo, "right") - 1
    inside = np.append(end, 0)[interval] >= hi
    return np.where(inside, np.append(value, 0)[interval], np.nan if neutral is None else neutral)


def means(
    start: Ints, end: Ints, value: Floats, lo: Ints, hi: Ints, neutral: float | None
) -> Floats:
    """Each piece's mean over the bases that have a value. Outside intervals that is `neutral`."""
    interval, piece = _overlaps(start, end, lo, hi)
    bases = np.minimum(end[interval], hi[piece]) - np.maximum(start[interval], lo[piece])
    value = value[interval].astype(np.float64)
    if neutral is not None:
        outside = hi - lo - np.bincount(piece, bases, len(lo))
        gaps = np.flatnonzero(outside)
        piece, bases = np.append(piece, gaps), np.append(bases, outside[gaps])
        value = np.append(value, np.full(len(gaps), neutral))
    known = ~np.isnan(value)
    piece, bases, value = piece[known], bases[known], value[known]
    # Averaging differences from one of the values keeps a constant exactly constant; rounding
    # noise would be blown up to a signal when positions are standardised.
    base = np.zeros(len(lo))
    base[piece] = np.nan_to_num(value, posinf=0, neginf=0)
    excess = np.bincount(piece, (value - base[piece]) * bases, len(lo))
    with np.errstate(invalid="ignore"):
        return base + excess / np.bincount(piece, bases, len(lo))


def totals(start: Ints, end: Ints, reads: Ints, lo: Ints, hi: Ints) -> Ints:
    """The reads of the intervals that touch each piece."""
    interval, piece = _overlaps(start, end, lo, hi)
    sums = np.bincount(piece, reads[interval], len(lo))
    if sums.max() > MOST_READS:
        raise ValueError(f"a bin holds over {MOST_READS:,} reads; choose a smaller bin_size")
    return sums.astype(np.int32)


def _overlaps(start: Ints, end: Ints, lo: Ints, hi: Ints) -> tuple[Ints, Ints]:
    """All pairs of an interval and a piece that share a base."""
    first = hi.searchsorted(start, "right")
    counts = np.maximum(lo.searchsorted(end) - first, 0)
    interval = np.repeat(np.arange(len(counts)), counts)
    return interval, np.arange(len(interval)) + (first - (np.cumsum(counts) - counts))[interval]
