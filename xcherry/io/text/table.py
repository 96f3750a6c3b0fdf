"""A delimited file, read in batches of rows that know their line numbers."""

import csv
import re
import unicodedata
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.genome.chromosomes import spelling
from xcherry.io.messages import NoRows, fault, with_file_and_line
from xcherry.io.text import names
from xcherry.io.text.cells import Cells, split_regular
from xcherry.io.text.header import (
    DIRECTIVE,
    SECTION,
    SERIES_END,
    WHITESPACE,
    Row,
    read_header,
    split,
)
from xcherry.io.text.lines import Chunk, read_chunks, unended_error
from xcherry.io.text.numbers import MISSING_TEXT, BadCell, NumberReader
from xcherry.io.text.threads import in_order, report

_TOTALS = frozenset({"total", "totals", "grand total", "sum", "average"})
# The first cell of whatever may be no row: a blank line, a remark, a directive, a section's title,
# totals, or the header again. Spaces and marks may stand before it.
_NO_ROW = r"^[^0-9a-z]*($|[#`!@\[]|track|browser|sep=|({})[^0-9a-z]*$)"
_HEAD_ROWS, _HEAD_CELLS = 100, 5_000_000


class Table:
    """One file's columns, and its rows on demand.

    Columns of a file without a header are called by their number, from "1". `choose` gives the
    headings that the user has named for "chrom" and "pos".
    """

    def __init__(
        self,
        path: Path,
        *,
        named: bool = False,
        separator: str | None = None,
        choose: Mapping[str, str] | None = None,
    ) -> None:
        self.path = path
        self._header = header = read_header(path, named=named or bool(choose), separator=separator)
        self.named = header.columns is not None
        self.columns = header.columns or [str(i + 1) for i in range(header.width)]
        self.separator = header.separator
        self.numbers = NumberReader(header.separator)
        self.keys = [names.key(name) for name in self.columns]
        self.counts_from_one = header.top.counts_from_one
        self.is_series_matrix = header.top.series_matrix
        self.first_plain_line = header.top.first_plain_line
        labels = [*_TOTALS, self.columns[0]] if self.named else _TOTALS
        self._no_row = _NO_ROW.format("|".join(map(_as_pattern, labels)))
        self.chosen = {role: self.choose(name) for role, name in (choose or {}).items()}

    def find(self, known: Sequence[str]) -> int | None:
        return names.find_key(self.keys, known)

    def choose(self, name: str) -> int:
        """The column that a user has named, in any letter case."""
        for spelled in (str, str.casefold):
            wanted = spelled(str(name))
            found = [i for i, title in enumerate(self.columns) if spelled(title) == wanted]
            if len(found) == 1:
                return found[0]
        how_many = "more than one" if found else "no"
        cause = f"there is {how_many} column {name!r}; the columns are {listing(self.columns, 30)}"
        raise fault(self.path, None, cause)

    @cached_property
    def head(self) -> np.ndarray:
        """The trimmed cells of the first rows."""
        parts, size = [], min(_HEAD_ROWS, _HEAD_CELLS // len(self.columns))
        with closing(self._batches(quiet=True)) as batches:
            for rows in batches:
                parts.append(rows.cells.top(size))
                if sum(map(len, parts)) >= size:
                    break
        return np.frompyfunc(str.strip, 1, 1)(np.concatenate(parts)[:size])

    def batches(self, *, unended: str = "warn") -> Iterator["TextRows"]:
        """Every row, in order.

        A last line without a line end may be whole or cut. `unended` says what to do about it:
        "refuse" suits files that only programs write, "accept" those that people type.
        """
        return self._batches(quiet=False, unended=unended)

    def whole(self, *, unended: str = "warn") -> "TextRows":
        parts = list(self.batches(unended=unended))
        lines = np.concatenate([part.lines for part in parts])
        return TextRows(self, lines, Cells(np.concatenate([part.cells.top() for part in parts])))

    def _batches(
        self, *, quiet: bool, unended: str = "accept"
    ) -> Generator["TextRows", None, None]:
        found, held, first = False, list[str](), self._header.body
        unfinished = self.is_series_matrix
        with (
            closing(read_chunks(self.path, quiet=quiet)) as chunks,
            closing(in_order(self._regular, chunks, ahead=not quiet)) as read,
        ):
            for chunk, rows in read:
                stop = None
                if rows is None or held:
                    lines = held + chunk.lines
                    first = chunk.first - len(held)
                    unfinished = unfinished and not any(s.startswith(SERIES_END) for s in lines)
                    stop = self._section_end(lines)
                    rows, held = self._irregular(first, lines[:stop])
                    first += len(lines) - len(held)
                if chunk.unended and stop is None and len(rows):
                    self._check_end(chunk, rows, unended)
                if len(rows):
                    found = True
                    yield rows
                if stop is not None:
                    break
        if held:
            raise fault(self.path, first, "a quotation mark is never closed; close or remove it")
        if unfinished:
            cause = f"the line {SERIES_END} is missing, so the file is cut short; download it again"
            raise fault(self.path, None, cause)
        if not found and self.is_series_matrix:
            cause = "this series matrix has no values; pass the series' supplementary file"
            raise fault(self.path, None, cause)
        if not found:
            cause = "the file has no rows of data; export or copy it again"
            raise NoRows(with_file_and_line(self.path, None, cause))

    def _section_end(self, lines: list[str]) -> int | None:
        if not self._header.top.in_section:
            return None
        return next((i for i, line in enumerate(lines) if SECTION.fullmatch(line.strip())), None)

    def _check_end(self, chunk: Chunk, rows: "TextRows", unended: str) -> None:
        line = chunk.first + len(chunk.lines) - 1
        if unended == "accept" or rows.lines[-1] != line:
            return
        last = rows.text(len(self.columns) - 1)
        if unended == "refuse" or (not last[-1] and len(last) > 1 and all(last[:-1])):
            raise unended_error(self.path, line)
        note = "the last line has no line end; check that the file was not cut short"
        report(with_file_and_line(self.path, line, note))

    def _regular(self, chunk: Chunk) -> tuple[Chunk, "TextRows | None"]:
        """The chunk below the header, and its rows if every line is a plain one."""
        chunk = chunk.from_line(self._header.body)
        text = chunk.text
        if self.separator == WHITESPACE:
            text = "".join(" ".join(line.split()) + "\n" for line in chunk.lines)
        cells = split_regular(text, self.separator, len(self.columns))
        if cells is None or cells.any_fits(0, self._no_row):
            return chunk, None
        return chunk, TextRows(self, np.arange(chunk.first, chunk.first + len(cells)), cells)

    def _irregular(self, first: int, lines: list[str]) -> tuple["TextRows", list[str]]:
        """The rows, and the lines of a quoted cell that goes on in the next chunk."""
        records, held = self._records(first, lines)
        kept = [(line, self._fitted(line, row)) for line, row in records if self._is_row(line, row)]
        cells = Cells(np.array([row for _, row in kept], object).reshape(-1, len(self.columns)))
        return TextRows(self, np.array([line for line, _ in kept], np.int64), cells), held

    def _records(self, first: int, lines: list[str]) -> tuple[list[Row], list[str]]:
        separator = self.separator
        if separator == WHITESPACE:
            lines = [" ".join(line.split()) for line in lines]
        records, done = [], 0
        # The reader pulls one line at a time, so line `done` is one that begins a record.
        source = (
            "\n" if i == done and self._is_remark(line) else line + "\n"
            for i, line in enumerate(lines)
        )
        reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for row in reader:
                spans = reader.line_num - done > 1
                if spans and all(self._is_full(line) for line in lines[done : reader.line_num]):
                    raise csv.Error("it joins several rows")
                records.append((first + done, row))
                done = reader.line_num
        except csv.Error as error:
            if "unexpected end" not in str(error):
                cause = f"a quotation mark is misplaced ({error}); close or remove it"
                raise fault(self.path, first + done, cause) from None
        return records, lines[done:]

    def _is_full(self, line: str) -> bool:
        return line.count(self.separator) >= len(self.columns) - 1

    def _is_remark(self, line: str) -> bool:
        if not line.startswith("#"):
            return DIRECTIVE.match(line) is not None
        # A name may start with #, but not that of a chromosome.
        placed = not self.named or self.find(names.CHROM) == 0
        return placed or len(split(line, self.separator)) != len(self.columns)

    def _is_row(self, line: int, row: list[str]) -> bool:
        if not any(map(str.strip, row)):
            return False
        label = row[0].strip()
        if label.lower() in _TOTALS:
            raise fault(self.path, line, f"{label!r} looks like a row of totals; remove it")
        if self.named and label.lstrip("# ") == self.columns[0]:  # files joined end to end
            return [cell.strip() for cell in row[1:]] != self.columns[1:]
        return True

    def _fitted(self, line: int, row: list[str]) -> list[str]:
        width = len(self.columns)
        if len(row) == width:
            return row
        if len(row) > width and not any(map(str.strip, row[width:])):
            return row[:width]
        if len(row) < width and not any(self.columns[len(row) :]):
            return row + [""] * (width - len(row))
        cause = "the file is cut short, or a cell is left out"
        if len(row) > width:
            cause = f"a cell holds an unquoted {self.separator!r}, or a column has no name"
        raise fault(
            self.path, line, f"found {len(row)} cells where the table has {width} columns; {cause}"
        )


class MatchedTable(Table):
    """A file without a header, whose lines fit a pattern. Its named groups are the columns."""

    def __init__(self, path: Path, pattern: str, writer: str) -> None:
        super().__init__(path, separator="\t")
        self._pattern, self._writer = re.compile(pattern), writer
        self.named, self.columns = True, list(self._pattern.groupindex)
        self.keys = self.columns

    def _batches(
        self, *, quiet: bool, unended: str = "accept"
    ) -> Generator["TextRows", None, None]:
        with closing(read_chunks(self.path, quiet=quiet)) as chunks:
            for chunk in chunks:
                found = {}
                for number, line in enumerate(map(str.strip, chunk.lines), chunk.first):
                    if match := self._pattern.fullmatch(line):
                        found[number] = match.groups()
                    elif line and line[0] != "#":
                        cause = f"this line is not as {self._writer} writes; correct or remove it"
                        raise fault(self.path, number, cause)
                if found:
                    rows = TextRows(
                        self, np.array([*found]), Cells(np.array([*found.values()], object))
                    )
                    if chunk.unended:
                        self._check_end(chunk, rows, unended)
                    yield rows


@dataclass(frozen=True)
class TextRows:
    """Some rows of a table, as text. Each reader names the line and column of a bad cell."""

    table: Table
    lines: Ints
    cells: Cells

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, keep: Mask) -> "TextRows":
        return TextRows(self.table, self.lines[keep], self.cells.where(keep))

    def text(self, column: int) -> np.ndarray:
        return np.array(list(map(str.strip, self.cells.columns([column])[:, 0])), object)

    def categories(self, column: int, spell: Callable[[str], str] = str.strip) -> pd.Categorical:
        """A column of few distinct texts, each as `spell` writes it."""
        codes, cells = self.cells.distinct(column)
        merged, spelled = pd.factorize(np.array(list(map(spell, cells)), object))
        return pd.Categorical.from_codes(merged.take(codes), pd.Index(spelled, dtype=object))

    def labels(self, column: int) -> np.ndarray:
        """Text that every row must have."""
        text = self.text(column)
        self.refuse(text == "", column, "is empty; fill it in, or remove the row")
        return text

    def chromosomes(self, column: int) -> pd.Categorical:
        chrom = self.categories(column, _chromosome)
        absent = [name for name in chrom.categories if name.lower() in MISSING_TEXT]
        odd = [name for name in chrom.categories if not re.fullmatch(r"\w[^\s,]*(?<!\.)", name)]
        if absent or odd:
            self.refuse(
                chrom.isin(absent), column, "is no chromosome; fill it in, or remove the row"
            )
            self.refuse(
                chrom.isin(odd), column, "is no chromosome name; correct it, or remove the row"
            )
        return chrom

    def wholes(self, column: int) -> Ints:
        with self._locating([column]):
            return self.cells.wholes(column, self.table.numbers)

    def points(self, column: int) -> Ints:
        """Whole numbers, and the midpoints of intervals rounded down."""
        try:
            return self.wholes(column)
        except ValueError:
            cells = [re.sub(r"(?<=\d)[.,]50?$", "", cell) for cell in self.text(column)]
        with self._locating([column]):
            return self.table.numbers.wholes(cells)

    def reals(self, columns: Sequence[int]) -> Floats:
        with self._locating(columns):
            return self.cells.reals(columns, self.table.numbers)

    def extents(self, start: int, end: int) -> tuple[Ints, Ints]:
        starts, ends = self.points(start), self.points(end)
        self.refuse(ends < starts, end, "lies before the start; correct it, or remove the row")
        return starts, ends

    def refuse(self, bad: Mask, column: int, cause: str) -> None:
        if bad.any():
            raise self.fault(int(bad.argmax()), column, cause)

    def fault(self, row: int, column: int, cause: str) -> ValueError:
        return ValueError(self.about(row, column, cause))

    def about(self, row: int, column: int, text: str) -> str:
        name = self.table.columns[column]
        name = repr(name) if name and self.table.named else str(column + 1)
        cell = self.text(column)[row][:60]
        return with_file_and_line(
            self.table.path, int(self.lines[row]), f"{cell!r} in column {name} {text}"
        )

    @contextmanager
    def _locating(self, columns: Sequence[int]) -> Iterator[None]:
        try:
            yield
        except BadCell as bad:
            row, column = divmod(bad.index, len(columns))
            raise self.fault(row, columns[column], str(bad)) from None


def _as_pattern(label: str) -> str:
    """pyarrow limits a pattern's length, so a long label stands for all that start like it."""
    return re.escape(label[:100]) + ".*" * (len(label) > 100)


def _chromosome(cell: str) -> str:
    """A spreadsheet may have formatted chromosome 12 as 12.0 or 1.2E+01."""
    name = unicodedata.normalize("NFKC", cell).strip()
    if re.fullmatch(r"\d+[.,]0+|\d([.,]\d+)?[eE]\+\d+", name):
        return spelling(float(name.replace(",", ".")))
    return name
