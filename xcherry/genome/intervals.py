"""Interval tables and region strings, and the positions that they hold.

A layout's positions are sorted already, so two binary searches find those of an interval. The
interval libraries sort or index them anew. Among 4 million positions, one interval takes 2 ms here
and 20,000 take 25 ms; `bioframe.overlap` (0.8) takes 175 and 410 ms, and ncls needs 700 ms for its
index. pandas' `IntervalIndex.overlaps` takes one interval at a time, at 15 ms each.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Ints
from xcherry.genome.arms import named_bands
from xcherry.genome.chromosomes import encode, recode
from xcherry.genome.layout import Layout

# A table with chrom, start and end (0-based, half-open), or region strings (1-based, inclusive).
Intervals: TypeAlias = pd.DataFrame | Mapping[str, Any] | str | Iterable[str]
# A table of intervals with their names, such as genes.
Annotation: TypeAlias = pd.DataFrame | Mapping[str, Any]
# One place to draw: a chromosome, a region string, or a row of an interval table.
Where: TypeAlias = str | int | pd.Series | pd.DataFrame | tuple[Any, ...] | Mapping[str, Any]

_NUMBER = r"\s*(\d[\d,_]*)\s*"
_REGION = re.compile(rf"(?:(.*):)?{_NUMBER}(?:(-|\u2013|\.\.)(?:{_NUMBER})?)?")
_BAND = re.compile(r"(chr)?(\d+|[XY])[pq][\d.]*")
_FAR = 1 << 62


def is_table(value: object) -> bool:
    return isinstance(value, pd.DataFrame | Mapping)


def is_band(name: str) -> bool:
    """Whether it is written as an arm or a band is: "3p" or "9p21.3"."""
    return _BAND.fullmatch(name) is not None


def interval_table(intervals: Intervals, layout: Layout) -> pd.DataFrame:
    """The user's table as it is, or one row for each region string."""
    if isinstance(intervals, pd.DataFrame):
        return intervals
    if isinstance(intervals, Mapping):
        return pd.DataFrame({name: np.atleast_1d(intervals[name]) for name in intervals})
    if isinstance(intervals, Iterable) and not isinstance(intervals, str):
        regions = list(intervals)
    else:
        regions = [intervals]
    if not all(isinstance(region, str) for region in regions):
        raise TypeError(
            f"cannot read intervals from {listing(regions, 3)}; pass a table with the columns "
            "chrom, start and end, or strings such as 'chr13:1,000-2,000'"
        )
    rows = [(region, *_parse(region, layout)) for region in regions]
    table = pd.DataFrame(rows, columns=["region", "chrom", "start", "end"])
    return table.astype({"start": np.int64, "end": np.int64})


def members(intervals: Intervals, layout: Layout) -> tuple[Ints, Ints]:
    """The positions that overlap each interval, as the CSR rows (indptr, indices).

    Each row ascends in genome order. A row on a chromosome that the data lacks is empty.
    """
    numbers, start, end = interval_columns(interval_table(intervals, layout), layout)
    lo, hi = candidate_ranges(numbers, start, end, layout)
    indptr = np.concatenate([[0], np.cumsum(hi - lo)])
    indices = np.repeat(lo - indptr[:-1], hi - lo)
    indices += np.arange(indices.size)
    if layout.end is None or layout.reach is layout.end:
        return indptr, indices
    # Behind a long extent there may be short ones that end before the interval starts.
    overlaps = layout.end[indices] > np.repeat(start, hi - lo)
    return np.concatenate([[0], np.cumsum(overlaps)])[indptr], indices[overlaps]


def _parse(region: str, layout: Layout) -> tuple[str, int, int]:
    """Chromosome, start and end. Names may hold colons, so the whole string is tried first."""
    if is_band(region) and layout.find(region) < 0:
        return named_bands(region, layout)
    match = _REGION.fullmatch(region.strip())
    if layout.find(region) >= 0 or match is None or (match[1] is None and layout.names != ("",)):
        if ":" in region and layout.find(region) < 0:
            raise ValueError(
                f"cannot read the region {region!r}; write it as 'chr13' or 'chr13:1,000-2,000'"
            )
        return _whole(layout.index(region), layout)
    name, _, furthest = _whole(layout.index(match[1] or ""), layout)
    first = _number(match[2])
    last = _number(match[4]) if match[4] else max(first, furthest) if match[3] else first
    if last < first:
        raise ValueError(f"the region {region!r} ends before it starts; swap the two numbers")
    return name, first - 1, last


