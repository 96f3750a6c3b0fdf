"""Segments (.seg, CNVkit's .cns) and CNVkit's bins (.cnr).

SEG counts from 1 and includes its end; CNVkit's own files count as BED does (CNVkit manual, "File
formats").
"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from xcherry._checks import listing
from xcherry._warnings import warn
from xcherry.io.blocks import Options, Stream
from xcherry.io.formats.tracks import VALUE, Track, Tracks, as_records
from xcherry.io.messages import fault
from xcherry.io.paths import sample_names
from xcherry.io.samples import report_lookalikes
from xcherry.io.text import names
from xcherry.io.text.numbers import is_number
from xcherry.io.text.places import Places, find_places
from xcherry.io.text.table import Rows, Table

# CNVkit writes a log2 near -20 where there are no reads, and itself drops what is below this.
_LEAST_LOG2 = -15
# A log ratio nearer to 0 than this is neither a gain nor a loss.
_NEUTRAL_LOG2 = 0.1


def is_cnvkit(table: Table) -> bool:
    has = set(table.keys)
    return {"chromosome", "start", "end", "gene", "log2"} <= has and _sample_column(table) is None


def is_segments(table: Table) -> bool:
    """Whether the rows are segments with one value, not positions with a value for each sample."""
    places = _places(table)
    if places is None:
        return False
    if table.find(names.SEGMENT_MEAN) is not None or _has_seg_ending(table):
        return True
    sample = _sample_column(table)
    if sample is not None and table.keys[sample] in names.SAMPLE_ONLY:
        return True
    if table.find(names.SEGMENT_VALUE) is None and len(_unexplained(table, places)) != 1:
        return False
    repeats = sample is not None and len(set(table.head[:, sample])) < len(table.head)
    return repeats or table.find(names.MARKERS) is not None


def read_segments(tables: Sequence[Table], options: Options) -> Stream:
    options.allow("segments", "field", "bin_size", "neutral")
    tracks, reader = Tracks(options), _Reader(options.field)
    for table, file_name in zip(tables, sample_names([t.path for t in tables]), strict=True):
        sample, cnvkit = _sample_column(table), is_cnvkit(table)
        segments: dict[str, list[Track]] = {}
        for rows in table.batches():
            labels = np.full(len(rows), file_name) if sample is None else rows.labels(sample)
            track = reader.track(rows)
            groups = pd.Series(labels).groupby(labels, sort=False).indices
            for name in pd.unique(labels):
                segments.setdefault(str(name), []).append(track.take(groups[name]))
        report_lookalikes(segments, str(table.path))
        samples = ((name, table.path, parts) for name, parts in segments.items())
        tracks.add(samples, shared_ends=not cnvkit, trim=cnvkit)
    stream = tracks.pieces({"long_name": reader.heading})
    _report_empty([reader])
    covered = reader.bases / (tracks.bases * len(stream.samples))
    aberrant_only = covered < 0.95 and reader.neutral_bases < 0.1 * reader.bases
    if aberrant_only and options.neutral is None and len(stream.samples) >= 4:
        warn(
            f"the segments seem to list only gains and losses: a sample lacks {1 - covered:.0%} of "
            "what the others cover. It is missing there, so a change that only one group has "
            "cannot be found; to read no segment as no change, pass neutral=0 (2 for copy numbers)"
        )
    return stream


def read_bins(tables: Sequence[Table], options: Options) -> Stream:
    options.allow("CNVkit's bins", "field", "bin_size")

    paths = [table.path for table in tables]

    def read(*, trim: bool) -> tuple[Tracks, list[_Reader]]:
        tracks, readers = Tracks(options), [_Reader(options.field or "log2") for _ in tables]
        parts = (
            map(reader.track, table.batches(unended="refuse"))
            for reader, table in zip(readers, tables, strict=True)
        )
        samples = zip(sample_names(paths), paths, parts, strict=True)
        tracks.add(samples, parallel=len(tables) > 1, trim=trim)
        return tracks, readers

    # CNVkit's bins may overlap a little. That matters only where they must be cut.
    tracks, readers = read(trim=bool(options.bin_size))
    if tracks.overlap and tracks.staggered and not options.bin_size:
        tracks, readers = read(trim=True)
    _report_empty(readers)
    attrs = {"long_name": readers[-1].heading}
    return tracks.pieces(attrs) if options.bin_size or tracks.staggered else tracks.sites(attrs)


class _Reader:
    """Turns rows into tracks, and counts what the warnings need."""

    def __init__(self, field: str | None) -> None:
        self._field = field
        self.empty: Counter[Path] = Counter()
        self.heading = ""
        self.bases = self.neutral_bases = 0

    def track(self, rows: Rows) -> Track:
        table, places = rows.table, _places(rows.table)
        assert places is not None
        column = _value_column(table, places, self._field)
        chrom, start, end = places.read(rows).values()
        end, value = np.maximum(end, start + 1), rows.reals([column])[:, 0]
        if is_cnvkit(table) and table.keys[column] == "log2":
            empty = value < _LEAST_LOG2
            if (depth := table.find(("depth",))) is not None:
                empty |= rows.reals([depth])[:, 0] == 0
            value[empty] = np.nan
            self.empty += {table.path: int(empty.sum())}
        neutral = (np.abs(value) < _NEUTRAL_LOG2) | (np.abs(value - 2) < 0.25)  # or two copies
        self.heading = table.columns[column]
        self.bases += int((end - start).sum())
        self.neutral_bases += int((end - start)[neutral].sum())
        return Track(chrom, start, end, as_records(VALUE, value), rows.lines)


def _report_empty(readers: Sequence[_Reader]) -> None:
    if empty := sum((reader.empty for reader in readers), Counter[Path]()):
        warn(
            f"{empty.total():,} rows without reads in {listing(empty, 3)} are missing, since their "
            "log2 is CNVkit's placeholder; to look for deletions of both copies, read field=depth"
        )


def _has_seg_ending(table: Table) -> bool:
    return ".seg" in [suffix.lower() for suffix in table.path.suffixes[-2:]]


def _places(table: Table) -> Places | None:
    places = find_places(table) if table.named else None
    if places is not None and places.end is not None:
        return Places(places.chrom, places.start, places.end, int(not is_cnvkit(table)))
    # SEG fixes the order of its columns and not their names.
    by_order = table.named and _has_seg_ending(table) and len(table.columns) >= 5
    if by_order and places is None and not is_number(table.columns[2]):
        return Places(1, 2, 3, 1)
    return None


def _sample_column(table: Table) -> int | None:
    column = table.find(names.SAMPLE)
    chrom = table.find(names.CHROM)
    return 0 if column is None and chrom in (None, 1) and table.columns[0] else column


def _unexplained(table: Table, places: Places) -> list[int]:
    known = {*places.columns, _sample_column(table), table.find(names.MARKERS)}
    return [i for i, name in enumerate(table.columns) if name and i not in known]


def _value_column(table: Table, places: Places, field: str | None) -> int:
    if field is not None:
        return table.choose(field)
    column = table.find(names.SEGMENT_VALUE)
    if column is not None:
        return column
    others = _unexplained(table, places)
    # In SEG's six columns the fifth counts the markers, whatever it is called.
    if len(others) == 1 or (others == [4, 5] and _has_seg_ending(table)):
        return others[-1]
    raise fault(
        table.path,
        None,
        f"cannot tell which column holds the segments' values ({listing(table.columns)}); call it "
        "seg.mean, or name it with field=",
    )
