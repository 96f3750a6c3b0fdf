"""Columns by their meaning: those that place a row on the genome, and those of no fixed type."""

import re
from dataclasses import dataclass

import numpy as np

from xcherry._checks import listing
from xcherry._warnings import warn
from xcherry.io.messages import fault
from xcherry.io.text import names
from xcherry.io.text.numbers import MISSING_TEXT, BadCell, NumberReader, is_missing, is_number
from xcherry.io.text.table import Rows, Table


@dataclass(frozen=True)
class Places:
    """The columns that place a table's rows: `start` and `end`, or a point in `start` alone.

    `origin` is the number that the file gives to a chromosome's first base.
    """

    chrom: int
    start: int
    end: int | None
    origin: int

    @property
    def columns(self) -> set[int]:
        return {self.chrom, self.start} | (set() if self.end is None else {self.end})

    def read(self, rows: Rows) -> dict[str, np.ndarray]:
        """chrom with pos (1-based), or with start and end (0-based, half-open)."""
        chrom = rows.chromosomes(self.chrom)
        if self.end is None:
            return {"chrom": chrom, "pos": rows.wholes(self.start) + 1 - self.origin}
        start, end = rows.extents(self.start, self.end)
        return {"chrom": chrom, "start": np.maximum(start - self.origin, 0), "end": end}


def find_places(table: Table) -> Places | None:
    """None if the table does not say where its rows lie. Without a header it is read as BED."""
    if not table.named:
        return Places(0, 1, 2, 0) if len(table.columns) >= 3 else None
    chrom, pos = table.find(names.CHROM), table.find(names.POS)
    start, end = table.find(names.START), table.find(names.END)
    if chrom is None:
        return None
    keys = [names.key(name) for name in table.columns]
    for column in (chrom, pos, start, end):
        if column is not None and keys.count(keys[column]) > 1:
            cause = f"two columns are called {table.columns[column]!r}; rename or remove one"
            raise fault(table.path, None, cause)
    if start is None or (end is None and pos is not None):
        return None if pos is None else Places(chrom, pos, None, 1)
    # Bioconductor's ranges ("seqnames") and rows that end where they start count from 1.
    closed = end is not None and bool((table.head[:, start] == table.head[:, end]).all())
    return Places(chrom, start, end, int(closed or keys[chrom] == "seqnames"))


def find_ids(table: Table) -> int | None:
    """The column of probe or variant names; R and pandas write them first, with no heading."""
    column = table.find(names.ID)
    if column is None and table.columns[0] == "":
        column = 0
    return column if column is not None and any(table.head[:, column]) else None


def choose_column(table: Table, name: str) -> int:
    """The column that a user has named, in any letter case."""
    for spelled in (str, str.casefold):
        found = [i for i, title in enumerate(table.columns) if spelled(title) == spelled(str(name))]
        if len(found) == 1:
            return found[0]
    how_many = "more than one" if found else "no"
    cause = f"there is {how_many} column {name!r}; the columns are {listing(table.columns, 30)}"
    raise fault(table.path, None, cause)


def inferred(rows: Rows, column: int, *, doubts: bool = True) -> np.ndarray:
    """Integers, floats or text, whichever the whole column is; NaN where a cell is missing.

    With `doubts`, text among numbers is reported, since it makes a measurement a category.
    """
    text = rows.text(column)
    numeric = np.array([is_number(cell) for cell in text])
    # "None" beside doses of 10 and 20 is an answer.
    absent = np.array([is_missing(cell) and cell.lower() != "none" for cell in text])
    is_code = any(re.fullmatch(r"0\d+|\d{16,}", cell) for cell in text)
    if (numeric | absent).all() and (numeric.any() or not any(text)) and not is_code:
        try:
            values = _reals(rows, text.tolist())
        except BadCell as bad:
            if doubts:
                raise rows.fault(bad.index, column, str(bad)) from None
        else:
            whole = np.all(np.abs(values) < 2**53) and np.all(values == np.round(values))
            return values.astype(np.int64) if whole else values
    words = ~(numeric | absent)
    # Amounts such as "12 kg", "<5" and "(3.5)" count as numbers gone wrong.
    amounts = [re.fullmatch(r"[<>~($]\s*\d[\d.,]*\)?|\d[\d.,]*(-|%| \w+)", cell) for cell in text]
    if doubts and words.any() and 2 * (numeric.sum() + sum(map(bool, amounts))) > (~absent).sum():
        note = "is not a number, so the whole column is read as categories; correct it, or write NA"
        warn(rows.about(int(words.argmax()), column, note))
    text[[cell.lower() in MISSING_TEXT for cell in text]] = np.nan
    return text


def _reals(rows: Rows, cells: list[str]) -> np.ndarray:
    """A column that leaves its decimal mark in doubt takes that of the table's other numbers."""
    reader = NumberReader(rows.table.separator)
    others = [cell for cell in rows.cells[:200].ravel() if is_number(cell)]
    reader.learn(cells + others)
    return reader.reals(cells)
