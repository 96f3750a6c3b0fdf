"""Which of the given files are data, which is the sheet, and what format the data has."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.io.blocks import CohortStream, ReaderOptions
from xcherry.io.formats import (
    anndata,
    bedgraph,
    copy_number,
    count_matrices,
    methylation,
    segment_columns,
    stores,
    vcf,
    wide,
)
from xcherry.io.messages import NoRows, fault
from xcherry.io.paths import Paths, expand, has_sheet_name
from xcherry.io.text import names
from xcherry.io.text.places import find_places
from xcherry.io.text.table import Table
from xcherry.storage.atomic import check_complete, is_result
from xcherry.storage.urls import StorageOptions

_VCF, _STORE, _WIDE, _UNITED = "VCF", "a store", "a wide table", "a table of counts"
_SEGMENTS = "segments"

# The first that fits is the format, so the more particular ones come first.
_TABLES: dict[
    str, tuple[Callable[[Table], bool], Callable[[Sequence[Table], ReaderOptions], CohortStream]]
] = {
    "methylation counts": (methylation.is_counts, methylation.read_counts),
    _UNITED: (count_matrices.is_united, count_matrices.read_united),
    _SEGMENTS: (segment_columns.is_segments, copy_number.read_segments),
    "CNVkit's bins": (segment_columns.is_cnvkit, copy_number.read_bins),
    "bedGraph": (bedgraph.is_bedgraph, bedgraph.read_bedgraphs),
    _WIDE: (wide.is_wide, wide.read),
}


@dataclass(frozen=True)
class Sources:
    """Data files of one format, and the sheet that was given or lay in their folder."""

    kind: str
    paths: list[Path]
    tables: list[Table]
    sheet: Path | None
    # Files of calls that have none.
    empty: list[Path]

    def read(self, options: ReaderOptions) -> CohortStream | xr.Dataset:
        if self.kind == _STORE:
            return stores.read(self.paths, options)
        if self.kind == _VCF:
            return vcf.read(self.paths, options)
        if self.kind == _SEGMENTS:
            return copy_number.read_segments(self.tables, options, self.empty)
        if self.kind == _WIDE and count_matrices.is_pair(self.tables):
            return count_matrices.read_pair(self.tables, options)
        return _TABLES[self.kind][1](self.tables, options)


def find_sources(
    paths: Paths,
    sheet: Path | None,
    options: ReaderOptions,
    storage_options: StorageOptions,
    *,
    needs_sheet: bool,
    deep: bool = False,
) -> Sources:
    paths = list(paths) if isinstance(paths, Iterator) else paths
    found, listed = expand(paths, storage_options, deep=deep)
    given = {path.resolve() for path in (sheet, options.manifest) if path is not None}
    kinds: dict[Path, str] = {}
    empty: dict[Path, NoRows] = {}
    tables, sheets = [], []
    for path in found:
        if path.resolve() in given:
            continue
        try:
            kind, table = _recognise(path, options, path in listed)
        except NoRows as error:
            empty[path] = error
            continue
        if kind is not None:
            kinds[path] = kind
            tables += [] if table is None else [table]
        elif table is None or (path in listed and table.find(names.SAMPLE_ONLY) is not None):
            sheets.append(path)
        else:
            raise _unrecognised(table, path in listed)
    if empty and set(kinds.values()) != {_SEGMENTS}:
        raise next(iter(empty.values()))
    if not kinds and listed and not deep:  # one folder for each sample, and the sheet above them
        return find_sources(
            paths, sheet, options, storage_options, needs_sheet=needs_sheet, deep=True
        )
    if not kinds:
        raise ValueError(f"found no data in {listing(found, 4)}; pass the files with the values")
    examples = {kind: path for path, kind in kinds.items()}
    if len(examples) > 1:
        mixed = listing(f"{path} is {kind}" for kind, path in examples.items())
        raise ValueError(f"the formats differ ({mixed}); pass files of one, as with '*.cov.gz'")
    if needs_sheet and len(sheets) > 1:
        raise ValueError(f"found several sheets ({listing(sheets)}); choose one with samples=")
    if needs_sheet and sheets:
        sheet = sheets[0]
    return Sources(next(iter(examples)), list(kinds), tables, sheet, list(empty))


def _recognise(path: Path, options: ReaderOptions, listed: bool) -> tuple[str | None, Table | None]:
    """The format and the opened table. Neither, for what its name shows to be a folder's sheet."""
    if path.is_dir():
        check_complete(path)
    if is_result(path):
        raise fault(path, None, "this is a saved result, not a cohort; open it with xcherry.load")
    if path.is_dir() or anndata.is_hdf5(path):
        return _STORE, None
    if listed and has_sheet_name(path):
        return None, None
    if vcf.is_vcf(path):
        return _VCF, None
    table = Table(path)
    if options.manifest and not (table.named and find_places(table)):
        return _WIDE, Table(path, named=True)
    if options.place_columns and not options.manifest:
        headings = {names.key(name) for name in options.place_columns.values()}
        if listed and not headings <= set(table.keys):
            return None, table
        table = Table(path, choose=options.place_columns)
        if find_places(table) is None:
            return None, table
        return _UNITED if count_matrices.is_united(table) else _WIDE, table
    kind = next((kind for kind, (fits, _) in _TABLES.items() if fits(table)), None)
    chosen = kind == _WIDE and segment_columns.has_field(table, options.field)
    return _SEGMENTS if chosen else kind, table


def _unrecognised(table: Table, listed: bool) -> ValueError:
    if table.keys[:6] == ["fid", "iid", "pat", "mat", "sex", "phenotype"]:
        cause = (
            "PLINK's .raw does not say where its variants lie; write a .traw with 'plink2 --export "
            "A-transpose', or convert the .bed with bio2zarr's 'plink2zarr convert'"
        )
    elif table.named:
        cause = (
            f"found no columns for the chromosome and position among {listing(table.columns, 6)}; "
            "name them with chrom_column= and pos_column=, or pass manifest= to place the probes "
            "by their ids"
        )
    else:
        cause = (
            "it has no header, and is neither bedGraph nor a known layout of read counts; add a "
            "header such as chrom, pos and the samples' names"
        )
    aside = ". If it is not data, pass a pattern that leaves it out" if listed else ""
    return fault(table.path, None, cause + aside)
