"""Tables with a row for each position and a column for each sample."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from xcherry._checks import listing
from xcherry._warnings import warn
from xcherry.io.blocks import Block, Options, Stream, check_unique, combine, concatenate
from xcherry.io.messages import fault, located
from xcherry.io.samples import variable_name
from xcherry.io.text import names
from xcherry.io.text.columns import Places, find_ids, find_places
from xcherry.io.text.numbers import is_missing, is_number
from xcherry.io.text.table import Table

# Headings that never name a sample, even above numbers.
_ANNOTATIONS = frozenset(
    names.CHROM + names.POS + names.START + names.END + names.ID + names.GENE + names.MARKERS
) | {"strand", "width", "cytoband", "band", "locusid", "index", "ref", "alt", "cm", "genomebuild"}


def read(tables: Sequence[Table], options: Options) -> Stream:
    options.allow("a wide table", "manifest")
    manifest = None if options.manifest is None else Manifest(options.manifest)
    return combine([_stream(table, manifest) for table in tables], [t.path for t in tables])


def sample_columns(table: Table, used: set[int]) -> list[int]:
    """The named columns, other than `used`, that are neither annotation nor all text."""
    return [
        i
        for i, name in enumerate(table.columns)
        if name and i not in used and names.key(name) not in _ANNOTATIONS and not _is_text(table, i)
    ]


def _is_text(table: Table, column: int) -> bool:
    cells = table.head[:, column]
    return not any(map(is_number, cells)) and not all(map(is_missing, cells))


class Manifest:
    """Where each probe lies. Probes to which it gives no place are left out of it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        table = Table(path)
        places = find_places(table)
        ids = find_ids(table) if table.named else 3
        if places is None or ids is None or ids >= len(table.columns):
            raise fault(
                path,
                None,
                "a manifest needs columns for the probe, the chromosome and the position, such as "
                f"id, chrom and pos; it has {listing(table.columns)}",
            )
        parts = []
        for rows in table.batches():
            # Illumina puts probes that map nowhere on chromosome 0.
            cells = zip(rows.text(places.chrom), rows.text(places.start), strict=True)
            placed = [not (is_missing(c) or is_missing(p) or c in ("0", "chr0")) for c, p in cells]
            rows = rows.where(np.array(placed))
            parts.append(places.read(rows) | {"id": rows.labels(ids), "line": rows.lines})
        self._places = concatenate(parts)
        self._index, lines = pd.Index(self._places.pop("id")), self._places.pop("line")
        if not self._index.is_unique:
            row = int(self._index.duplicated().argmax())
            raise fault(path, lines[row], f"{self._index[row]!r} appears twice; keep one row")

    def place(self, blocks: Iterator[Block], path: Path) -> Iterator[Block]:
        examples: list[str] = []
        lost = total = 0
        for block in blocks:
            rows = self._index.get_indexer(block["positions"])
            known = rows >= 0
            examples += list(block["positions"][~known][: 5 - len(examples)])
            lost, total = lost + int((~known).sum()), total + len(rows)
            places = {name: array[rows[known]] for name, array in self._places.items()}
            yield {name: array[known] for name, array in block.items()} | places
        which = f"no place in {self.path} (such as {listing(examples)})"
        if lost == total:
            raise fault(path, None, f"its probes have {which}; pass the manifest of this array")
        if lost:
            warn(located(path, None, f"left out {lost:,} of {total:,} probes with {which}"))


def _stream(table: Table, manifest: Manifest | None) -> Stream:
    places, ids = find_places(table), find_ids(table)
    used = set() if places is None else places.columns
    if ids is None and 0 not in used and (manifest is not None or _is_text(table, 0)):
        ids = 0
    used |= set() if ids is None else {ids}
    columns = sample_columns(table, used)
    if not columns:
        cause = f"no column holds a sample's numbers; the columns are {listing(table.columns)}"
        raise fault(table.path, None, cause)
    samples = [table.columns[i] for i in columns]
    if all(map(is_number, samples)) and not all(map(str.isdecimal, samples)):
        cause = f"found values ({listing(samples, 3)}) for the samples' names; add a header"
        raise fault(table.path, None, cause)
    check_unique(samples, table.path)
    notes = _annotations(table, used | set(columns))
    if manifest is None:
        return Stream(samples, _blocks(table, places, ids, columns, notes))
    return Stream(samples, manifest.place(_blocks(table, None, ids, columns, notes), table.path))


def _annotations(table: Table, used: set[int]) -> dict[str, int]:
    """The remaining columns, which become coordinates of text. Rival places are not kept."""
    rivals = names.CHROM + names.POS + names.START + names.END
    notes: dict[str, int] = {}
    for i, name in enumerate(table.columns):
        if name and i not in used and names.key(name) not in rivals:
            notes[variable_name(name, notes, "position")] = i
    unknown = [name for name in notes if names.key(name) not in _ANNOTATIONS]
    if unknown:
        note = f"read as annotation, not as samples, because they hold text: {listing(unknown)}"
        warn(located(table.path, None, note))
    return notes


def _blocks(
    table: Table, places: Places | None, ids: int | None, columns: list[int], notes: dict[str, int]
) -> Iterator[Block]:
    unnamed = [i for i, name in enumerate(table.columns) if i and not name]
    for rows in table.batches():
        for i in unnamed:
            rows.refuse(rows.text(i) != "", i, "stands under no heading; name the column")
        block = {} if places is None else places.read(rows)
        if ids is not None:
            block["positions"] = rows.text(ids)
        yield (
            block
            | {name: rows.text(i) for name, i in notes.items()}
            | {"value": rows.reals(columns)}
        )
