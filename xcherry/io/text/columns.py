"""Columns by their meaning: those that name a row, and those of no fixed type."""

import re

import numpy as np

from xcherry.io.text import names
from xcherry.io.text.numbers import MISSING_TEXT, BadCell, NumberReader, is_missing, is_number
from xcherry.io.text.table import Table, TextRows


def find_ids(table: Table) -> int | None:
    """The column of probe or variant names; R and pandas write them first, with no heading."""
    column = table.find(names.ID)
    if column is None and table.columns[0] == "":
        column = 0
    return column if column is not None and any(table.head[:, column]) else None


def typed_column(rows: TextRows, column: int, *, strict: bool = True) -> np.ndarray:
    """Integers, floats or text, whichever the whole column is; NaN where a cell is missing.

    With `strict`, a number that can be read in two ways is an error, and else text.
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
            if strict:
                raise rows.fault(bad.index, column, str(bad)) from None
        else:
            whole = np.all(np.abs(values) < 2**53) and np.all(values == np.round(values))
            return values.astype(np.int64) if whole else values
    text[[cell.lower() in MISSING_TEXT for cell in text]] = np.nan
    return text


def _reals(rows: TextRows, cells: list[str]) -> np.ndarray:
    """A column that leaves its decimal mark in doubt takes that of the table's other numbers."""
    reader = NumberReader(rows.table.separator)
    others = [cell for cell in rows.cells.top(200).ravel() if is_number(cell)]
    reader.learn(cells + others)
    return reader.reals(cells)
