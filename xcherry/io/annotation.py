"""Intervals and sets to ask a result about: BED, GTF and GFF3, cytobands and GMT."""

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.genome.probe_genes import gene_columns
from xcherry.io.genes import is_gff, read_genes
from xcherry.io.manifest import read_probe_genes
from xcherry.io.messages import fault
from xcherry.io.paths import one_file
from xcherry.io.text.columns import typed_column
from xcherry.io.text.lines import read_chunks
from xcherry.io.text.places import CoordinateColumns, counts_from_one, find_places
from xcherry.io.text.table import Table, TextRows
from xcherry.storage.urls import PathLike, StorageOptions

_BED = (
    *("chrom", "start", "end", "name", "score", "strand", "thickStart", "thickEnd", "itemRgb"),
    *("blockCount", "blockSizes", "blockStarts"),
)
_TEXT = ("name", "strand", "itemRgb", "blockSizes", "blockStarts")


def read_bed(path: PathLike, *, storage_options: StorageOptions = None) -> pd.DataFrame:
    """Read intervals as a table with chrom, start and end (0-based, half-open).

    Further columns keep the names in the file's header, or else get BED's own: name, score,
    strand, and so on. Track lines and comments are skipped.

    A GTF or GFF3 file gives its genes, with name, strand, gene_id and gene_type. An Illumina
    manifest gives a row for each probe and gene, with name, id and its own columns of genes.
    """
    file = one_file(path, storage_options)
    if is_gff(file):
        return read_genes(file)
    table = Table(file)
    if table.named and gene_columns(table.columns):
        return read_probe_genes(table)
    rows, places = _intervals(table)
    frame = places.read(rows)
    for i, heading in enumerate(table.columns):
        if i in places.columns or (not (table.named and heading) and not any(rows.text(i))):
            continue
        if not table.named:
            heading = _BED[i] if i < len(_BED) else ""
        standard = [name for name in _BED if name.lower() == heading.lower()]
        name = standard[0] if standard else heading or f"column_{i + 1}"
        if name in frame:
            raise fault(table.path, None, f"two columns are called {name!r}; rename one")
        frame[name] = rows.text(i) if name in _TEXT else typed_column(rows, i, strict=False)
    return pd.DataFrame(frame)


def read_cytobands(path: PathLike, *, storage_options: StorageOptions = None) -> pd.DataFrame:
    """Read UCSC's cytoBand table as chrom, start, end, band ("p36.33"), arm ("p") and stain.

    Band and arm are empty for a sequence without bands, such as an unplaced contig.
    """
    rows, places = _intervals(Table(one_file(path, storage_options)))
    table = rows.table
    band = table.find(("name", "band", "cytoband")) if table.named else 3
    stain = table.find(("giestain", "stain")) if table.named else 4
    if band is None or stain is None or len(table.columns) < 5:
        cause = "cytobands need the columns chrom, start, end, name and gieStain, as UCSC's have"
        raise fault(table.path, None, cause)
    bands, stains = rows.text(band), rows.text(stain)
    known = pd.Series(stains).str.fullmatch(r"g(neg|pos\d*|var)|acen|stalk|", case=False)
    rows.refuse(~known.to_numpy(bool), stain, "is no stain such as gneg; pass a cytoBand file")
    arms = pd.Series(bands).str.extract(r"^(?:\d+|[XY])?([pq])", expand=False).fillna("")
    return pd.DataFrame(places.read(rows) | {"band": bands, "arm": np.array(arms), "stain": stains})


def read_gmt(path: PathLike, *, storage_options: StorageOptions = None) -> dict[str, list[str]]:
    """Read gene sets: on each line a name, a description and the members, separated by tabs.

    Returns each set's members in order, without repeats.
    """
    file = one_file(path, storage_options)
    sets: dict[str, list[str]] = {}
    for chunk in read_chunks(file):
        for number, line in enumerate(chunk.lines, chunk.first):
            if not line.strip() or line.startswith("#"):
                continue
            name, *rest = (cell.strip().strip('"') for cell in line.split("\t"))
            members = [member for member in dict.fromkeys(rest[1:]) if member]
            if not name or not members:
                cause = "expected a name, a description and at least one member, separated by tabs"
                raise fault(file, number, cause)
            if name in sets:
                raise fault(file, number, f"the set {name!r} appears twice; rename or remove one")
            sets[name] = members
    if not sets:
        raise fault(file, None, "the file is empty; export or copy it again")
    return sets


def _intervals(table: Table) -> tuple[TextRows, CoordinateColumns]:
    places = find_places(table)
    if places is None or places.end is None:
        found = listing(table.columns if table.named else table.head[0], 6)
        cause = f"expected the columns chrom, start and end, but found {found}"
        raise fault(table.path, None, cause)
    # An interval that ends where it starts is an insertion point, and no sign of counting from 1.
    origin = int(counts_from_one(table, places.start, places.end))
    return table.whole(), CoordinateColumns(places.chrom, places.start, places.end, origin)
