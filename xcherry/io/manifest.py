"""Manifests, which say where the probes of an array lie."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Ints
from xcherry.display.warnings import warn
from xcherry.genome.probe_genes import by_gene, gene_columns
from xcherry.io.blocks import Block, concatenate
from xcherry.io.messages import fault, with_file_and_line
from xcherry.io.text.columns import find_ids
from xcherry.io.text.numbers import is_missing
from xcherry.io.text.places import CoordinateColumns, find_places
from xcherry.io.text.table import Table, TextRows


class Manifest:
    """Where each probe lies. Probes to which it gives no place are left out of it."""

    def __init__(self, path: Path, place_columns: Mapping[str, str]) -> None:
        self.path = path
        table = Table(path, choose=place_columns)
        places = find_places(table)
        ids = find_ids(table) if table.named else 3
        if places is None or ids is None or ids >= len(table.columns):
            raise fault(
                path,
                None,
                "a manifest needs columns for the probe, the chromosome and the position, such as "
                f"id, chrom and pos; it has {listing(table.columns)}. Name others with "
                "chrom_column= and pos_column=",
            )
        # On EPIC v2 and genotyping arrays, IlmnID is Name with a suffix for the probe's design.
        short = table.find(("name",))
        parts = []
        for rows in _placed_rows(table, places):
            labels = {"id": rows.labels(ids), "name": rows.text(ids if short is None else short)}
            parts.append(places.read(rows) | labels | {"line": rows.lines})
        self._places = concatenate(parts)
        self._index, lines = pd.Index(self._places.pop("id")), self._places.pop("line")
        if not self._index.is_unique:
            row = int(self._index.duplicated().argmax())
            raise fault(path, lines[row], f"{self._index[row]!r} appears twice; keep one row")
        # Replicate probes share a name, which places a row only if they agree.
        named = pd.DataFrame(self._places).drop_duplicates().drop_duplicates("name", keep=False)
        named = named[named["name"] != ""]
        self._names, self._named_rows = pd.Index(named["name"]), np.append(named.index, -1)
        del self._places["name"]

    def find(self, probes: np.ndarray) -> Ints:
        """Each probe's row, by its id or else by its name; -1 where there is none."""
        rows = self._index.get_indexer(probes)
        rows[rows < 0] = self._named_rows[self._names.get_indexer(probes[rows < 0])]
        return rows

    def place(self, blocks: Iterable[Block], path: Path) -> Iterator[Block]:
        examples: list[str] = []
        lost = total = 0
        for block in blocks:
            rows = self.find(block["positions"])
            known = rows >= 0
            examples += list(block["positions"][~known][: 5 - len(examples)])
            lost, total = lost + int((~known).sum()), total + len(rows)
            places = {name: array[rows[known]] for name, array in self._places.items()}
            yield {name: array[known] for name, array in block.items()} | places
        which = f"no place in {self.path} (such as {listing(examples)})"
        if lost == total:
            raise fault(path, None, f"its probes have {which}; pass the manifest of this array")
        if lost:
            warn(
                with_file_and_line(
                    path, None, f"left out {lost:,} of {total:,} probes with {which}"
                )
            )


def read_probe_genes(table: Table) -> pd.DataFrame:
    places, ids = find_places(table), find_ids(table)
    if places is None:
        cause = f"found no columns for the chromosome and position among {listing(table.columns)}"
        raise fault(table.path, None, f"{cause}; call them chrom and pos")
    headings = gene_columns(table.columns)
    columns = ({} if ids is None else {"id": ids}) | {h: table.choose(h) for h in headings}
    parts = []
    for rows in _placed_rows(table, places):
        part = places.read(rows)
        if (pos := part.pop("pos", None)) is not None:
            part |= {"start": pos - 1, "end": pos}
        parts.append(part | {name: rows.text(i) for name, i in columns.items()})
    probes = pd.DataFrame(concatenate(parts))
    probes[headings] = probes[headings].replace("NA", "")
    return by_gene(probes[(probes[headings] != "").any(axis=1)], headings[0])


def _placed_rows(table: Table, places: CoordinateColumns) -> Iterator[TextRows]:
    """Illumina puts probes that map nowhere on chromosome 0."""
    for rows in table.batches():
        cells = zip(rows.text(places.chrom), rows.text(places.start), strict=True)
        placed = [not (is_missing(c) or is_missing(p) or c in ("0", "chr0")) for c, p in cells]
        yield rows.where(np.array(placed))
