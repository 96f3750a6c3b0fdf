"""Samples that each come with their own intervals, put onto common positions.

A sample goes to a temporary file as soon as it is read, so that memory holds the positions,
one chromosome of one sample and one block, however many samples there are.
"""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from xcherry.definitions.types import Ints, Mask
from xcherry.display.progress import progress_bar
from xcherry.display.warnings import warn
from xcherry.genome.chromosomes import canonical, natural_names
from xcherry.io import limits
from xcherry.io.blocks import Block, CohortStream, ReaderOptions, block_rows
from xcherry.io.formats.bins import Bins, distinct, means, totals, values_at
from xcherry.io.messages import fault
from xcherry.io.text.threads import in_order

# What a sample has at a place. Each field becomes a variable of positions x samples.
VALUE = np.dtype([("value", np.float64)])
COUNTS = np.dtype([("value", np.float32), ("coverage", np.int32)])

# An interval is one sortable number: its start in the upper half, its end in the lower.
_HALF = np.uint64(32)
_LIMIT = 1 << 32
_KEY = np.dtype(np.uint64)
# Up to this many intervals are read back at once, which is far quicker for many small samples.
_FEW = 1 << 21

# A sample of up to this many bytes waits for its turn in memory, and a larger one on disk.
_WAITING_BYTES = 1 << 25


@dataclass(frozen=True)
class Track:
    """Intervals (0-based, half-open) with their records, and the lines that they came from."""

    chrom: np.ndarray | pd.Categorical
    start: Ints
    end: Ints
    records: np.ndarray
    line: Ints

    def take(self, rows: Ints | Mask) -> "Track":
        return Track(*(array[rows] for array in vars(self).values()))


# A sample's name, its file, and its rows.
Sample = tuple[str, Path, Iterable[Track]]


def as_records(dtype: np.dtype, *fields: np.ndarray) -> np.ndarray:
    return np.asarray(np.rec.fromarrays(list(fields), dtype=dtype)).view(dtype)


class _Gathered:
    """One sample's rows by chromosome. Making it touches nothing that other samples share."""

    def __init__(self, sample: Sample, dtype: np.dtype, scratch: Path | None) -> None:
        self.sample, self.path, parts = sample
        self.spellings: set[str] = set()
        self._dtypes = _KEY, dtype, np.dtype(np.int64)
        self._spans: dict[str, list[tuple[int, int]]] = {}  # offset and count
        folder = None if scratch is None else str(scratch)
        self._file = tempfile.SpooledTemporaryFile(_WAITING_BYTES, dir=folder)  # noqa: SIM115
        for track in parts:
            self._write(track)

    def __del__(self) -> None:
        self._file.close()

    def chromosomes(self) -> Iterator[tuple[str, list[np.ndarray]]]:
        """Each chromosome's keys in order, with their records and lines."""
        for chrom, spans in self._spans.items():
            parts: list[list[bytes]] = [[] for _ in self._dtypes]
            for offset, count in spans:
                self._file.seek(offset)
                for part, dtype in zip(parts, self._dtypes, strict=True):
                    part.append(self._file.read(count * dtype.itemsize))
            arrays = [np.frombuffer(b"".join(parts.pop(0)), dtype) for dtype in self._dtypes]
            yield chrom, _sorted_by(arrays[0], arrays)

    def _write(self, track: Track) -> None:
        if len(track.end) and track.end.max() >= _LIMIT:
            line = int(track.line[track.end.argmax()])
            raise fault(self.path, line, f"places beyond {_LIMIT:,} cannot be read; check the row")
        codes, spellings = pd.factorize(track.chrom)
        arrays = _sorted_by(codes, [_pack(track.start, track.end), track.records, track.line])
        edges = pairwise([0, *np.bincount(codes).cumsum().tolist()])
        for spelled, (lo, hi) in zip(spellings, edges, strict=True):
            self.spellings.add(spelled)
            self._spans.setdefault(canonical(spelled), []).append((self._file.tell(), hi - lo))
            for array, dtype in zip(arrays, self._dtypes, strict=True):
                self._file.write(np.ascontiguousarray(array[lo:hi], dtype).data)


