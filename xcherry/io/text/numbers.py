"""Cells as numbers: spellings of "missing", decimal commas and thousands separators."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from xcherry.definitions.types import Floats, Ints

# Missing in any column. The further spellings can be a category, such as "-" beside "+".
_TCGA = ("not available", "not applicable", "not evaluated", "not reported", "unknown")
MISSING_TEXT = frozenset(
    {"", ".", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "null", "'--", "not available"}
    | {f"[{code}]" for code in (*_TCGA, "discrepancy", "pending")}
)
MISSING_NUMBER = MISSING_TEXT | {
    "-",
    "--",
    "\u2013",
    "\u2014",
    "?",
    "none",
    "missing",
    "[completed]",
}

MISSING_SPELLINGS = sorted(
    {"NaN"} | {form for text in MISSING_NUMBER for form in (text, text.upper(), text.title())}
)
_AS_NAN = dict.fromkeys(MISSING_SPELLINGS, "nan")
_OTHER = {".": ",", ",": "."}
LARGEST = 2**53


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{_OTHER[mark]} ']\d{{3}})+([{mark}]\d*)?"
    plain = rf"(\d+([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?"
    return re.compile(rf"[+-]?({plain}|{grouped}|inf|infinity)")


_REAL = {mark: _pattern(mark) for mark in _OTHER}


class BadCell(ValueError):
    """The cell at `index` cannot be read; the message continues "'<cell>' ..."."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


class NumberReader:
    """Reads the numbers of one file, and remembers its decimal mark once a cell has shown it."""

    def __init__(self, separator: str) -> None:
        self._separator = separator
        self.mark: str | None = None
        self._thousands: set[str] = set()

    def reals(self, cells: Sequence[str]) -> Floats:
        """NaN where a cell is missing."""
        joined = "\0".join(cells)
        if self.mark is None and ("," in joined or "." in joined):
            self.learn(cells)
            self.mark = self.mark or self._likely_mark(cells, joined)
        mark = self.mark or "."
        if _OTHER[mark] not in joined and "_" not in joined:  # float() reads 1_2 as 12
            plain = joined.replace(",", ".").split("\0") if mark == "," and cells else cells
            try:
                return np.fromiter(map(float, map(_AS_NAN.get, plain, plain)), np.float64)
            except ValueError:
                pass
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            value = _real(_tidy(cell), mark)
            if value is None:
                raise BadCell(index, _why_not(cell, mark))
            values[index] = value
        return values

    def wholes(self, cells: Sequence[str]) -> Ints:
        """Places and counts: never missing, never negative."""
        try:
            values = np.fromiter(map(int, cells), np.int64, len(cells))
        except (ValueError, OverflowError):
            values = self._spelled_wholes([_tidy(cell) for cell in cells])
        bad = np.flatnonzero((values < 0) | (values >= LARGEST))
        if bad.size:
            raise BadCell(int(bad[0]), "is negative or too large; correct it, or remove the row")
        return values

    def _spelled_wholes(self, cells: list[str]) -> np.ndarray:
        # 12.345 may be megabases; only a neighbour such as 1.234.567 shows that it is not.
        for mark in ".,":
            if any(cell.count(mark) > 1 and is_number(cell) for cell in cells):
                self._thousands.add(mark)
        marks = [_OTHER[mark] for mark in sorted(self._thousands)] or [".", ","]
        values = np.empty(len(cells), np.int64)
        for index, cell in enumerate(cells):
            if cell in MISSING_NUMBER:
                raise BadCell(index, "is missing; fill it in, or remove the row")
            readings = {_real(cell, mark) for mark in marks}
            found = [value for value in readings if value is not None]
            if len(found) != 1 or not found[0].is_integer():
                raise BadCell(index, "is not a plain whole number; write it in digits alone")
            values[index] = max(-1, min(found[0], LARGEST))
        return values

    def learn(self, cells: Sequence[str]) -> None:
        """Take the decimal mark from the first cell that can be read in one way only."""
        for cell in cells:
            if self.mark is not None:
                return
            if "," in cell or "." in cell:
                fitting = [mark for mark in ".," if _real(_tidy(cell), mark) is not None]
                self.mark = fitting[0] if len(fitting) == 1 else None

    def _likely_mark(self, cells: Sequence[str], joined: str) -> str | None:
        marked = (i for i, cell in enumerate(cells) if "," in cell or "." in cell)
        doubtful = next((i for i in marked if is_number(cells[i])), None)
        if doubtful is None:
            return None
        # All are like 1.234 or 1,234. Semicolons are what decimal-comma spreadsheets write.
        usual = "," if self._separator == ";" else "."
        if usual in cells[doubtful]:
            return usual
        if "," not in joined and not any(cell.strip().isdigit() for cell in cells):
            return "."
        raise BadCell(
            doubtful,
            "may have a decimal mark or a thousands separator; save the table with tabs, decimal "
            "points and no thousands separators",
        )


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    text = _tidy(cell)
    return any(pattern.fullmatch(text) for pattern in _REAL.values())


def is_missing(cell: str) -> bool:
    return _tidy(cell) in MISSING_NUMBER


def _tidy(cell: str) -> str:
    if not cell.isascii():
        # Only spaces and full-width forms: NFKC would also turn a footnote's ² into a digit.
        cell = "".join(
            unicodedata.normalize("NFKC", c) if c.isspace() or c >= "\uff00" else c for c in cell
        ).replace("\u2212", "-")
    return cell.strip().lower()


def _real(text: str, mark: str) -> float | None:
    if text in MISSING_NUMBER:
        return np.nan
    if not _REAL[mark].fullmatch(text):
        return None
    return float(re.sub(f"[{_OTHER[mark]} ']", "", text).replace(",", "."))


def _why_not(cell: str, mark: str) -> str:
    if is_number(cell):
        return f"does not fit the decimal mark of other cells ({mark!r}); use one mark throughout"
    return "is not a number; correct it, or write NA for a missing value"
