"""Sample sheets, and their join to a cohort by name."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.display.warnings import warn
from xcherry.genome.chromosomes import spelling
from xcherry.io.matching import Hits, match_inside, match_respelled
from xcherry.io.messages import fault
from xcherry.io.missing_codes import Codes, Missing, as_codes
from xcherry.io.paths import one_file, stem
from xcherry.io.sheet_columns import Column, checked, sheet_column
from xcherry.io.text import names
from xcherry.io.text.binary import category_columns
from xcherry.io.text.columns import typed_column
from xcherry.io.text.numbers import is_number
from xcherry.io.text.table import Table, TextRows
from xcherry.storage.urls import PathLike, StorageOptions

_RESERVED = frozenset({"value", "positions", "samples", "chrom", "pos", "start", "end"})
# Two columns that make a name with "_" between them: an array in minfi and sesame, and in PLINK.
_JOINED_NAMES = (
    (
        ("sentrixid", "sentrixbarcode", "sentrixbarcodea", "slide"),
        ("sentrixposition", "sentrixpositiona", "array"),
    ),
    (("fid",), ("iid",)),
)


def read_samples(
    path: PathLike,
    *,
    sample_column: str | None = None,
    missing: Missing = None,
    storage_options: StorageOptions = None,
) -> pd.DataFrame:
    """Read a sample sheet: text, Excel, Parquet, R's, Illumina's, cBioPortal's, or PLINK's .fam.

    Parameters
    ----------
    path
        The sheet, with one row for each sample.
    sample_column
        The column of sample names. By default it is the one with a usual heading (sample,
        Sample_Name, ID, ...), or else the first.
    missing
        A number or word that stands for a missing value, such as -9, or a list of them.
    storage_options
        fsspec's options, where `path` is a URL.

    Returns
    -------
    A table indexed by sample name. Names are text, so "007" stays "007". Every other column
    holds numbers, text or the file's own categories, with NaN where a cell is missing.
    """
    source = path if isinstance(path, pd.DataFrame) else one_file(path, storage_options)
    sheet = load_sheet(source, sample_column, as_codes(missing))
    labels = sheet.checked_names(sheet.key)
    columns = {name: values for name, values in sheet.columns.items() if name != sheet.key}
    return pd.DataFrame(columns, index=pd.Index(labels, name="sample"))


@dataclass(frozen=True)
class SampleSheet:
    """A sheet's typed columns, and as text those that may hold the samples' names.

    `key` is the likeliest of these. `rows` says where each row stands, for messages.
    """

    source: str
    columns: dict[str, Column]
    labels: dict[str, list[str]]
    key: str
    rows: list[str]

    def checked_names(self, key: str) -> list[str]:
        seen: dict[str, str] = {}
        for name, row in zip(self.labels[key], self.rows, strict=True):
            if not name:
                cause = f"no sample name in column {key!r}; fill it in, or remove the row"
                raise ValueError(f"{self.source}, {row}: {cause}")
            if name in seen:
                raise ValueError(
                    f"{self.source}, {row}: {name!r} in column {key!r} repeats {seen[name]}; keep "
                    "one row for each sample, or name another column with sample_column="
                )
            seen[name] = row
        return self.labels[key]


def load_sheet(
    samples: PathLike | pd.DataFrame, sample_column: str | None, missing: Codes
) -> SampleSheet:
    if isinstance(samples, pd.DataFrame):
        return _from_frame(samples, sample_column, missing)
    table = Table(one_file(samples), named=True)
    categories = category_columns(table.path)
    rows = table.whole(unended="accept")
    used = [i for i, name in enumerate(table.columns) if name or any(rows.text(i))]
    headings = {i: table.columns[i] or f"column_{i + 1}" for i in used}
    if _lacks_header(rows, used):
        cause = f"the first row ({listing(table.columns, 4)}) seems to be a sample; add a header"
        raise fault(table.path, None, cause + " that names every column")
    if repeats := repeated(headings.values()):
        raise fault(table.path, None, f"two columns are called {repeats[0]!r}; rename one")
    if sample_column is not None:
        key = table.choose(sample_column)
    else:
        filled = [table.columns[i] if any(rows.text(i)) else "" for i in range(len(table.columns))]
        known = names.find(filled, names.SAMPLE)
        key = used[0] if known is None else known
    columns: dict[str, Column] = {
        headings[i]: rows.text(i) if i == key else typed_column(rows, i) for i in used
    }
    labels = {headings[i]: list(rows.text(i)) for i in used}
    for name, column in categories.items():
        if name in columns and name != headings[key] and len(column) == len(rows):
            columns[name] = sheet_column(column)
    places = [f"line {line}" for line in rows.lines]
    labels = _candidates(labels, columns, headings[key], sample_column)
    return _checked(SampleSheet(str(table.path), columns, labels, headings[key], places), missing)


def _checked(sheet: SampleSheet, missing: Codes) -> SampleSheet:
    others = {name: values for name, values in sheet.columns.items() if name != sheet.key}
    plink = names.find(list(sheet.columns), ("iid",)) is not None
    found = checked(others, sheet.source, sheet.rows, missing, plink=plink)
    return replace(sheet, columns=sheet.columns | found)


def _lacks_header(rows: TextRows, used: list[int]) -> bool:
    """Whether the headings are numbers, or recur among the cells below them."""
    headings = rows.table.columns
    if len(used) < 2 or not headings[0] or rows.table.find(names.SAMPLE) is not None:
        return False
    return all(is_number(headings[i]) or headings[i] in rows.text(i) for i in used[1:])


def _from_frame(frame: pd.DataFrame, sample_column: str | None, missing: Codes) -> SampleSheet:
    headings = [str(name) for name in frame.columns]
    if repeats := repeated(headings):
        raise ValueError(f"the sheet has two columns called {repeats[0]!r}; rename one")
    columns = {name: sheet_column(frame.iloc[:, i]) for i, name in enumerate(headings)}
    labels = {name: [_label(cell) for cell in values] for name, values in columns.items()}
    index = str(frame.index.name or "index")
    # Row numbers are an order and not names, also once they are sorted or filtered.
    has_index = frame.index.name is not None or not pd.api.types.is_numeric_dtype(frame.index)
    if has_index:
        labels.setdefault(index, [_label(cell) for cell in frame.index])
    order = sorted(labels, key=lambda name: name != index)
    if not order or (sample_column is not None and sample_column not in labels):
        raise ValueError(f"the sheet has no column {sample_column!r}; it has {listing(order)}")
    key = sample_column or order[names.find(order, names.SAMPLE) or 0]
    rows = [f"row {row}" for row in range(len(frame))]
    labels = _candidates(labels, columns, key, sample_column)
    return _checked(SampleSheet("the sheet", columns, labels, key, rows), missing)


def _label(cell: object) -> str:
    return "" if pd.isna(cell) else unicodedata.normalize("NFC", spelling(cell))


def _candidates(
    labels: dict[str, list[str]], columns: dict[str, Column], key: str, chosen: str | None
) -> dict[str, list[str]]:
    """The columns that may name the samples. Ages and row numbers could match by accident."""
    if chosen is not None:
        return {key: labels[key]}
    found = {
        name: cells
        for name, cells in labels.items()
        if name == key or name not in columns or columns[name].dtype.kind == "O"
    }
    headings = list(labels)
    for joined in _JOINED_NAMES:
        first, second = (names.find(headings, known) for known in joined)
        if first is not None and second is not None:
            pairs = zip(labels[headings[first]], labels[headings[second]], strict=True)
            found[f"{headings[first]}_{headings[second]}"] = [f"{a}_{b}" for a, b in pairs]
    return found


def join(
    samples: Sequence[str],
    sheet: SampleSheet,
    taken: Collection[str] = (),
    *,
    titles: Sequence[str] = (),
    numbered: bool = False,
    fill: float | None = None,
    if_absent: str = "",
) -> tuple[list[int], list[str], dict[str, Column]]:
    """Which of the cohort's samples the sheet has, their names, and its columns in their order.

    `taken` are the names of other variables, which the columns must not replace. `titles` are
    second names of the samples, and `numbered` says that the data has no names at all. With
    `fill`, the sheet's other samples are kept too, numbered on from the cohort's.
    """
    key, hits, samples = _match(samples, sheet, titles, numbered)
    labels = sheet.checked_names(key)
    if fill is not None and None in hits:
        added = [name for name, hit in zip(labels, hits, strict=True) if hit is None]
        numbers = count(len(samples))
        hits, samples = [next(numbers) if hit is None else hit for hit in hits], [*samples, *added]
        warn(
            f"{len(added):,} samples of {sheet.source} have no call, so they are {fill:g} "
            f"everywhere ({listing(added, 10)}); remove from the sheet any that were not measured"
        )
    pairs = sorted((sample, row) for row, sample in enumerate(hits) if sample is not None)
    kept, rows = [sample for sample, _ in pairs], [row for _, row in pairs]
    if repeats := repeated(samples[i] for i in kept):
        raise ValueError(f"{sheet.source} has two rows for {repeats[0]!r}; keep one")
    only_data = [samples[i] for i in sorted(set(range(len(samples))) - set(kept))]
    only_sheet = [name for name, hit in zip(labels, hits, strict=True) if hit is None]
    notes = [
        f"{len(absent):,} only in {side} ({listing(absent, 10)})"
        for side, absent in (("the data", only_data), (sheet.source, only_sheet))
        if absent
    ]
    if notes:
        left_out = " and ".join(notes) + (if_absent if only_sheet else "")
        warn(f"kept the {len(kept):,} samples that match by name; left out {left_out}")
    columns: dict[str, Column] = {}
    for name, values in sheet.columns.items():
        if values.dtype.kind == "f":  # R writes -Inf for the maximum of nothing
            values = np.where(np.isinf(values), np.nan, values)
        if name != key:
            columns[variable_name(name, {*taken, *columns}, "sample")] = values[rows]
    return kept, [samples[i] for i in kept], columns


def _match(
    samples: Sequence[str], sheet: SampleSheet, titles: Sequence[str], numbered: bool
) -> tuple[str, Hits, Sequence[str]]:
    """The sheet's column of names, the sample of each row, and what to call the samples."""
    hits = _exact(samples, sheet) or ({} if repeated(titles) else _exact(titles, sheet))
    columns = [_matching_column(sheet, hits)] if hits else list(sheet.labels)
    respelled = {
        name: match_respelled(samples, sheet.labels[name], hits.get(name, [None] * len(sheet.rows)))
        for name in columns
    }
    hits = {name: found for name, (found, _) in respelled.items() if set(found) != {None}}
    if hits:
        key = _matching_column(sheet, hits)
        if note := respelled[key][1]:
            warn(f"matched {note} to the column {key!r} of {sheet.source}")
        return key, hits[key], samples
    inside = {name: match_inside(samples, cells) for name, cells in sheet.labels.items()}
    if hits := {name: found for name, found in inside.items() if set(found) != {None}}:
        key = _matching_column(sheet, hits)
        called = dict(zip(hits[key], sheet.labels[key], strict=True))
        example = min(i for i in called if i is not None)
        warn(
            f"found the names in the column {key!r} of {sheet.source} inside those of the data "
            f"(so {samples[example]} is {called[example]})"
        )
        return key, hits[key], [called.get(i, name) for i, name in enumerate(samples)]
    labels = sheet.labels[sheet.key]
    if numbered and len(labels) == len(samples):
        warn(
            f"the data only numbers its samples, so they are taken in the order of {sheet.source} "
            f"({samples[0]} is {labels[0]}); check that this is the order of methylKit's sample.id"
        )
        return sheet.key, list(range(len(samples))), samples
    raise ValueError(
        f"no sample of the data ({listing(samples, 4)}) is named in {sheet.source} "
        f"({listing(labels, 4)}), or none by a name that fits it alone; spell the names alike, or "
        "name the column that holds them with sample_column="
    )


