"""Excel, Parquet and R's files as lines of tab-separated text, so that one reader serves all.

Numbers are written with all their digits, so they read back as they were stored.
"""

import datetime
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from xcherry.io.messages import fault, with_file_and_line
from xcherry.io.text import r_objects
from xcherry.io.text.compression import unpacked
from xcherry.io.text.threads import report

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_BATCH_CELLS = 1 << 18
_MERGED_OR_FORMULA = re.compile(rb"<(\w+:)?(mergeCell|f)[ >/]")


def as_lines(path: Path, *, quiet: bool) -> Iterator[list[str]] | None:
    """The table's rows, some at a time; None for a file of another kind."""
    kind = _kind(path)
    if kind == "R":
        return _frame(r_objects.read_table(path, again=quiet), path)
    return _parquet(path) if kind == "Parquet" else _workbook(path, quiet) if kind else None


def category_columns(path: Path) -> pd.DataFrame:
    """The columns that the file itself marks as categories, which text cannot show."""
    kind, frame = _kind(path), pd.DataFrame()
    if kind == "R":
        frame = r_objects.read_table(path, again=True)
    elif kind == "Parquet":
        import pyarrow.parquet as pq

        with path.open("rb") as source:
            table = pq.read_table(source)
        # Parquet keeps only categories of text, but pandas notes the others.
        noted = (table.schema.pandas_metadata or {}).get("columns", [])
        frame = table.to_pandas()
        marked = [c["name"] for c in noted if c["pandas_type"] == "categorical"]
        frame = frame.astype({name: "category" for name in marked if name in frame})
    return frame.select_dtypes("category")


def _kind(path: Path) -> str | None:
    with path.open("rb") as file:
        start = b""
        with suppress(EOFError, zlib.error, lzma.LZMAError, OSError):  # the text reader reports it
            content, start = unpacked(file)
            if content is not file:
                content.close()
        if r_objects.MAGIC.match(start):
            return "R"
        if start[:4] == b"PAR1" and path.suffix.lower() not in (".txt", ".tsv", ".csv", ".gmt"):
            return "Parquet"
        is_zip = start[:4] == b"PK\x03\x04" and zipfile.is_zipfile(file)
        return "Excel" if is_zip and "xl/workbook.xml" in zipfile.ZipFile(file).namelist() else None


def _workbook(path: Path, quiet: bool) -> Iterator[list[str]]:
    from openpyxl import load_workbook

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it cannot keep
            archive = zipfile.ZipFile(file)
            parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
            # The quick way of reading sees neither.
            plain = not any(_MERGED_OR_FORMULA.search(archive.read(name)) for name in parts)
            sheets = load_workbook(file, read_only=plain, data_only=True).worksheets
            if plain:
                sheets[0].reset_dimensions()  # some programs record a wrong size
            rows = [list(map(_cell, row)) for row in sheets[0].values]
            if not plain:
                _check_formulas(load_workbook(file).worksheets[0], sheets[0], path)
                _fill_merged(rows, [cells.bounds for cells in sheets[0].merged_cells.ranges])
    except (zipfile.BadZipFile, KeyError, IndexError, SyntaxError, zlib.error) as error:
        raise fault(path, None, f"the workbook is damaged ({error}); save it again") from None
    if len(sheets) > 1 and not quiet:
        note = f"read only {sheets[0].title!r}, the first of {len(sheets)} worksheets"
        report(with_file_and_line(path, None, note))
    width = max(map(len, rows), default=0)
    yield ["\t".join(row + [""] * (width - len(row))) for row in rows]


def _check_formulas(formulas: "Worksheet", values: "Worksheet", path: Path) -> None:
    for cell in (cell for row in formulas.rows for cell in row if cell.data_type == "f"):
        stored = values[cell.coordinate]
        if stored.value is None and stored.data_type == "n":  # an empty result is text
            cause = f"the formula in {cell.coordinate} has no stored value; open the workbook in "
            raise fault(path, None, cause + "Excel or LibreOffice, and save it")


def _fill_merged(rows: list[list[str]], ranges: list[tuple[int, int, int, int]]) -> None:
    """A merged cell counts in each of its rows, and below the headings in each of its columns.

    Above them it is a title, or names a group of columns.
    """
    filled = [sum(map(bool, row)) for row in rows]
    headings = filled.index(max(filled)) + 1
    for left, top, right, bottom in ranges:
        across = top > headings and left > 1
        for row in rows[top - 1 : bottom]:
            for column in range(left - 1, right if across else left):
                row[column] = rows[top - 1][left - 1]


def _cell(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    text = "" if value is None else " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _lines(columns: list[pa.Array]) -> list[str]:
    def text(column: pa.Array) -> pa.Array:
        cells = pc.cast(column, pa.string())
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            return cells.fill_null("")
        return pa.array(list(map(_cell, cells.to_pylist())), pa.string())

    return list(pc.binary_join_element_wise(*map(text, columns), "\t").to_pylist())


def _frame(frame: pd.DataFrame, path: Path) -> Iterator[list[str]]:
    named = not pd.api.types.is_numeric_dtype(frame.index)
    yield ["\t".join([""] * named + list(map(_cell, frame.columns)))]
    step = max(64, _BATCH_CELLS // (frame.shape[1] + 1))
    for lo in range(0, len(frame), step):
        part = frame.iloc[lo : lo + step]
        columns = [part.index] * named + [column for _, column in part.items()]
        try:
            yield _lines([pa.array(column, from_pandas=True) for column in columns])
        except pa.ArrowException:
            cause = "a column holds lists or tables; remove it in R, and save the rest again"
            raise fault(path, None, cause) from None


def _parquet(path: Path) -> Iterator[list[str]]:
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as source, pq.ParquetFile(source) as file:
            schema = file.schema_arrow
            # pandas stores the row names last, and invents a heading where they have none.
            index = (schema.pandas_metadata or {}).get("index_columns", [])
            order = sorted(range(len(schema)), key=lambda i: schema.names[i] not in index)
            headings = (schema.names[i] for i in order)
            yield ["\t".join("" if h.startswith("__index_level_") else _cell(h) for h in headings)]
            for batch in file.iter_batches(max(64, _BATCH_CELLS // len(order))):
                yield _lines([batch.column(i) for i in order])
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None):  # from the system, and not from Arrow
            raise
        cause = f"cannot read this Parquet file ({error}); write it again, with plain columns"
        raise fault(path, None, cause) from None
