"""Which columns of a wide table are samples, and which describe its rows."""

import re
from dataclasses import dataclass

import numpy as np

from xcherry.arguments.checks import listing
from xcherry.display.warnings import warn
from xcherry.io.blocks import ReaderOptions, check_unique
from xcherry.io.formats.non_sample_columns import refuse_table_of_results, without_unlike
from xcherry.io.messages import fault, with_file_and_line
from xcherry.io.samples import variable_name
from xcherry.io.text import names
from xcherry.io.text.columns import find_ids
from xcherry.io.text.numbers import is_missing, is_number
from xcherry.io.text.places import CoordinateColumns, CoordinatesInNames
from xcherry.io.text.table import Table

_PLACES = frozenset(names.CHROM + names.POS + names.START + names.END)
# Headings that name no sample, even above numbers, unless the sheet or the numbers say so.
ANNOTATIONS = (
    _PLACES
    | frozenset(names.ID + names.GENE + names.MARKERS)
    | {"strand", "width", "cytoband", "band", "locusid", "index", "ref", "alt", "cm"}
    | {"genomebuild", "counted", "hugosymbol", "entrezgeneid", "genomiccoordinate"}
    | {"address", "gentrainscore", "probeida", "probeidb", "startcpg", "endcpg"}
)
# GenomeStudio heads a sample's columns with its name, a point and the measure. These are read
# unasked; `field` chooses any other.
_MEASURES = ("AVG_Beta", "Log R Ratio")
# These show that a sample has several columns, of which none is read unasked.
_OTHER_MEASURE = re.compile(r".[._ ](GType|Signal_A|Unmethylated[._ ]Signal)$", re.IGNORECASE)
_DETECTION = re.compile(r"detection[\W_]?p([\W_]?val(ue)?s?)?([\W_]*\d+)?$", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """`values` are the columns of `samples`; `notes` are kept as text, under these names."""

    ids: int | None
    samples: list[str]
    values: list[int]
    notes: dict[str, int]


def find_columns(table: Table, places: CoordinateColumns | None, options: ReaderOptions) -> Columns:
    used = set() if places is None else places.columns
    ids = places.chrom if isinstance(places, CoordinatesInNames) else find_ids(table)
    if ids is not None and ids not in used and _has_fractions(table, [ids]):
        ids = None
    if ids is None and 0 not in used and (places is None or is_text(table, 0)):
        ids = 0
    used |= set() if ids is None else {ids}
    used |= {i for i, name in enumerate(table.columns) if _DETECTION.search(name)}
    if measured := _measured(table, options.field):
        samples, values = list(measured), list(measured.values())
        of_samples = {i for i, n in enumerate(table.columns) if n.rpartition(".")[0] in measured}
        return Columns(ids, samples, values, _notes(table, used | of_samples | set(values)))
    _refuse_long(table, used)
    values = sample_columns(table, used)
    if not options.listed:
        refuse_table_of_results(table, values)
    unlike = set(values) - set(values := without_unlike(table, values, options.listed))
    values = sorted(values + _named_like_annotation(table, used, values, options.listed))
    if not values:
        cause = f"no column holds a sample's numbers; the columns are {listing(table.columns)}"
        if unlike and places is not None and places.end is not None:
            cause += ". If the file is one sample's, name its column of values with field="
        raise fault(table.path, None, cause)
    samples = [table.columns[i] for i in values]
    if all(map(is_number, samples)) and not all(map(str.isdecimal, samples)):
        cause = f"found values ({listing(samples, 3)}) for the samples' names; add a header"
        raise fault(table.path, None, cause)
    check_unique(samples, table.path)
    notes = _notes(table, used | set(values))
    texts = {name: i for name, i in notes.items() if i not in unlike}
    if unknown := [name for name, i in texts.items() if table.keys[i] not in ANNOTATIONS]:
        note = f"read as annotation, not as samples, because they hold text: {listing(unknown)}"
        warn(with_file_and_line(table.path, None, note))
    return Columns(ids, samples, values, notes)


def sample_columns(table: Table, used: set[int]) -> list[int]:
    """The named columns, other than `used`, that are neither annotation nor all text."""
    return [
        i
        for i, name in enumerate(table.columns)
        if name and i not in used and table.keys[i] not in ANNOTATIONS and not is_text(table, i)
    ]


def is_text(table: Table, column: int) -> bool:
    cells = table.head[:, column]
    return not any(map(is_number, cells)) and not all(map(is_missing, cells))


def _measured(table: Table, field: str | None) -> dict[str, int]:
    """Each sample's column of one measure, in a table with several columns for each sample."""
    for measure in _MEASURES if field is None else (field,):
        ending = re.compile(r"(.+)[._ ]" + re.sub(r"[\W_]+", r"[\\W_]", measure), re.IGNORECASE)
        found = [(m[1], i) for i, n in enumerate(table.columns) if (m := ending.fullmatch(n))]
        if found:
            check_unique([sample for sample, _ in found], table.path)
            return dict(found)
    if field is not None:
        cause = f"field does not apply, since no heading ends in '.{field}'; leave it out"
        raise fault(table.path, None, f"{cause}. The columns are {listing(table.columns)}")
    if any(map(_OTHER_MEASURE.search, table.columns)):
        raise fault(
            table.path,
            None,
            f"the headings ({listing(table.columns, 12)}) name a sample and a measure; choose a "
            f"measure that is a number with field=, or export {' or '.join(_MEASURES)}",
        )
    return {}


def _refuse_long(table: Table, used: set[int]) -> None:
    column = table.find(("sample", "sampleid", "samplename"))
    if column is None or column in used:
        return
    # Samples may be numbered, and a sample may be called Sample.
    if table.keys[column] != "sample" or is_text(table, column):
        raise fault(
            table.path,
            None,
            f"the column {table.columns[column]!r} names a sample in each row; pivot the table so "
            "that each sample has a column, or split it into one file for each sample",
        )


def _named_like_annotation(
    table: Table, used: set[int], samples: list[int], listed: frozenset[str]
) -> list[int]:
    """Samples with names such as CM or BP: in the sheet, or amid the others and like them."""
    others = _numbers(table, samples[:50])
    found, doubtful = list[int](), list[int]()
    for i, name in enumerate(table.columns):
        if i in used or table.keys[i] not in ANNOTATIONS or is_text(table, i):
            continue
        numbers = _numbers(table, [i])
        if name in listed:
            found.append(i)
        elif numbers.size and others.size and name != "(C)M":  # PLINK's heading for centimorgans
            in_range = others.min() <= numbers.min() and numbers.max() <= others.max()
            alike = in_range and _has_fractions(table, samples[:50]) == _has_fractions(table, [i])
            if alike or _has_fractions(table, [i]):
                (found if samples[0] < i < samples[-1] else doubtful).append(i)
    if doubtful and not listed:
        which = listing(table.columns[i] for i in doubtful)
        note = f"not read as samples, because of their headings: {which}; if they are samples, "
        warn(with_file_and_line(table.path, None, note + "pass a sheet that lists them"))
    return found


def _numbers(table: Table, columns: list[int]) -> np.ndarray:
    cells = table.head[:, columns].ravel()
    plain = (cell for cell in cells if re.fullmatch(r"-?\d+([.,]\d+)?", cell))
    return np.array([float(cell.replace(",", ".")) for cell in plain])


def _has_fractions(table: Table, columns: list[int]) -> bool:
    """Whether the numbers are measurements; midpoints have fractions too, but are large."""
    numbers = _numbers(table, columns)
    return bool((numbers % 1 != 0).any() and np.abs(numbers).max() < 1000)


def _notes(table: Table, used: set[int]) -> dict[str, int]:
    """The remaining columns, which become coordinates of text. Rival places are not kept."""
    notes: dict[str, int] = {}
    for i, name in enumerate(table.columns):
        if name and i not in used and table.keys[i] not in _PLACES:
            notes[variable_name(name, notes, "position")] = i
    return notes
