"""The names in a user's annotation that overlap each finding, or else lie nearest to it.

`bioframe.closest` (0.8) returns a fixed number of names, so of two genes at the same distance it
drops one. Here all of the nearest are kept.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Ints
from xcherry.genome.chromosomes import spelling
from xcherry.genome.intervals import (
    Annotation,
    interval_columns,
    interval_table,
    is_table,
)
from xcherry.genome.layout import Layout
from xcherry.genome.probe_genes import manifest_genes

_NAMES = ("name", "gene", "gene_name", "gene_symbol", "symbol", "band")
_BAND = re.compile(r"(\d+|[XY])?[pq]\d[\d.]*")


def annotate(
    findings: pd.DataFrame, annotation: Annotation, name: str | None, layout: Layout
) -> pd.DataFrame:
    """`findings` with the columns names and distance, and bands if the names are cytobands."""
    table = _table(annotation, name, layout)
    labels = _labels(name_column(table, name))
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
    named = findings.assign(names=names, distance=pd.array(distance, "Int64"))
    if {"."} >= set(labels) or not all(x == "." or _BAND.fullmatch(x) for x in labels):
        return named
    return named.assign(bands=np.array(list(map(_band_range, findings["chrom"], names)), object))


def overlapping(
    place: pd.DataFrame, annotation: Annotation, name: str | None, layout: Layout
) -> pd.DataFrame:
    """The start, end, name and strand of what overlaps the one row of `place`."""
    table = _table(annotation, name, layout)
    chrom, start, end = interval_columns(table, layout)
    at_chrom, low, high = interval_columns(place, layout)
    rows = (chrom == at_chrom) & (start < high) & (low < end)
    strand = table["strand"].to_numpy()[rows] if "strand" in table else ""
    names = _labels(name_column(table, name)[rows])
    found = pd.DataFrame({"start": start[rows], "end": end[rows], "name": names, "strand": strand})
    # A gene's transcripts share its name.
    ends = found.groupby("name").agg({"start": "min", "end": "max", "strand": "first"})
    apart = found["name"].isin(
        found["name"][found["start"] > found.groupby("name")["end"].transform("min")]
    )
    return pd.concat(
        [ends.drop(found["name"][apart]).reset_index(), found[apart]], ignore_index=True
    )


def named_rows(
    annotation: Annotation | None, name: str | None, layout: Layout
) -> tuple[np.ndarray, pd.DataFrame]:
    """The names and the places of the rows on the data's chromosomes, which they spell alike."""
    if annotation is None:
        return np.empty(0, object), layout.spans([], [])
    table = _table(annotation, name, layout)
    chrom, start, end = interval_columns(table, layout)
    rows = pd.DataFrame({"chrom": np.array(layout.names)[chrom], "start": start, "end": end})
    return _labels(name_column(table, name))[chrom >= 0], rows[chrom >= 0]


def _table(annotation: Annotation, name: str | None, layout: Layout) -> pd.DataFrame:
    if not is_table(annotation):
        raise TypeError(
            f"the annotation is a {type(annotation).__name__}; pass a table with chrom, start, "
            "end and name, such as xcherry.io.read_bed returns"
        )
    if isinstance(annotation, pd.DataFrame):
        annotation = manifest_genes(annotation, name)
    return interval_table(annotation, layout)


def _labels(given: pd.Series) -> np.ndarray:
    return np.array(["." if pd.isna(x) else spelling(x) or "." for x in given], object)


def _band_range(chrom: str, names: str | None) -> str | None:
    """From the first band to the last, as cytogeneticists write it: 12q13.11-q24.32."""
    if names is None or names == ".":
        return None
    bands = [band.lstrip("0123456789XY") for band in names.split(",")]
    return re.sub("(?i)^chr", "", chrom) + "-".join(dict.fromkeys([bands[0], bands[-1]]))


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
