"""Segments (.seg, CNVkit's .cns) and CNVkit's bins (.cnr).

SEG counts from 1 and includes its end; CNVkit's own files count as BED does (CNVkit manual, "File
formats").
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xcherry._checks import listing
from xcherry.io.blocks import Options, Stream
from xcherry.io.formats.tracks import Track, Tracks
from xcherry.io.messages import fault
from xcherry.io.paths import stem
from xcherry.io.samples import report_lookalikes
from xcherry.io.text import names
from xcherry.io.text.columns import Places, choose_column, find_places
from xcherry.io.text.numbers import is_number
from xcherry.io.text.table import Rows, Table


def is_cnvkit(table: Table) -> bool:
    has = {names.key(name) for name in table.columns}
    return {"chromosome", "start", "end", "gene", "log2"} <= has and _sample_column(table) is None


def is_segments(table: Table) -> bool:
    """Whether the rows are segments with one value, not positions with a value for each sample."""
    places = _places(table)
    if places is None:
        return False
    if table.find(names.SEGMENT_MEAN) is not None or _has_seg_ending(table):
        return True
    sample = _sample_column(table)
    if sample is not None and names.key(table.columns[sample]) in names.SAMPLE_ONLY:
        return True
    if table.find(names.SEGMENT_VALUE) is None and len(_unexplained(table, places)) != 1:
        return False
    repeats = sample is not None and len(set(table.head[:, sample])) < len(table.head)
    return repeats or table.find(names.MARKERS) is not None


def read_segments(tables: Sequence[Table], options: Options) -> Stream:
    options.allow("segments", "field", "bin_size")
    tracks = Tracks(options)
    for table in tables:
        places, sample = _places(table), _sample_column(table)
        assert places is not None
        column = _value_column(table, places, options.field)
        rows = table.whole()
        labels = np.full(len(rows), stem(table.path)) if sample is None else rows.labels(sample)
        track = _track(rows, places, column)
        groups = pd.Series(labels).groupby(labels, sort=False).indices
        report_lookalikes(groups, str(table.path))
        for name in pd.unique(labels):
            segments = track.take(groups[name])
            tracks.add(str(name), table.path, [segments], shared_ends=places.origin == 1)
    return Stream(tracks.samples, tracks.pieces(), {"long_name": table.columns[column]})


def read_bins(tables: Sequence[Table], options: Options) -> Stream:
    options.allow("CNVkit's bins", "field", "bin_size")
    tracks = Tracks(options)
    for table in tables:
        places = _places(table)
        assert places is not None
        column = choose_column(table, options.field or "log2")
        parts = (_track(rows, places, column) for rows in table.batches(unended="refuse"))
        tracks.add(stem(table.path), table.path, parts)
    blocks = tracks.pieces() if options.bin_size or tracks.staggered else tracks.sites()
    return Stream(tracks.samples, blocks, {"long_name": table.columns[column]})


def _track(rows: Rows, places: Places, column: int) -> Track:
    chrom, start, end = places.read(rows).values()
    return Track(chrom, start, np.maximum(end, start + 1), rows.reals([column])[:, 0], rows.lines)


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
        return choose_column(table, field)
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
