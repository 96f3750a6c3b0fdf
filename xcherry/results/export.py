"""Findings as TSV, BED and bedGraph files."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import TextIO

import numpy as np
import pandas as pd

from xcherry.definitions.types import Floats, Ints
from xcherry.display.progress import progress_bar
from xcherry.genome.layout import Layout
from xcherry.storage.atomic import atomic_path
from xcherry.storage.urls import PathLike, locate

_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch?)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t(ember)?)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?)"
)
# What a spreadsheet would not leave as text.
_CONVERTED = re.compile(
    rf"""\s*(
        [=+\-@\uff1d\uff0b\uff0d\uff20].+                        # a formula
      | (\d+[-/. ]?)?{_MONTH}[-/. ]?\d+ | \d+[-/. ]?{_MONTH}     # SEPT2, 2-Sep
      | (?!(0|[1-9]\d{{0,10}})$) \.?\d[\d.,:/\- ]*(e[+-]?\d+|%)?   # 007, 1:2345, 2310009E13
      | true | false
    )\s*""",
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)
_BREAKS = re.compile(r"\r\n|[\t\n\v\f\r\x1c-\x1e\x85\u2028\u2029]")
_TOP_SCORE = 1000
_BLOCK_ROWS = 1 << 16


def write_tsv(
    table: pd.DataFrame,
    path: PathLike,
    *,
    spreadsheet: bool,
    overwrite: bool,
    one_based: bool = False,
) -> None:
    """One line a row, whatever the text holds, and no empty cell: bedtools needs both."""
    if one_based:
        table = _one_based(table)
    names = [name for name in table if table[name].dtype.kind not in "biufmM"]
    with _new_file(path, overwrite) as file, progress_bar("Writing", len(table)) as bar:
        headings = [_BREAKS.sub(" ", str(name)) for name in table]
        table[:0].to_csv(file, sep="\t", header=headings, index=False, lineterminator="\n")
        for first in range(0, len(table), _BLOCK_ROWS):
            block = table[first : first + _BLOCK_ROWS]
            cell = cache(partial(_cell, spreadsheet=spreadsheet))
            block = block.assign(**{name: block[name].astype(object).map(cell) for name in names})
            block.to_csv(
                file, sep="\t", header=False, index=False, na_rep="NA", lineterminator="\n"
            )
            bar.update(len(block))


def write_bed(table: pd.DataFrame, path: PathLike, *, overwrite: bool) -> None:
    """BED6. The name is the place as a browser writes it; the score is -10 log10(p_adjusted)."""
    _check_names(table["chrom"].unique())
    # VCF's position 0, the telomere, starts at -1.
    starts, ends = table["start"].clip(lower=0), table["end"].clip(lower=1)
    with np.errstate(divide="ignore"):
        scores = -10 * np.log10(table["p_adjusted"].fillna(1).to_numpy(float))
    scores = np.minimum(scores, _TOP_SCORE).astype(int)
    kinds = table["type"] + ":" if "type" in table else [""] * len(table)  # of recurrent's peaks
    rows = zip(table["chrom"], starts, ends, kinds, scores, strict=True)
    with _new_file(path, overwrite) as file:
        for chrom, start, end, kind, score in rows:
            file.write(f"{chrom}\t{start}\t{end}\t{kind}{chrom}:{start + 1}-{end}\t{score}\t.\n")


def write_bedgraph(layout: Layout, values: Floats, path: PathLike, *, overwrite: bool) -> None:
    """Of `values` in genome order. The intervals ascend and are disjoint, as bigWig needs."""
    import pyarrow as pa
    from pyarrow import csv

    _check_names(layout.names)
    style = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with _new_file(path, overwrite) as file, progress_bar("Writing", layout.size) as bar:
        file.write('track type=bedGraph name="xcherry" description="-log10 p, unadjusted"\n')
        file.flush()
        for chrom, lo, hi in zip(layout.names, layout.offsets, layout.offsets[1:], strict=False):
            known = lo + np.flatnonzero(~np.isnan(values[lo:hi]))
            start = np.maximum(layout.start[known], 0, dtype=np.int64)
            end = start + 1 if layout.end is None else np.maximum(layout.end[known], start + 1)
            start, end, y = _disjoint(start, end, values[known])
            columns = [pa.repeat(chrom, y.size), start, end, y.astype(np.float64).round(3)]
            csv.write_csv(pa.table(columns, ["chrom", "start", "end", "y"]), file.buffer, style)
            bar.update(hi - lo)


def _disjoint(start: Ints, end: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
    """Intervals that overlap are cut at each other's ends, and a piece takes the largest value."""
    if np.all(end[:-1] <= start[1:]):
        return start, end, values
    edges = np.union1d(start, end)
    first, stop = edges.searchsorted(start), edges.searchsorted(end)
    largest = np.full(edges.size - 1, np.nan)
    while first.size:
        np.fmax.at(largest, first, values)
        longer = first + 1 < stop
        first, stop, values = first[longer] + 1, stop[longer], values[longer]
    covered = ~np.isnan(largest)
    return edges[:-1][covered], edges[1:][covered], largest[covered]


def _one_based(table: pd.DataFrame) -> pd.DataFrame:
    """Bioconductor's heading for the chromosome tells such a file from a 0-based one."""
    shifted = {name: table[name] + 1 for name in ("start", "left", "right") if name in table}
    return table.assign(**shifted).rename(columns={"chrom": "seqnames"})


def _check_names(chromosomes: Iterable[str]) -> None:
    for chrom in chromosomes:
        if not chrom:
            raise ValueError("the data has no chromosomes, which BED needs; write TSV instead")
        if re.search(r"\s|^(#|track$|browser$)", chrom):
            raise ValueError(f"BED cannot hold the chromosome name {chrom!r}; write TSV instead")


def _cell(value: object, spreadsheet: bool) -> str | None:
    if pd.isna(value) is True:
        return None
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = _BREAKS.sub(" ", text)
    return f"'{text}" if spreadsheet and _CONVERTED.fullmatch(text) else text or None


@contextmanager
def _new_file(path: PathLike, overwrite: bool) -> Iterator[TextIO]:
    path = locate(path)
    if path.suffix.lower() in (".gz", ".bgz", ".bz2", ".xz", ".zip", ".xlsx", ".csv"):
        raise ValueError(
            f"{path} would hold plain text with tabs; end its name in .tsv, .bed or .bedgraph"
        )
    with (
        atomic_path(path, overwrite=overwrite) as draft,
        draft.open("w", encoding="utf-8", newline="") as file,
    ):
        yield file
