"""Tables of findings as TSV and BED files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TextIO

import numpy as np
import pandas as pd

from xcherry._files import atomic_path
from xcherry._progress import progress_bar
from xcherry._urls import PathLike, locate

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
_BREAKS = re.compile(r"[\t\r\n]")
_TOP_SCORE = 1000
_BLOCK_ROWS = 1 << 16


def write_tsv(table: pd.DataFrame, path: PathLike, *, spreadsheet: bool, overwrite: bool) -> None:
    """One line a row, whatever the text holds, and no empty cell: bedtools needs both."""
    names = [name for name in table if table[name].dtype.kind not in "biufmM"]
    with _new_file(path, overwrite) as file, progress_bar("Writing", len(table)) as bar:
        file.write("\t".join(table.columns) + "\n")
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
    for chrom in table["chrom"].unique():
        if not chrom:
            raise ValueError("the data has no chromosomes, which BED needs; write TSV instead")
        if re.search(r"\s|^(#|track$|browser$)", chrom):
            raise ValueError(f"BED cannot hold the chromosome name {chrom!r}; write TSV instead")
    # VCF's position 0, the telomere, starts at -1.
    starts, ends = table["start"].clip(lower=0), table["end"].clip(lower=1)
    with np.errstate(divide="ignore"):
        scores = -10 * np.log10(table["p_adjusted"].fillna(1).to_numpy(float))
    scores = np.minimum(scores, _TOP_SCORE).astype(int)
    with _new_file(path, overwrite) as file:
        for chrom, start, end, score in zip(table["chrom"], starts, ends, scores, strict=True):
            file.write(f"{chrom}\t{start}\t{end}\t{chrom}:{start + 1}-{end}\t{score}\t.\n")


def _cell(value: Any, spreadsheet: bool) -> str | None:
    if pd.isna(value) is True:
        return None
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = _BREAKS.sub(" ", text)
    return f"'{text}" if spreadsheet and _CONVERTED.fullmatch(text) else text or None


@contextmanager
def _new_file(path: PathLike, overwrite: bool) -> Iterator[TextIO]:
    path = locate(path)
    if path.suffix.lower() in (".gz", ".bgz", ".bz2", ".xz", ".zip", ".xlsx", ".csv"):
        raise ValueError(f"{path} would hold plain text with tabs; end its name in .tsv or .bed")
    with (
        atomic_path(path, overwrite=overwrite) as draft,
        draft.open("w", encoding="utf-8", newline="") as file,
    ):
        yield file
