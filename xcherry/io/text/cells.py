"""The cells of some rows: as Python's strings, or far faster as pyarrow's.

pyarrow only splits lines and converts plain numbers. Whatever it could read otherwise than
`NumberReader` and the csv module do is left to those, and so is every error.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.io.text.numbers import LARGEST, MISSING_SPELLINGS, NumberReader

# pyarrow has a cost for each column, which it earns back only from so many characters of it.
_LEAST_CHARACTERS = 400
# Up to this many columns, that cost is too small to matter.
_FEW_COLUMNS = 30


class Cells:
    """Rows x columns of untrimmed text. A `BadCell` counts its index along the rows."""

    def __init__(self, text: np.ndarray) -> None:
        self._text = text

    def top(self, rows: int | None = None) -> np.ndarray:
        return self._text[:rows]

    def columns(self, columns: Sequence[int]) -> np.ndarray:
        return self._text[:, columns]

    def distinct(self, column: int) -> tuple[Ints, list[str]]:
        """Each row's index into the column's distinct cells, and those."""
        codes, cells = pd.factorize(self._text[:, column])
        return codes, cells.tolist()

    def where(self, keep: Mask) -> "Cells":
        return Cells(self._text[keep])

    def wholes(self, column: int, reader: NumberReader) -> Ints:
        return reader.wholes(self.columns([column]).ravel().tolist())

    def reals(self, columns: Sequence[int], reader: NumberReader) -> Floats:
        return reader.reals(self.columns(columns).ravel().tolist()).reshape(-1, len(columns))


class ArrowCells(Cells):
    def __init__(self, batch: pa.RecordBatch) -> None:
        self._batch = batch

    def __len__(self) -> int:
        return len(self._batch)

    def any_fits(self, column: int, pattern: str) -> bool:
        """Whether a cell holds a match of the pattern, in any letter case."""
        cells = self._batch.column(column)
        if len(pc.unique(cells[:100])) < 10:
            cells = pc.unique(cells)
        return bool(pc.match_substring_regex(cells, pattern, ignore_case=True).true_count)

    def top(self, rows: int | None = None) -> np.ndarray:
        return _as_objects(self._batch[:rows].columns)

    def columns(self, columns: Sequence[int]) -> np.ndarray:
        return _as_objects([self._batch.column(i) for i in columns])

    def distinct(self, column: int) -> tuple[Ints, list[str]]:
        encoded = self._batch.column(column).dictionary_encode()
        return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()

    def where(self, keep: Mask) -> "Cells":
        return ArrowCells(self._batch.filter(keep))

    def wholes(self, column: int, reader: NumberReader) -> Ints:
        cells = self._batch.column(column)
        # Left to itself pyarrow would read 0x10 as 16.
        if pc.all(pc.ascii_is_decimal(cells)).as_py():
            values = _cast(cells, pa.int64())
            if values is not None and (wholes := values.to_numpy()).max() < LARGEST:
                return wholes.copy()
        return super().wholes(column, reader)

    def reals(self, columns: Sequence[int], reader: NumberReader) -> Floats:
        cells = pa.concat_arrays([self._batch.column(i) for i in columns])
        if reader.mark is None and (_holds(cells, b".") or _holds(cells, b",")):
            reader.learn(ArrowCells(self._batch[:20]).columns(columns).ravel().tolist())
        values = _plain_reals(cells, reader.mark)
        if values is None:
            return super().reals(columns, reader)
        return values.reshape(len(columns), -1).T.copy()


def split_regular(text: str, separator: str, width: int) -> ArrowCells | None:
    """None unless each line has `width` cells, and quotation marks only enclose whole cells."""
    if not text or len(text) < (width - _FEW_COLUMNS) * _LEAST_CHARACTERS:
        return None
    data, names = text.encode(), list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=separator, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    (batch,) = table.combine_chunks().to_batches()
    if b'"' not in data:
        return ArrowCells(batch)
    columns = [_unquoted(column) for column in batch.columns]
    if any(column is None for column in columns):
        return None
    return ArrowCells(pa.RecordBatch.from_arrays(columns, names))


def _unquoted(cells: pa.Array) -> pa.Array | None:
    if not _holds(cells, b'"'):
        return cells
    regular = pc.all(pc.match_substring_regex(cells, '^("[^"]*"|[^"]*)$')).as_py()
    return pc.ascii_trim(cells, '"') if regular else None


def _plain_reals(cells: pa.Array, mark: str | None) -> Floats | None:
    """None unless each cell is missing, or a number with no mark but the known decimal one."""
    if mark != "." and _holds(cells, b"."):
        return None
    if mark == ",":
        cells = pc.replace_substring(cells, ",", ".")
    missing = pc.is_in(cells, pa.array(MISSING_SPELLINGS))
    if missing.true_count:
        # The same text, not copied, with nulls for the missing cells.
        buffers = [pc.invert(missing).buffers()[1], *cells.buffers()[1:]]
        cells = pa.Array.from_buffers(pa.string(), len(cells), buffers)
    values = _cast(cells, pa.float64())
    if values is None:
        return None
    reals = values.to_numpy(zero_copy_only=False)
    # pyarrow knows further spellings of NaN, such as nan(1).
    return reals if np.count_nonzero(np.isnan(reals)) == values.null_count else None


def _cast(cells: pa.Array, to: pa.DataType) -> pa.Array | None:
    try:
        cells[:100].cast(to)  # pyarrow goes on after a bad cell, and each costs it dearly
        return cells.cast(to)
    except pa.ArrowInvalid:
        return None


def _holds(cells: pa.Array, character: bytes) -> bool:
    return character in cells.buffers()[2].to_pybytes()


def _as_objects(columns: list[pa.Array]) -> np.ndarray:
    return pa.concat_arrays(columns).to_numpy(zero_copy_only=False).reshape(len(columns), -1).T
