"""Whether a table's rows are segments, and which columns hold their places, samples and values.

SEG counts from 1 and includes its end; CNVkit's own files count as BED does (CNVkit manual, "File
formats").
"""

import re
from dataclasses import dataclass

import numpy as np

from xcherry.arguments.checks import listing
from xcherry.display.warnings import warn
from xcherry.io.blocks import ReaderOptions
from xcherry.io.formats.callers import SCALES, Caller, find_caller
from xcherry.io.formats.wide_columns import ANNOTATIONS, is_text, sample_columns
from xcherry.io.messages import fault, with_file_and_line
from xcherry.io.text import names
from xcherry.io.text.numbers import is_missing, is_number
from xcherry.io.text.places import CoordinateColumns, find_places
from xcherry.io.text.table import Table

_KIND_OF_CALL = re.compile(
    r"(hom|het|hl|cn)?[\W_]?(gain|loss|del|dup|amp|neut|norm|loh|true|false|yes|no\b|pass).*|[pq+-]",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class SegmentColumns:
    """A row's value is the sum of `values`, and its sample is `sample`, or else the file."""

    table: Table
    caller: Caller | None
    places: CoordinateColumns
    sample: list[int]
    values: list[int]
    times: int
    scale: str | None

    @property
    def heading(self) -> str:
        headings = self.caller.headings(self.table) if self.caller else self.table.columns
        total = " + ".join(headings[column] for column in self.values)
        return total if self.times == 1 else f"{self.times} x {total}"


def is_cnvkit(table: Table) -> bool:
    has = set(table.keys)
    return {"chromosome", "start", "end", "gene", "log2"} <= has and _sample_column(table) is None


def has_field(table: Table, field: str | None) -> bool:
    """Whether the user has named the one column to read, which makes any intervals segments."""
    return field in table.columns and _places(table, None) is not None


def is_segments(table: Table) -> bool:
    """Whether the rows are segments with one value, not positions with a value for each sample."""
    if (caller := find_caller(table)) is not None:
        table = caller.open(table)
        return len(table.head) > 0 and _places(table, caller) is not None
    places = _places(table, None)
    return places is not None and (_is_seg(table, places) or _has_copy_number(table, places))


def find_columns(table: Table, options: ReaderOptions) -> SegmentColumns:
    caller = find_caller(table)
    table = table if caller is None else caller.open(table)
    keys = table.keys if caller is None else list(map(names.key, caller.headings(table)))
    places = _places(table, caller)
    assert places is not None
    if caller is not None:
        column = names.find_key(keys, (*names.SAMPLE_ONLY, *names.PERSON))
        if column is None and table.find(names.CHROM) == 1:
            column = _sample_column(table)
        sample = [] if column is None else [column]
        sample = sample if caller.sample is None else list(map(keys.index, caller.sample.split()))
    elif _is_seg(table, places) or is_cnvkit(table):
        sample = [] if (column := _sample_column(table)) is None else [column]
    else:
        sample = _unusual_sample_column(table, places, options)
        if (
            ".bed" in table.path.suffixes
            or "chromstart" in keys
            or "0" in table.head[:, places.start]
        ):
            places = CoordinateColumns(places.chrom, places.start, places.end, 0)
    if caller is not None and options.field is None:
        values = list(map(keys.index, caller.value.split()))
        return SegmentColumns(table, caller, places, sample, values, caller.times, caller.scale)
    if options.field is None:
        column = _value_column(table, places)
    elif keys != table.keys and names.key(options.field) in keys:
        column = keys.index(names.key(options.field))
    else:
        column = table.choose(options.field)
    is_usual = caller is not None and keys[column] == caller.value and caller.times == 1
    scale = caller.scale if caller and is_usual else SCALES.get(keys[column])
    return SegmentColumns(table, caller, places, sample, [column], 1, scale)


def _is_seg(table: Table, places: CoordinateColumns) -> bool:
    if table.find(names.SEGMENT_MEAN) is not None or _has_seg_ending(table):
        return True
    sample = _sample_column(table)
    if sample is not None and table.keys[sample] in names.SAMPLE_ONLY:
        return True
    if table.find(names.SEGMENT_VALUE) is None and len(_unexplained(table, places)) != 1:
        return False
    repeats = sample is not None and len(set(table.head[:, sample])) < len(table.head)
    return repeats or table.find(names.MARKERS) is not None


def _has_copy_number(table: Table, places: CoordinateColumns) -> bool:
    """Whether a column holds a copy number, in a table that has more than bedGraph's four."""
    column = table.find((*names.LOG_RATIO, *names.COPIES))
    if column is None or is_cnvkit(table) or len(list(filter(None, table.columns))) < 5:
        return False
    if len(table.keys[column]) > 3:
        return True
    # CN may be a sample's initials, but then it stands among other samples.
    others = sample_columns(table, {*places.columns, column})
    return all(names.measure_words(table.columns[i]) for i in others)


def _unusual_sample_column(
    table: Table, places: CoordinateColumns, options: ReaderOptions
) -> list[int]:
    """Without a heading that says so, text may name the rows or their samples."""
    if (column := table.find(names.PERSON)) is not None:
        return [column]
    column = _sample_column(table)
    if column is not None and (options.neutral is not None or _overlap(table, places)):
        return [column]
    texts = [
        table.columns[i]
        for i in _unexplained(table, places) + ([] if column is None else [column])
        if is_text(table, i)
        and (i == column or table.keys[i] not in ANNOTATIONS)
        and not all(is_missing(cell) or _KIND_OF_CALL.fullmatch(cell) for cell in table.head[:, i])
    ]
    if texts:
        advice = f"if {' or '.join(map(repr, texts))} names the samples, call that column 'sample'"
        if _overlap(table, places):
            raise fault(
                table.path, None, f"its rows overlap, so they are not one sample's; {advice}"
            )
        warn(with_file_and_line(table.path, None, f"read as the segments of one sample; {advice}"))
    return []


def _overlap(table: Table, places: CoordinateColumns) -> bool:
    """Whether any rows share more than a base."""
    chrom, start, end = places.read(table.whole(unended="accept")).values()
    order = np.lexsort((start, chrom.astype(str)))
    chrom, start, end = chrom[order], start[order], end[order]
    return bool(((chrom[1:] == chrom[:-1]) & (start[1:] < end[:-1] - 1)).any())


def _has_seg_ending(table: Table) -> bool:
    return ".seg" in [suffix.lower() for suffix in table.path.suffixes[-2:]]


def _places(table: Table, caller: Caller | None) -> CoordinateColumns | None:
    origin = int(not is_cnvkit(table)) if caller is None else caller.origin
    if caller is not None and caller.places is not None:
        chrom, start, end = map(table.keys.index, caller.places.split())
        return CoordinateColumns(chrom, start, end, origin)
    places = find_places(table) if table.named else None
    if places is not None and places.end is not None:
        return CoordinateColumns(places.chrom, places.start, places.end, origin)
    # SEG fixes the order of its columns and not their names.
    by_order = table.named and _has_seg_ending(table) and len(table.columns) >= 5
    if by_order and places is None and not is_number(table.columns[2]):
        return CoordinateColumns(1, 2, 3, 1)
    return None


def _sample_column(table: Table) -> int | None:
    column = table.find(names.SAMPLE)
    chrom = table.find(names.CHROM)
    if column is None and chrom in (None, 1) and table.columns[0]:
        return 0
    return table.find(names.PERSON) if column is None else column


def _unexplained(table: Table, places: CoordinateColumns) -> list[int]:
    known = {*places.columns, _sample_column(table), table.find(names.MARKERS)}
    return [i for i, name in enumerate(table.columns) if name and i not in known]


def _value_column(table: Table, places: CoordinateColumns) -> int:
    column = table.find((*names.SEGMENT_VALUE, *names.LOG_RATIO, *names.COPIES))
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
