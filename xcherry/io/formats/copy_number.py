"""Segments, calls and bins of copy number, each sample with its own."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.display.warnings import warn
from xcherry.io.blocks import CohortStream, ReaderOptions
from xcherry.io.formats.callers import COPIES, LOG_RATIO
from xcherry.io.formats.segment_columns import SegmentColumns, find_columns, is_cnvkit
from xcherry.io.formats.tracks import VALUE, Track, Tracks, as_records
from xcherry.io.messages import fault
from xcherry.io.missing_codes import ValueCodes
from xcherry.io.paths import sample_names
from xcherry.io.sheet_columns import report_lookalikes
from xcherry.io.text.table import Table, TextRows

# CNVkit writes a log2 near -20 where there are no reads, and itself drops what is below this.
_LEAST_LOG2 = -15
# On each scale, the value without a gain or loss, and how near to it a value counts as that.
_NEUTRAL = {LOG_RATIO: (0, 0.1), COPIES: (2, 0.25)}


def read_segments(
    tables: Sequence[Table], options: ReaderOptions, empty: Sequence[Path] = ()
) -> CohortStream:
    """`empty` are further files, which have no rows."""
    options.allow("segments", "field", "bin_size", "neutral")
    codes = ValueCodes(options.missing)
    readers = [_Reader(find_columns(table, options), codes) for table in tables]
    tracks, paths = Tracks(options), [*(table.path for table in tables), *empty]
    affixes = "|".join({r.columns.caller.affixes for r in readers if r.columns.caller} or ["^$"])
    file_names = [re.sub(affixes, "", name) or name for name in sample_names(paths)]
    for reader, file_name in zip(readers, file_names, strict=False):
        table = reader.columns.table
        segments = reader.by_sample(file_name)
        report_lookalikes(segments, str(table.path))
        samples = ((name, table.path, parts) for name, parts in segments.items())
        tracks.add(samples, shared_ends=not is_cnvkit(table), trim=is_cnvkit(table))
    attrs = _attrs(readers)
    if attrs.get("scale") == COPIES:
        codes.report(listing(paths, 2))
    scales = [attrs["scale"]] if "scale" in attrs else list(_NEUTRAL)
    advice = "neutral=2" if scales == [COPIES] else "neutral=0 (2 for copy numbers)"
    bases = sum(reader.bases for reader in readers)
    neutral_bases = sum(reader.neutral_bases[scale] for reader in readers for scale in scales)
    known = all(r.columns.caller and r.columns.caller.calls_only for r in readers)
    calls_only = known or neutral_bases < 0.1 * bases
    if empty and not (calls_only and options.neutral is not None):
        remedy = f"if it has no gain or loss, pass {advice}, and else " if calls_only else ""
        cause = f"sample {file_names[len(tables)]!r} has no segments; {remedy}leave the file out"
        raise fault(empty[0], None, cause)
    if empty:
        tracks.add(zip(file_names[len(tables) :], empty, [()] * len(empty), strict=True))
        warn(f"{len(empty):,} files without calls are neutral everywhere ({listing(empty, 3)})")
    stream = tracks.pieces(attrs)
    _report_empty(readers)
    lacking = 1 - bases / (tracks.bases * len(stream.samples))
    enough = known or len(stream.samples) >= 4
    if calls_only and lacking > 0.05 and enough and options.neutral is None:
        warn(
            f"the segments seem to list only gains and losses: a sample lacks {lacking:.0%} of "
            "what the others cover. It is missing there, so a change that only one group has "
            f"cannot be found; to read no segment as no change, pass {advice}"
        )
    if calls_only and options.neutral is not None:
        return replace(stream, fill=options.neutral)
    remedy = f"; if they have no gain or loss, pass {advice}" if calls_only else ""
    return replace(stream, if_absent=f", which have no segments{remedy}")


def read_bins(tables: Sequence[Table], options: ReaderOptions) -> CohortStream:
    options.allow("CNVkit's bins", "field", "bin_size")
    paths = [table.path for table in tables]

    def read(*, trim: bool) -> tuple[Tracks, list[_Reader]]:
        tracks, codes = Tracks(options), ValueCodes(options.missing)
        readers = [_Reader(find_columns(table, options), codes) for table in tables]
        parts = (map(r.track, r.columns.table.batches(unended="refuse")) for r in readers)
        samples = zip(sample_names(paths), paths, parts, strict=True)
        tracks.add(samples, parallel=len(tables) > 1, trim=trim)
        return tracks, readers

    # CNVkit's bins may overlap a little. That matters only where they must be cut.
    tracks, readers = read(trim=bool(options.bin_size))
    if tracks.overlap and tracks.staggered and not options.bin_size:
        tracks, readers = read(trim=True)
    _report_empty(readers)
    attrs = _attrs(readers)
    return tracks.pieces(attrs) if options.bin_size or tracks.staggered else tracks.sites(attrs)


class _Reader:
    """Turns one file's rows into tracks, and counts what the warnings need."""

    def __init__(self, columns: SegmentColumns, codes: ValueCodes) -> None:
        self.columns, self._codes = columns, codes
        self.empty = self.bases = self.negative_bases = self.high_bases = 0
        self.neutral_bases: Counter[str] = Counter()

    def by_sample(self, file_name: str) -> dict[str, list[Track]]:
        segments: dict[str, list[Track]] = {}
        for rows in self.columns.table.batches():
            parts = [rows.labels(column) for column in self.columns.sample]
            labels = parts[0] if parts else np.full(len(rows), file_name)
            for part in parts[1:]:
                labels = labels + "\t" + part
            track = self.track(rows)
            groups = pd.Series(labels).groupby(labels, sort=False).indices
            for name in pd.unique(labels):
                segments.setdefault(str(name), []).append(track.take(groups[name]))
        caller = self.columns.caller
        short = list(map(caller.shorten if caller else str, segments))
        if len(set(short)) < len(short):
            short = [name.replace("\t", "_") for name in segments]
        return dict(zip(short, segments.values(), strict=True))

    def track(self, rows: TextRows) -> Track:
        columns, table = self.columns, rows.table
        chrom, start, end = columns.places.read(rows).values()
        end, value = np.maximum(end, start + 1), rows.reals(columns.values)
        if columns.caller is not None:
            value = np.where(value == columns.caller.missing, np.nan, value)
        value = self._codes(value).sum(axis=1) * columns.times
        if is_cnvkit(table) and table.keys[columns.values[0]] == "log2":
            empty = value < _LEAST_LOG2
            if (depth := table.find(("depth",))) is not None:
                empty |= rows.reals([depth])[:, 0] == 0
            value[empty] = np.nan
            self.empty += int(empty.sum())
        width = end - start
        self.bases += int(width.sum())
        self.negative_bases += int(width[value < 0].sum())
        self.high_bases += int(width[value >= 1].sum())
        for scale, (neutral, near) in _NEUTRAL.items():
            self.neutral_bases[scale] += int(width[np.abs(value - neutral) < near].sum())
        return Track(chrom, start, end, as_records(VALUE, value), rows.lines)