def _number(digits: str) -> int:
    return min(int(re.sub("[,_]", "", digits)), _FAR)


def _whole(c: int, layout: Layout) -> tuple[str, int, int]:
    first, last = layout.offsets[c], layout.offsets[c + 1] - 1
    end = layout.start[last] + 1 if layout.reach is None else layout.reach[last]
    return layout.names[c], min(0, int(layout.start[first])), int(end)


def interval_columns(table: pd.DataFrame, layout: Layout) -> tuple[Ints, Ints, Ints]:
    """Each row's chromosome number (-1 if unknown), start and end."""
    needed = ["start", "end"] if layout.names == ("",) else ["chrom", "start", "end"]
    absent = [column for column in needed if column not in table]
    if absent:
        raise ValueError(
            f"the interval table lacks {listing(absent)}; it has {listing(table.columns)}. "
            "Rename its columns to chrom, start and end (0-based, half-open)"
        )
    start, end = _edge(table, "start"), _edge(table, "end")
    backwards = np.flatnonzero(end < start)
    if backwards.size:
        raise ValueError(
            f"row {backwards[0]} of the interval table ends before it starts; start must be the "
            "smaller number on either strand"
        )
    numbers = _chromosomes(table["chrom"], layout) if "chrom" in table else np.zeros_like(start)
    return numbers, start, end + (end == start)  # as in bioframe, an empty interval is a point


def _edge(table: pd.DataFrame, column: str) -> Ints:
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(np.float64, na_value=np.nan)
    bad = np.flatnonzero(values != np.floor(values))
    if bad.size:
        raise ValueError(
            f"row {bad[0]} of the interval table has {column} = {table[column].iloc[bad[0]]}; "
            "pass whole numbers of base pairs, or drop the row"
        )
    return np.clip(values, -_FAR, _FAR).astype(np.int64)


def _chromosomes(column: pd.Series, layout: Layout) -> Ints:
    codes, names = encode(column.array)
    if layout.names == ("",) and not names:
        return np.zeros_like(codes)
    if (codes < 0).any():
        raise ValueError(
            f"row {codes.argmin()} of the interval table has no chromosome; fill it in, or drop it"
        )
    numbers = recode(codes, [layout.find(name) for name in names])
    if numbers.size and numbers.max() < 0:
        raise KeyError(
            f"no chromosome of the interval table ({listing(names)}) is known; {layout.known()}"
        )
    return numbers


def candidate_ranges(numbers: Ints, start: Ints, end: Ints, layout: Layout) -> tuple[Ints, Ints]:
    """The shortest genome-order range lo:hi that holds each interval's positions."""
    lo, hi = np.zeros((2, numbers.size), np.int64)
    by_chromosome = np.argsort(numbers, kind="stable")
    present, firsts = np.unique(numbers[by_chromosome], return_index=True)
    for c, rows in zip(present.tolist(), np.split(by_chromosome, firsts)[1:], strict=True):
        if c < 0:
            continue
        span = slice(layout.offsets[c], layout.offsets[c + 1])
        hi[rows] = span.start + _count_below(layout.start[span], end[rows])
        if layout.reach is None:
            lo[rows] = span.start + _count_below(layout.start[span], start[rows])
        else:
            lo[rows] = span.start + _count_below(layout.reach[span], start[rows] + 1)
    return lo, np.maximum(lo, hi)


def _count_below(ascending: Ints, keys: Ints) -> Ints:
    # Keys of a wider type would make NumPy convert the whole chromosome.
    limits = np.iinfo(ascending.dtype)
    counts = np.searchsorted(ascending, np.clip(keys, limits.min, limits.max).astype(limits.dtype))
    return np.where(keys > limits.max, ascending.size, counts)
