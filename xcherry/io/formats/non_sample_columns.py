"""Columns of numbers that stand among a wide table's samples, but are not like them."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.display.warnings import warn
from xcherry.io.blocks import Block, ReaderOptions
from xcherry.io.messages import fault, with_file_and_line
from xcherry.io.text import names
from xcherry.io.text.table import Table

# Beside a p-value these are statistics; elsewhere they may be samples.
_STATISTIC = re.compile(
    r"beta\w*|se\w{0,3}|[tzbfn]|or|chisq\w*|effect|estimate|coef|aveexpr|(mu|phi)\d|\w*freq\w*"
    r"|af\w*|ac\w*|info|obsct|n(case|ctrl|control)s?"
)
_CELLS, _ENOUGH_ROWS = 200_000, 8


def refuse_table_of_results(table: Table, columns: list[int]) -> None:
    tests = [i for i in columns if names.is_pvalue(table.columns[i])]
    others = [
        i
        for i in columns
        if i not in tests
        and (names.measure_words(table.columns[i]) or _STATISTIC.fullmatch(table.keys[i]))
    ]
    sure = any(len(table.keys[i]) > 1 for i in tests + others)  # P, F and M may be a family
    if tests and sure and 3 * (len(tests) + len(others)) > len(columns):
        raise fault(
            table.path,
            None,
            f"this table holds test results ({listing(table.columns[i] for i in tests + others)}), "
            "not samples; read it with xcherry.io.read_pvalues or 'xcherry hommel'. If some of its "
            "columns are samples, pass a sheet that lists them",
        )


def without_unlike(table: Table, columns: list[int], listed: frozenset[str]) -> list[int]:
    """The columns that are samples. With a sheet that is for the sheet to say."""
    headings = [table.columns[i] for i in columns]
    head = _head(table, columns)
    odd = _unlike_values(head)
    if listed:
        left_out, doubted = np.zeros_like(odd), odd & np.isin(headings, list(listed))
    else:
        forms = [re.sub(r"\d+", "0", heading) for heading in headings]
        count = Counter(forms)
        numbered_alike = np.array([count[form] > 1 for form in forms], bool)
        if 2 * numbered_alike.sum() > len(headings):
            odd[~numbered_alike] |= _apart(head[:, ~numbered_alike], head[:, numbered_alike])
        left_out = (odd & ~numbered_alike) | _measure_headings(headings)
        doubted = odd & ~left_out
    if left_out.any():
        note = (
            "not read as samples, because their headings or values are unlike a sample's: "
            f"{listing(np.array(headings, object)[left_out])}; if they are samples, pass a sheet "
            "that lists them"
        )
        warn(with_file_and_line(table.path, None, note))
    _warn_of(table, np.array(columns, int)[doubted], "first values")
    return [column for column, out in zip(columns, left_out, strict=True) if not out]


def checked_blocks(
    blocks: Iterator[Block], table: Table, columns: list[int], options: ReaderOptions
) -> Iterator[Block]:
    """The first rows may be blank, or alike by chance, so evenly spaced ones are judged as well."""
    most = max(min(_CELLS // len(columns), len(table.head)), 2 * _ENOUGH_ROWS)
    kept, step, done = np.empty((0, len(columns))), 1, 0
    for block in blocks:
        values = block["value"]
        while (done + len(values)) // step > most:
            kept, step = kept[::2], 2 * step
        kept, done = np.vstack([kept, values[-done % step :: step]]), done + len(values)
        yield block
    if done > len(table.head):
        odd = _unlike_values(np.where(np.isfinite(kept), kept, np.nan))
        if odd.any():
            odd &= ~_unlike_values(_head(table, columns))  # those have been reported
        if options.listed:
            odd &= np.isin([table.columns[i] for i in columns], list(options.listed))
        _warn_of(table, np.array(columns)[odd], "later values")


def _warn_of(table: Table, columns: Ints, which: str) -> None:
    if columns.size:
        note = (
            f"read as samples, though their {which} are unlike the other samples': "
            f"{listing(table.columns[i] for i in columns)}; if they are none, or on another "
            "scale, pass a sheet without them"
        )
        warn(with_file_and_line(table.path, None, note))


def _measure_headings(headings: list[str]) -> Mask:
    """A word that most headings have describes the samples, as in A_mean and B_mean."""
    words = [names.measure_words(heading) for heading in headings]
    count = Counter(word for own in words for word in own)
    usual = {word for word, times in count.items() if 2 * times > len(headings)}
    found = np.array([bool(own - usual) for own in words], bool)
    samples = np.flatnonzero(~found)
    for i in range(samples[0], samples[-1]) if samples.size else ():
        found[i] &= not re.fullmatch("[A-Z]{2}", headings[i])  # initials, such as SD
    return found


def _head(table: Table, columns: list[int]) -> Floats:
    cells = table.head[: max(_ENOUGH_ROWS, _CELLS // max(len(columns), 1)), columns]
    plain = pd.Series([cell.replace(",", ".") for cell in cells.flat], dtype=object)
    numbers = pd.to_numeric(plain, errors="coerce").to_numpy(np.float64).reshape(cells.shape)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _unlike_values(head: Floats) -> Mask:
    """Counts or places among fractions, another scale, or a constant among varying values."""
    ordered = np.sort(head, axis=0)
    rows = np.count_nonzero(~np.isnan(head), axis=0)
    distinct = 1 + np.count_nonzero(np.diff(ordered, axis=0) > 0, axis=0)
    fractional = np.count_nonzero(head % 1 > 0, axis=0)
    size = np.fmax.reduce(np.abs(head), axis=0, initial=0)
    odd, filled = np.zeros(len(rows), bool), np.count_nonzero(rows)
    if filled < 2:
        return odd
    whole, real = (rows > 0) & (fractional == 0), fractional > 0
    if 4 * real.sum() >= filled:
        odd |= whole & (size > max(5, 3 * np.median(size[real]))) & (size > size[real].max())
    if real.sum() + whole.sum() > 2 and np.median(size[rows > 0]) > 0:
        odd |= np.fmin.reduce(np.abs(head), axis=0) > 100 * np.median(size[rows > 0])
    enough = rows >= _ENOUGH_ROWS
    varied = enough & (2 * distinct > rows) & (fractional > 0.8 * rows)
    if 2 * varied.sum() > filled:
        odd |= enough & (whole | (distinct == 1))
    fractions = varied & (size <= 1) & (ordered[0] >= 0)
    if 2 * fractions.sum() > filled:
        outside = ((head < -0.05) & (head % 1 != 0)) | (head > 1.5)
        odd |= 4 * np.count_nonzero(outside, axis=0) > rows
        odd |= 4 * np.count_nonzero((head > 0) & (head < 1e-5), axis=0) > rows
    return odd


def _apart(others: Floats, samples: Floats) -> Mask:
    """Fractions among whole numbers, or values far beyond the samples' range.

    An unusual sample can show these signs too, so they count only under an unusual heading.
    """
    known = samples[~np.isnan(samples)]
    if known.size < _ENOUGH_ROWS * samples.shape[1] or not (span := np.ptp(known)):
        return np.zeros(others.shape[1], bool)
    beyond = (others < known.min() - 2 * span) | (others > known.max() + 2 * span)
    constant = np.fmin.reduce(others, axis=0) == np.fmax.reduce(others, axis=0)
    beyond &= constant | (others % 1 > 0)  # counts differ with a sample's depth
    unlike = beyond | ((others % 1 > 0) & (known % 1 == 0).all())
    return np.asarray(2 * unlike.sum(axis=0) > np.count_nonzero(~np.isnan(others), axis=0))
