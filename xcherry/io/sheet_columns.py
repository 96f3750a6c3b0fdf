"""The columns that describe samples, typed and checked alike whatever format they came from."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.display.warnings import warn
from xcherry.genome.chromosomes import spelling
from xcherry.io.missing_codes import Codes, decoded
from xcherry.io.text.numbers import MISSING_TEXT, is_missing, is_number

# Numbers, text with NaN where it is missing, or categories of text.
Column: TypeAlias = np.ndarray | pd.Categorical

_NUMERIC = ("integer", "floating", "mixed-integer-float", "boolean", "empty")
# Amounts such as "12 kg", "<5" and "(3.5)" count as numbers gone wrong.
_AMOUNT = re.compile(r"[<>~($]\s*\d[\d.,]*\)?|\d[\d.,]*(-|%| \w+)")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d+)?")


def plain_column(column: pd.Series) -> np.ndarray:
    """The column in a type that zarr 3 can hold: no categories, no nullable types."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufmM":
        return column.to_numpy()
    values = column.to_numpy(object, na_value=np.nan)
    if pd.api.types.infer_dtype(values[~pd.isna(values)]) in _NUMERIC:
        return values.astype(np.float64)
    return np.array([np.nan if pd.isna(cell) else str(cell) for cell in values], object)


def sheet_column(column: pd.Series) -> Column:
    """As `plain_column`, but categories stay categories, also if they are numbers."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return plain_column(column)
    levels = [spelling(level) for level in column.cat.categories]
    cells = np.array([*levels, np.nan], object)[column.cat.codes]
    return pd.Categorical(cells, list(dict.fromkeys(levels)), column.cat.ordered)


def as_variable(column: Column) -> xr.Variable:
    """zarr holds no categories, so they become text, with their order as an attribute.

    The alphabet's order is nobody's choice, and is not kept.
    """
    if isinstance(column, np.ndarray):
        return xr.Variable("samples", column)
    levels = list(column.categories)
    chosen = column.ordered or levels != sorted(levels)
    return xr.Variable(
        "samples", np.asarray(column, object), {"categories": levels} if chosen else {}
    )


def checked(
    columns: Mapping[str, Column],
    source: str,
    rows: Sequence[str],
    missing: Codes,
    *,
    plink: bool = False,
) -> dict[str, Column]:
    """The columns with NaN for all that is missing, and warnings of what may be a slip."""
    words = {code.lower() for code in missing if isinstance(code, str)}
    result = {}
    for name, values in columns.items():
        if values.dtype.kind == "O":
            values = _without(values, words)
        if values.dtype.kind == "O":
            _report_word(np.asarray(values, object), name, source, rows)
            report_lookalikes(values[~pd.isna(values)], f"{source}: column {name!r}")
        elif values.dtype.kind in "if":
            values = decoded(name, np.asarray(values), source, missing, plink)
        result[name] = values
    return result


def _without(values: Column, words: set[str]) -> Column:
    """If only one of the user's `words` kept the column from being numbers, it becomes numbers."""
    cells = pd.Series(values, dtype=object)
    found = [c for c in cells.dropna().unique() if c.strip().lower() in MISSING_TEXT | words]
    if not found:
        return values
    cells = cells.mask(cells.isin(found))
    # Otherwise numbers are text on purpose: that is how users ask for levels.
    named = any(cell.strip().lower() in words for cell in found)
    if named and all(map(_PLAIN_NUMBER.fullmatch, cells.dropna())):
        return cells.to_numpy(np.float64)
    return cells.to_numpy() if isinstance(values, np.ndarray) else values.remove_categories(found)


def _report_word(cells: np.ndarray, name: str, source: str, rows: Sequence[str]) -> None:
    """Text among numbers makes a measurement a category. "None" beside doses is an answer."""
    present = {
        row: cell
        for row, cell in zip(rows, cells, strict=True)
        if not pd.isna(cell) and (not is_missing(cell) or cell.lower() == "none")
    }
    words = [(row, cell) for row, cell in present.items() if not is_number(cell)]
    amounts = sum(_AMOUNT.fullmatch(cell) is not None for _, cell in words)
    if words and 2 * (len(words) - amounts) < len(present):
        row, word = words[0][0], words[0][1][:60]
        warn(
            f"{source}, {row}: {word!r} in column {name!r} is not a number, so the whole column is "
            f"read as categories; correct it, or if it means unknown, pass missing={word!r}"
        )


def report_lookalikes(labels: Iterable[str], where: str) -> None:
    """Report labels such as "Tumor" and "tumor.", which are probably meant to be one."""
    seen: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        twin = seen.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if twin != label:
            warn(f"{where} has both {twin!r} and {label!r}; if they are one, spell them alike")
            return
