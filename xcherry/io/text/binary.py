"""Excel workbooks and Parquet files as lines of tab-separated text, so that one reader serves all.

Numbers are written with all their digits, so they read back as they were stored.
"""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from xcherry.io.messages import fault, located
from xcherry.io.text.threads import report

_BATCH_CELLS = 1 << 18


def as_lines(path: Path, *, quiet: bool) -> Iterator[list[str]] | None:
    """The table's rows, some at a time; None for a file that is neither."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PAR1" and path.suffix.lower() not in (".txt", ".tsv", ".csv", ".gmt"):
        return _parquet(path)
    if start == b"PK\x03\x04":
        with path.open("rb") as file:
            if zipfile.is_zipfile(file) and "xl/workbook.xml" in zipfile.ZipFile(file).namelist():
                return _workbook(path, quiet)
    return None


def _workbook(path: Path, quiet: bool) -> Iterator[list[str]]:
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it cannot keep
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            sheets[0].reset_dimensions()  # some programs record a wrong size
            rows = [list(map(_cell, row)) for row in sheets[0].values]
    except (zipfile.BadZipFile, KeyError, IndexError, SyntaxError) as error:
        raise fault(path, None, f"the workbook is damaged ({error}); save it again") from None
    if len(sheets) > 1 and not quiet:
        note = f"read only {sheets[0].title!r}, the first of {len(sheets)} worksheets"
        report(located(path, None, note))
    width = max(map(len, rows), default=0)
    yield ["\t".join(row + [""] * (width - len(row))) for row in rows]


def _cell(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    text = "" if value is None else " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _parquet(path: Path) -> Iterator[list[str]]:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    def text(column: Any) -> Any:
        cells = pc.cast(column, pa.string())
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            return cells.fill_null("")
        return pa.array(list(map(_cell, cells.to_pylist())), pa.string())

    try:
        with path.open("rb") as source, pq.ParquetFile(source) as file:
            schema = file.schema_arrow
            # pandas stores the row names last, and invents a heading where they have none.
            index = (schema.pandas_metadata or {}).get("index_columns", [])
            order = sorted(range(len(schema)), key=lambda i: schema.names[i] not in index)
            headings = (schema.names[i] for i in order)
            yield ["\t".join("" if h.startswith("__index_level_") else _cell(h) for h in headings)]
            for batch in file.iter_batches(max(64, _BATCH_CELLS // len(order))):
                columns = [text(batch.column(i)) for i in order]
                yield pc.binary_join_element_wise(*columns, "\t").to_pylist()
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None):  # from the system, and not from Arrow
            raise
        cause = f"cannot read this Parquet file ({error}); write it again, with plain columns"
        raise fault(path, None, cause) from None