def _sorted_by(keys: np.ndarray, arrays: list[np.ndarray]) -> list[np.ndarray]:
    if (keys[1:] >= keys[:-1]).all():
        return arrays
    order = np.argsort(keys, kind="stable")
    return [array.take(order) for array in arrays]


class Tracks:
    """Add the samples, then ask once for `sites` or `pieces`."""

    def __init__(self, options: ReaderOptions, dtype: np.dtype = VALUE) -> None:
        self.sources: dict[str, Path] = {}
        self.overlap: ValueError | None = None
        self._options, self._dtype = options, dtype
        self._files = [tempfile.TemporaryFile(dir=options.scratch) for _ in range(2)]  # noqa: SIM115
        self._begun: dict[str, Path] = {}
        self._loaded: list[np.ndarray] = []
        self._spellings: set[str] = set()
        self._merged: dict[str, np.ndarray] = {}
        # Keys wait until they are half as many as those, so that merging takes linear time in all.
        self._waiting: dict[str, bytearray] = {}
        self._spans: dict[str, dict[int, tuple[int, int]]] = {}  # for each sample: first, count
        self._size = 0

    def __del__(self) -> None:
        for file in getattr(self, "_files", ()):
            file.close()

    def add(
        self,
        samples: Iterable[Sample],
        *,
        parallel: bool = False,
        shared_ends: bool = False,
        trim: bool = False,
        if_empty: Callable[[str, Path], None] = lambda sample, path: None,
    ) -> None:
        """Take in samples; several at once with `parallel`, for which each needs its own file.

        With `shared_ends`, a base that ends one interval and starts the next is the first's. With
        `trim`, an interval that reaches a little into the next ends where that one starts.
        """
        gather = partial(_Gathered, dtype=self._dtype, scratch=self._options.scratch)
        with closing(in_order(gather, self._new(samples), ahead=parallel)) as gathered:
            for one in gathered:
                self._spellings |= one.spellings
                for chrom, (keys, records, line) in one.chromosomes():
                    keys = self._checked(one.sample, one.path, keys, line, shared_ends, trim)
                    self._store(chrom, keys, records)
                self.sources[one.sample] = one.path
                if not one.spellings:
                    if_empty(one.sample, one.path)

    def _new(self, samples: Iterable[Sample]) -> Iterator[Sample]:
        for sample, path, parts in samples:
            if sample in self._begun:
                cause = f"sample {sample!r} is also in {self._begun[sample]}; rename or remove one"
                raise fault(path, None, cause)
            self._begun[sample] = path
            yield sample, path, parts

    def _checked(
        self, sample: str, path: Path, keys: np.ndarray, line: Ints, shared_ends: bool, trim: bool
    ) -> np.ndarray:
        start, end = _unpack(keys)
        same = np.flatnonzero(keys[1:] == keys[:-1])
        if same.size:
            cause = f"sample {sample!r} has this place on line {line[same[0]]} too; keep one"
            raise fault(path, int(line[same[0] + 1]), cause)
        if shared_ends:
            start[1:] += (start[1:] == end[:-1] - 1) & (end[1:] > end[:-1])
            end[:-1] -= (start[1:] == end[:-1] - 1) & (end[1:] == end[:-1])
        if trim:
            shared, width = np.maximum(end[:-1] - start[1:], 0), end - start
            end[:-1] -= shared * (shared < np.minimum(width[:-1], width[1:]))
        over = np.flatnonzero(start[1:] < end[:-1])
        if over.size and self.overlap is None:
            self.overlap = fault(
                path,
                int(line[over[0] + 1]),
                f"this interval of sample {sample!r} overlaps that on line {line[over[0]]}; a "
                "sample can have only one value at a place, so remove or trim one",
            )
        return _pack(start, end)

    def _store(self, chrom: str, keys: np.ndarray, records: np.ndarray) -> None:
        for file, array in zip(self._files, (keys, records), strict=True):
            file.write(array.tobytes())
            file.flush()
        self._spans.setdefault(chrom, {})[len(self.sources)] = (self._size, len(keys))
        self._size += len(keys)
        waiting = self._waiting.setdefault(chrom, bytearray())
        waiting += keys.tobytes()
        if len(waiting) >= self._merged.setdefault(chrom, keys[:0]).nbytes // 2:
            self._merge(chrom)

    def _merge(self, chrom: str) -> None:
        keys = np.frombuffer(self._waiting.pop(chrom), _KEY)
        self._merged[chrom] = distinct(np.concatenate([self._merged[chrom], keys]))

    @property
    def _union(self) -> dict[str, np.ndarray]:
        """For each chromosome, every key that any sample has."""
        for chrom in list(self._waiting):
            self._merge(chrom)
        return self._merged

    def starts(self, chrom: str) -> Ints:
        """Where any sample's intervals start, in order."""
        return distinct(_unpack(self._union[canonical(chrom)])[0])

    def of_sample(self, sample: int) -> Iterator[tuple[str, Ints, np.ndarray]]:
        """For each chromosome of the sample with this number: its name, starts and records."""
        for name in natural_names(self._spellings):
            if span := self._spans[canonical(name)].get(sample):
                keys, records = self._read(*span)
                yield name, _unpack(keys)[0], records

    @property
    def staggered(self) -> bool:
        """Whether the samples differ in their intervals, and these overlap."""
        for chrom, keys in self._union.items():
            start, end = _unpack(keys)
            differ = any(count < len(keys) for _, count in self._spans[chrom].values())
            if differ and (start[1:] < end[:-1]).any():
                return True
        return False

    @property
    def bases(self) -> int:
        """How many bases any sample covers."""
        return sum(Bins(*_unpack(keys), 1).size for keys in self._union.values())

    def sites(self, attrs: dict[str, str]) -> CohortStream:
        """Every interval that any sample has; missing for the samples that lack it."""
        self._join_sex_chromosomes()
        size = sum(map(len, self._union.values()))
        return self._stream(self._sites(), attrs, size)

    def pieces(self, attrs: dict[str, str]) -> CohortStream:
        """Bins, or else the stretches between all breakpoints; none that no sample reaches."""
        if self.overlap is not None:
            raise self.overlap
        self._join_sex_chromosomes()
        size = sum(self._cut(chrom).size for chrom in self._union)
        if self._options.bin_size and size > limits.BINS:
            raise ValueError(
                f"bin_size {self._options.bin_size} makes {size:,} bins, and the limit is "
                f"{limits.BINS:,}; choose larger bins"
            )
        is_plain = self._dtype == VALUE and not self._options.bin_size
        segments = self._segments if is_plain and self._options.neutral is None else None
        return replace(self._stream(self._pieces(), attrs, size), segments=segments)

    def _stream(self, blocks: Iterator[Block], attrs: dict[str, str], size: int) -> CohortStream:
        neutral = {} if self._options.neutral is None else {"neutral": self._options.neutral}
        return CohortStream(list(self.sources), blocks, {**attrs, **neutral}, size=size)

    def _segments(self) -> Block:
        keys, records = self._mapped(0, self._size)
        chrom, sample = np.empty(self._size, object), np.empty(self._size, np.int32)
        for name in natural_names(self._spellings):
            for number, (first, count) in self._spans[canonical(name)].items():
                chrom[first : first + count], sample[first : first + count] = name, number
        start, end = _unpack(keys)
        places = {"chrom": chrom, "start": start, "end": end}
        return places | {"sample_index": sample, "value": np.array(records["value"])}

    def _join_sex_chromosomes(self) -> None:
        """Some tools number the human X and Y, so samples from two tools would never meet."""
        if any(chrom.isdecimal() and int(chrom) > 24 for chrom in self._union):
            return
        for number, letter in (("23", "X"), ("24", "Y")):
            numbered, lettered = self._spans.get(number), self._spans.get(letter)
            if not numbered or not lettered or numbered.keys() & lettered.keys():
                continue
            samples = list(self.sources)
            warn(
                f"some samples have chromosome {number} (such as {samples[min(numbered)]}) and "
                f"others {letter} (such as {samples[min(lettered)]}), so both are read as "
                f"{letter}; if they are two chromosomes, rename {number}"
            )
            lettered |= self._spans.pop(number)
            both = np.concatenate([self._union[letter], self._union.pop(number)])
            self._union[letter] = distinct(both)
            self._spellings = {name for name in self._spellings if canonical(name) != number}

    def _sites(self) -> Iterator[Block]:
        points = all((np.subtract(*_unpack(keys)) == -1).all() for keys in self._union.values())
        for name, chrom in self._chromosomes():
            for part in self._parts(len(self._union[chrom])):
                wanted = self._union[chrom][part]
                block = self._absent(len(wanted))
                for sample, span in self._spans[chrom].items():
                    keys, records = self._read(*span)
                    first, stop = (
                        keys.searchsorted(wanted[0]),
                        keys.searchsorted(wanted[-1], "right"),
                    )
                    block[sample, wanted.searchsorted(keys[first:stop])] = records[first:stop]
                start, end = _unpack(wanted)
                yield _block(name, block, {"pos": end} if points else {"start": start, "end": end})

    def _pieces(self) -> Iterator[Block]:
        summary = means if self._options.bin_size else values_at
        for name, chrom in self._chromosomes():
            pieces = self._cut(chrom)
            for part in self._parts(pieces.size):
                lo, hi = pieces.edges(part)
                bounds = _pack(np.minimum([lo[0], hi[-1]], _LIMIT - 1), np.zeros(2, np.int64))
                block = self._absent(len(lo))
                for sample, span in self._spans[chrom].items():
                    keys, records = self._read(*span)
                    first, last = keys.searchsorted(bounds)
                    near = slice(max(first - 1, 0), last)
                    (start, end), records = _unpack(keys[near]), records[near]
                    block["value"][sample] = summary(
                        start, end, records["value"], lo, hi, self._options.neutral
                    )
                    if self._dtype == COUNTS:
                        block["coverage"][sample] = totals(start, end, records["coverage"], lo, hi)
                yield _block(name, block, {"start": lo, "end": hi})

    def _cut(self, chrom: str) -> Bins:
        return Bins(*_unpack(self._union[chrom]), self._options.bin_size)

    def _absent(self, positions: int) -> np.ndarray:
        block = np.zeros((len(self.sources), positions), self._dtype)
        block["value"] = np.nan if self._options.neutral is None else self._options.neutral
        return block

    def _chromosomes(self) -> Iterator[tuple[str, str]]:
        with progress_bar("Joining samples", sum(map(len, self._union.values()))) as bar:
            for name in natural_names(self._spellings):
                yield name, canonical(name)
                bar.update(len(self._union[canonical(name)]))

    def _parts(self, size: int) -> list[slice]:
        rows = block_rows(len(self.sources))
        return [slice(lo, min(lo + rows, size)) for lo in range(0, size, rows)]

    def _read(self, first: int, count: int) -> list[np.ndarray]:
        """The keys and the records of one span."""
        if self._size > _FEW:
            # Mapped afresh each time, so that the pages read do not pile up in this process.
            return self._mapped(first, count)
        self._loaded = self._loaded or [array.copy() for array in self._mapped(0, self._size)]
        return [array[first : first + count] for array in self._loaded]

    def _mapped(self, first: int, count: int) -> list[np.ndarray]:
        return [
            np.asarray(np.memmap(file, dtype, "r", first * dtype.itemsize, count))
            for file, dtype in zip(self._files, (_KEY, self._dtype), strict=True)
        ]


def _block(chrom: str, by_sample: np.ndarray, places: dict[str, Ints]) -> Block:
    names = np.array([chrom], object).repeat(by_sample.shape[1])
    fields = by_sample.dtype.names or ()
    return {"chrom": names, **places} | {f: np.ascontiguousarray(by_sample[f].T) for f in fields}


def _pack(start: Ints, end: Ints) -> np.ndarray:
    return start.astype(np.uint64) << _HALF | end.astype(np.uint64)


def _unpack(keys: np.ndarray) -> tuple[Ints, Ints]:
    return (keys >> _HALF).astype(np.int64), (keys & np.uint64(_LIMIT - 1)).astype(np.int64)