def _exact(samples: Sequence[str], sheet: SampleSheet) -> dict[str, Hits]:
    """The columns that name any sample. A sheet may list the files that these are named after."""
    known = {unicodedata.normalize("NFC", name): i for i, name in enumerate(samples)}
    hits = {
        name: [known.get(cell, known.get(stem(cell))) for cell in cells]
        for name, cells in sheet.labels.items()
    }
    return {name: found for name, found in hits.items() if any(hit is not None for hit in found)}


def _matching_column(sheet: SampleSheet, hits: dict[str, Hits]) -> str:
    if sheet.key in hits:
        return sheet.key
    first, *others = hits
    if any(hits[name] != hits[first] for name in others):
        raise ValueError(
            f"in {sheet.source}, the columns {listing(hits)} all hold names of samples; "
            "choose one with sample_column="
        )
    return first


def variable_name(name: str, taken: Collection[str], prefix: str) -> str:
    """A column's name as a variable that zarr can hold and that replaces no other."""
    free = name.replace("/", "_").replace("\\", "_")
    while free in _RESERVED or free in taken or not free.strip(".") or free.startswith("__"):
        free = f"{prefix}_{free}"
    if free != name:
        warn(f"the column {name!r} is called {free!r} in the Dataset, where its name cannot be")
    return free


def repeated(items: Iterable[str]) -> list[str]:
    return [item for item, times in Counter(items).items() if times > 1]
