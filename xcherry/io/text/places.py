"""Where on the genome a table's rows lie, and whether it counts from 0 or from 1."""

import re
from dataclasses import dataclass

import numpy as np

from xcherry.definitions.types import Ints
from xcherry.io.messages import fault
from xcherry.io.text import names
from xcherry.io.text.numbers import NumberReader
from xcherry.io.text.table import Table, TextRows

# chr1:1000, chr1:1,001-2,000, and a variant such as 1:1000:A:G
_REGION = re.compile(r"(\w[\w.]*):(\d[\d,]{0,14})(?:-(\d[\d,]{0,14})|[:_][A-Za-z].*)?")


@dataclass(frozen=True)
class CoordinateColumns:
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

    def read(self, rows: TextRows) -> dict[str, np.ndarray]:
        """chrom with pos (1-based), or with start and end (0-based, half-open)."""
        chrom = np.asarray(rows.chromosomes(self.chrom))
        if self.end is None:
            return {"chrom": chrom, "pos": rows.points(self.start) + 1 - self.origin}
        start, end = rows.extents(self.start, self.end)
        return {"chrom": chrom, "start": np.maximum(start - self.origin, 0), "end": end}


class CoordinatesInNames(CoordinateColumns):
    """Rows with names such as chr1:1-1000, all in the column `chrom`."""

    def read(self, rows: TextRows) -> dict[str, np.ndarray]:
        found = [_REGION.fullmatch(name) for name in rows.text(self.chrom)]
        odd = [match is None or (match[3] is None) != (self.end is None) for match in found]
        cause = "is not a place as the names above it are; correct it, or remove the row"
        rows.refuse(np.array(odd, bool), self.chrom, cause)
        chrom, start, end = _parts([match for match in found if match])
        rows.refuse(end < start, self.chrom, "ends before it starts; correct it, or remove the row")
        if self.end is None:
            return {"chrom": chrom, "pos": start}
        return {"chrom": chrom, "start": np.maximum(start - self.origin, 0), "end": end}


def find_places(table: Table) -> CoordinateColumns | None:
    """None if no columns say where the rows lie. Without a header the table is read as BED."""
    if not table.named:
        return (
            CoordinateColumns(0, 1, 2, int(table.counts_from_one))
            if len(table.columns) >= 3
            else None
        )
    chrom = table.chosen.get("chrom", table.find(names.CHROM))
    if chrom is None:
        return None
    if "pos" in table.chosen:
        return CoordinateColumns(chrom, table.chosen["pos"], None, 1)
    pos, start, end = table.find(names.POS), table.find(names.START), table.find(names.END)
    for column in (chrom, pos, start, end):
        if column is not None and table.keys.count(table.keys[column]) > 1:
            cause = f"two columns are called {table.columns[column]!r}; rename or remove one"
            raise fault(table.path, None, cause)
    if start is None or (end is None and pos is not None):
        return None if pos is None else CoordinateColumns(chrom, pos, None, 1)
    points = end is not None and bool((table.head[:, start] == table.head[:, end]).all())
    return CoordinateColumns(chrom, start, end, int(points or counts_from_one(table, start, end)))


def counts_from_one(table: Table, start: int, end: int | None) -> bool:
    """Whether the file says so, has the headings of a tool that does, or its bins show it."""
    if table.counts_from_one or table.find(names.ONE_BASED) is not None:
        return True
    if end is None or not table.named:
        return False
    numbers = NumberReader(table.separator)
    try:
        first, last = (numbers.wholes(table.head[:, column].tolist()) for column in (start, end))
    except ValueError:
        return False
    width, steps = last - first + 1, first[1:] - last[:-1]
    if first.min() < 1 or np.median(width) < 10 or (steps == 0).any():
        return False
    # Bins such as 1-1000 and 1001-2000, one after another or with some left out.
    on_grid = (first - 1) % np.maximum(width, 1) == 0
    if len(steps) == 0:
        return bool(on_grid[0]) and "feature" in table.keys  # QDNAseq's heading
    return bool((steps == 1).mean() > 0.5 or on_grid.mean() > 0.5)


def find_places_in_names(table: Table, column: int) -> CoordinateColumns | None:
    """Such names count from 1, as in samtools, unless one starts at 0 or where another ends."""
    found = [match for name in table.head[:, column] if (match := _REGION.fullmatch(name))]
    if len(found) < len(table.head):
        return None
    if found[0][3] is None:
        return CoordinatesInNames(column, column, None, 1)
    _, start, end = _parts(found)
    as_bed = (start == 0).any() or (start[1:] == end[:-1]).any()
    return CoordinatesInNames(column, column, column, int(not as_bed))


def _parts(found: list[re.Match[str]]) -> tuple[np.ndarray, Ints, Ints]:
    start = np.array([int(match[2].replace(",", "")) for match in found], np.int64)
    end = np.array([int((match[3] or match[2]).replace(",", "")) for match in found], np.int64)
    return np.array([match[1] for match in found], object), start, end
