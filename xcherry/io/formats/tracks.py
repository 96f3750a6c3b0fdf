"""Samples that each come with their own intervals, put onto common positions.

A sample goes to a temporary file as soon as it is read, so that memory holds one sample, the
positions and one block, however many samples there are.
"""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from xcherry._progress import progress_bar
from xcherry._typing import Floats, Ints, Mask
from xcherry.genome.chromosomes import canonical, natural_names
from xcherry.io.blocks import Block, Options, block_rows
from xcherry.io.messages import fault

# An interval is one sortable number: its start in the upper half, its end in the lower.
_HALF = np.uint64(32)
_LIMIT = 1 << 32

# The intervals, values and lines of some rows of one chromosome.
_Packed = tuple[np.ndarray, Floats, Ints]


@dataclass(frozen=True)
class Track:
    """Intervals (0-based, half-open) with their values, and the lines that they came from."""

    chrom: np.ndarray
    start: Ints
    end: Ints
    value: Floats
    line: Ints

    def take(self, rows: Ints | Mask) -> "Track":
        return Track(*(array[rows] for array in vars(self).values()))


class Tracks:
    """Add each sample, then ask once for `sites` or `pieces`."""

    def __init__(self, options: Options, dtype: type[np.floating] = np.float64) -> None:
        self.samples: list[str] = []
        self._options, self._dtype = options, np.dtype(dtype)
        self._files = [tempfile.TemporaryFile(dir=options.scratch) for _ in range(2)]  # noqa: SIM115
        self._sources: dict[str, Path] = {}
        self._spellings: set[str] = set()
        self._union: dict[str, np.ndarray] = {}
        self._spans: dict[str, list[tuple[int, int, int]]] = {}  # sample, first, count
        self._size = 0
        self._overlap: ValueError | None = None

    def __del__(self) -> None:
        for file in getattr(self, "_files", ()):
            file.close()

    def add(
        self, sample: str, path: Path, parts: Iterable[Track], *, shared_ends: bool = False
    ) -> int:
        """Take in one sample, and count its intervals.

        With `shared_ends`, a base that ends one interval and starts the next is the first's.
        """
        if sample in self._sources:
            cause = f"sample {sample!r} is also in {self._sources[sample]}; rename or remove one"
            raise fault(path, None, cause)
        self._sources[sample] = path
        held: dict[str, list[_Packed]] = {}
        for track in parts:
            for spelled, packed in self._by_chromosome(path, track):
                self._spellings.add(spelled)
                held.setdefault(canonical(spelled), []).append(packed)
        before = self._size
        for chrom in list(held):
            keys, values, line = map(np.concatenate, zip(*held.pop(chrom), strict=True))
            order = np.argsort(keys, kind="stable")
            keys = self._checked(sample, path, keys[order], line[order], shared_ends)
            self._store(chrom, keys, values[order])
        self.samples.append(sample)
        return self._size - before

    def _by_chromosome(self, path: Path, track: Track) -> Iterator[tuple[str, _Packed]]:
        if len(track.end) and track.end.max() >= _LIMIT:
            line = int(track.line[track.end.argmax()])
            raise fault(path, line, f"places beyond {_LIMIT:,} cannot be read; check the row")
        codes, spellings = pd.factorize(track.chrom)
        groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum())[:-1]
        for spelled, rows in zip(spellings, groups, strict=True):
            keys = _pack(track.start[rows], track.end[rows])
            yield spelled, (keys, track.value[rows].astype(self._dtype), track.line[rows])

    def _checked(
        self, sample: str, path: Path, keys: np.ndarray, line: Ints, shared_ends: bool
    ) -> np.ndarray:
        start, end = _unpack(keys)
        same = np.flatnonzero(keys[1:] == keys[:-1])
        if same.size:
            cause = f"sample {sample!r} has this place on line {line[same[0]]} too; keep one"
            raise fault(path, int(line[same[0] + 1]), cause)
        if shared_ends:
            start[1:] += (start[1:] == end[:-1] - 1) & (end[1:] > end[:-1])
            end[:-1] -= (start[1:] == end[:-1] - 1) & (end[1:] == end[:-1])
        over = np.flatnonzero(start[1:] < end[:-1])
        if over.size and self._overlap is None:
            self._overlap = fault(
                path,
                int(line[over[0] + 1]),
                f"this interval of sample {sample!r} overlaps that on line {line[over[0]]}; a "
                "sample can have only one value at a place, so remove or trim one",
            )
        return _pack(start, end)

    def _store(self, chrom: str, keys: np.ndarray, values: Floats) -> None:
        self._files[0].write(keys.tobytes())
        self._files[1].write(values.tobytes())
        self._spans.setdefault(chrom, []).append((len(self.samples), self._size, len(keys)))
        self._size += len(keys)
        self._union[chrom] = _distinct(np.concatenate([self._union.get(chrom, keys[:0]), keys]))

    @property
    def staggered(self) -> bool:
        """Whether the samples differ in their intervals, and these overlap."""
        for chrom, keys in self._union.items():
            start, end = _unpack(keys)
            differ = any(count < len(keys) for _, _, count in self._spans[chrom])
            if differ and (start[1:] < end[:-1]).any():
                return True
        return False

    @property
    def single_bases(self) -> bool:
        return all((np.subtract(*_unpack(keys)) == -1).all() for keys in self._union.values())

    def sites(self) -> Iterator[Block]:
        """Every interval that any sample has; NaN for the samples that lack it."""
        points = self.single_bases
        for name, chrom in self._chromosomes():
            for part in self._parts(len(self._union[chrom])):
                wanted = self._union[chrom][part]
                block = np.full((len(self.samples), len(wanted)), np.nan, self._dtype)
                for sample, keys, values in self._samples(chrom):
                    in_block = slice(
                        keys.searchsorted(wanted[0]), keys.searchsorted(wanted[-1], "right")
                    )
                    block[sample, wanted.searchsorted(keys[in_block])] = values[in_block]
                start, end = _unpack(wanted)
                places = {"pos": end} if points else {"start": start, "end": end}
                yield _block(name, block, places)

    def pieces(self) -> Iterator[Block]:
        """Bins, or else the stretches between all breakpoints; none that no sample reaches."""
        if self._overlap is not None:
            raise self._overlap
        for name, chrom in self._chromosomes():
            starts, ends = _cut(*_unpack(self._union[chrom]), self._options.bin_size)
            for part in self._parts(len(starts)):
                lo, hi = starts[part], ends[part]
                limits = _pack(np.minimum([lo[0], hi[-1]], _LIMIT - 1), np.zeros(2, np.int64))
                block = np.full((len(self.samples), len(lo)), np.nan, self._dtype)
                for sample, keys, values in self._samples(chrom):
                    first, last = keys.searchsorted(limits)
                    in_block = slice(max(first - 1, 0), last)
                    block[sample] = _means(*_unpack(keys[in_block]), values[in_block], lo, hi)
                yield _block(name, block, {"start": lo, "end": hi})

    def _chromosomes(self) -> Iterator[tuple[str, str]]:
        for file in self._files:
            file.flush()
        with progress_bar("Joining samples", sum(map(len, self._union.values()))) as bar:
            for name in natural_names(self._spellings):
                yield name, canonical(name)
                bar.update(len(self._union[canonical(name)]))

    def _parts(self, size: int) -> list[slice]:
        rows = block_rows(len(self.samples))
        return [slice(lo, lo + rows) for lo in range(0, size, rows)]

    def _samples(self, chrom: str) -> Iterator[tuple[int, np.ndarray, Floats]]:
        for sample, first, count in self._spans[chrom]:
            # Mapped afresh each time, so that the pages read do not pile up in this process.
            keys, values = (
                np.asarray(np.memmap(file, dtype, "r", first * dtype.itemsize, count))
                for file, dtype in zip(self._files, (np.dtype(np.uint64), self._dtype), strict=True)
            )
            yield sample, keys, values


