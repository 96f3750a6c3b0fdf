"""The names in a user's annotation that overlap each finding, or else lie nearest to it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from xcherry._checks import listing
from xcherry._typing import Ints
from xcherry.genome.chromosomes import spelling
from xcherry.genome.intervals import Intervals, interval_columns, interval_table, is_table
from xcherry.genome.layout import Layout

_NAMES = ("name", "gene", "gene_name", "gene_symbol", "symbol", "band")


def annotate(
    findings: pd.DataFrame, annotation: Intervals, name: str | None, layout: Layout
) -> pd.DataFrame:
    """`findings` with the columns names and distance."""
    if not is_table(annotation):
        raise TypeError(
            f"the annotation is a {type(annotation).__name__}; pass a table with chrom, start, "
            "end and name, such as xcherry.io.read_bed returns"
        )
    table = interval_table(annotation, layout)
    given = name_column(table, name)
    labels = np.array(["." if pd.isna(x) else spelling(x) or "." for x in given], object)
    chrom, start, end = interval_columns(table, layout)
    at_chrom, at_start, at_end = interval_columns(findings, layout)
    names = np.full(len(findings), None, object)
    distance = np.full(len(findings), None, object)
    for c in np.unique(at_chrom):
        rows, here = np.flatnonzero(chrom == c), np.flatnonzero(at_chrom == c)
        if not rows.size:
            continue
        rows = rows[np.argsort(start[rows], kind="stable")]
        closest = _closest(start[rows], end[rows], at_start[here], at_end[here])
        for k, (found, gap) in zip(here, closest, strict=True):
            names[k], distance[k] = ",".join(dict.fromkeys(labels[rows[found]])), gap
    return findings.assign(names=names, distance=pd.array(distance, "Int64"))


def name_column(table: pd.DataFrame, name: str | None) -> pd.Series:
    if name is None:
        headings = {str(heading).lower(): heading for heading in table.columns}
        name = next((headings[known] for known in _NAMES if known in headings), "name")
    if name not in table:
        raise KeyError(
            f"the annotation has no column {name!r}; it has {listing(table.columns)}. Choose the "
            "one with the names with name="
        )
    return table[name]


def _closest(start: Ints, end: Ints, lows: Ints, highs: Ints) -> Iterator[tuple[Ints, int]]:
    """For each low:high, the closest of the intervals (in order of start) and their distance.

    As in bedtools closest, the distance is 0 for an overlap and 1 for intervals that touch.
    """
    reach = np.maximum.accumulate(end)
    for low, high in zip(lows.tolist(), highs.tolist(), strict=True):
        stop = start.searchsorted(high)
        before = [max(low - reach[stop - 1] + 1, 0)] if stop else []
        after = [start[stop] - high + 1] if stop < start.size else []
        gap = int(min(before + after))
        first, stop = reach.searchsorted(low - gap, "right"), start.searchsorted(high + gap)
        yield first + np.flatnonzero(end[first:stop] > low - gap), gap