def _attrs(readers: Sequence[_Reader]) -> dict[str, str]:
    """What the values are. A heading alone gives no scale where the values contradict it."""
    examples = {reader.columns.scale: reader.columns.table.path for reader in readers}
    if {LOG_RATIO, COPIES} <= set(examples):
        raise ValueError(
            f"{examples[LOG_RATIO]} holds log ratios and {examples[COPIES]} copies; pass files of "
            "one kind, or choose a column that all have with field="
        )
    attrs, scale = {"long_name": readers[-1].columns.heading}, readers[-1].columns.scale
    bases = sum(reader.bases for reader in readers)
    negative = sum(reader.negative_bases for reader in readers) / bases
    high = sum(reader.high_bases for reader in readers) / bases
    unlikely = negative > 0.1 if scale == COPIES else high > 0.5 and negative < 0.01
    if scale is None or len(examples) > 1 or (unlikely and not readers[-1].columns.caller):
        return attrs
    return attrs | {"scale": scale}


def _report_empty(readers: Sequence[_Reader]) -> None:
    if empty := {reader.columns.table.path: reader.empty for reader in readers if reader.empty}:
        warn(
            f"{sum(empty.values()):,} rows without reads in {listing(empty, 3)} are missing, since "
            "their log2 is CNVkit's placeholder; to look for deletions of both copies, read "
            "field=depth"
        )