def _block(chrom: str, by_sample: Floats, places: dict[str, Ints]) -> Block:
    names = np.array([chrom], object).repeat(by_sample.shape[1])
    return {"chrom": names, **places, "value": np.ascontiguousarray(by_sample.T)}


def _pack(start: Ints, end: Ints) -> np.ndarray:
    return start.astype(np.uint64) << _HALF | end.astype(np.uint64)


def _unpack(keys: np.ndarray) -> tuple[Ints, Ints]:
    return (keys >> _HALF).astype(np.int64), (keys & np.uint64(_LIMIT - 1)).astype(np.int64)


def _distinct(values: np.ndarray) -> np.ndarray:
    values = np.sort(values, kind="stable")  # merges sorted runs in linear time
    return values[np.append(True, values[1:] != values[:-1])]


def _ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """For all i and all j in first[i]:stop[i], the pairs (i, j)."""
    counts = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (first - (np.cumsum(counts) - counts))[owner]


def _cut(start: Ints, end: Ints, bin_size: int | None) -> tuple[Ints, Ints]:
    """The pieces that intervals in order of start touch."""
    reach = np.maximum.accumulate(end)
    if bin_size is not None:
        stop = (reach - 1) // bin_size + 1
        bins = _ranges(np.maximum(start // bin_size, np.append(0, stop[:-1])), stop)[1]
        return bins * bin_size, (bins + 1) * bin_size
    edges = _distinct(np.concatenate([start, end]))
    covered = reach[start.searchsorted(edges[:-1], "right") - 1] > edges[:-1]
    return edges[:-1][covered], edges[1:][covered]


def _means(start: Ints, end: Ints, value: Floats, lo: Ints, hi: Ints) -> Floats:
    """Each piece's mean value over the bases that have one."""
    known = ~np.isnan(value)
    start, end, value = start[known], end[known], value[known].astype(np.float64)
    interval, piece = _ranges(hi.searchsorted(start, "right"), lo.searchsorted(end))
    bases = np.minimum(end[interval], hi[piece]) - np.maximum(start[interval], lo[piece])
    # Averaging differences from one of the values keeps a constant exactly constant; rounding
    # noise would be blown up to a signal when positions are standardised.
    base = np.zeros(len(lo))
    base[piece] = np.nan_to_num(value[interval], posinf=0, neginf=0)
    excess = np.bincount(piece, (value[interval] - base[piece]) * bases, len(lo))
    with np.errstate(invalid="ignore"):
        return base + excess / np.bincount(piece, bases, len(lo))
