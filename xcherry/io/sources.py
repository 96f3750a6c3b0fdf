"""Which of the given files are data, which is the sheet, and what format the data has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from xcherry._checks import listing
from xcherry.io.blocks import Options, Stream
from xcherry.io.formats import copy_number, methylation, stores, vcf, wide
from xcherry.io.messages import fault
from xcherry.io.paths import Paths, expand, has_sheet_name
from xcherry.io.text import names
from xcherry.io.text.columns import find_places
from xcherry.io.text.table import Table
from xcherry.results.store import is_result

_VCF, _ZARR, _WIDE = "VCF", "a zarr store", "a wide table"


def _is_wide(table: Table) -> bool:
    return table.named and find_places(table) is not None


# The first that fits is the format, so the more particular ones come first.
_TABLES: dict[str, tuple[Callable[[Table], bool], Callable[[Sequence[Table], Options], Stream]]] = {
    "segments": (copy_number.is_segments, copy_number.read_segments),
    "CNVkit's bins": (copy_number.is_cnvkit, copy_number.read_bins),
    "methylation counts": (methylation.is_counts, methylation.read_counts),
    "bedGraph": (methylation.is_bedgraph, methylation.read_bedgraphs),
    _WIDE: (_is_wide, wide.read),
}


@dataclass(frozen=True)
class Sources:
    """Data files of one format, and the sheet that was given or lay in their folder."""

    kind: str
    paths: list[Path]
    tables: list[Table]
    sheet: Path | None

    def read(self, options: Options) -> Stream | xr.Dataset:
        if self.kind == _ZARR:
            return stores.read(self.paths, options)
        if self.kind == _VCF:
            return vcf.read(self.paths, options)
        return _TABLES[self.kind][1](self.tables, options)


def find_sources(
    paths: Paths, sheet: Path | None, manifest: Path | None, *, needs_sheet: bool
) -> Sources:
    found, listed = expand(paths)
    given = {path.resolve() for path in (sheet, manifest) if path is not None}
    kinds: dict[Path, str] = {}
    tables, sheets = [], []
    for path in found:
        if path.resolve() in given:
            continue
        kind, table = _recognise(path, manifest is not None, path in listed)
        if kind is not None:
            kinds[path] = kind
            tables += [] if table is None else [table]
        elif table is None or (path in listed and table.find(names.SAMPLE_ONLY) is not None):
            sheets.append(path)
        else:
            raise _unrecognised(table, path in listed)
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
    return Sources(next(iter(examples)), list(kinds), tables, sheet)


def _recognise(path: Path, has_manifest: bool, listed: bool) -> tuple[str | None, Table | None]:
    """The format and the opened table. Neither, for what its name shows to be a folder's sheet."""
    if is_result(path):
        raise fault(path, None, "this is a saved result, not a cohort; open it with xcherry.load")
    if path.is_dir():
        return _ZARR, None
    if listed and has_sheet_name(path):
        return None, None
    if vcf.is_vcf(path):
        return _VCF, None
    table = Table(path)
    if has_manifest and not (table.named and find_places(table)):
        return _WIDE, Table(path, named=True)
    return next((kind for kind, (fits, _) in _TABLES.items() if fits(table)), None), table


def _unrecognised(table: Table, listed: bool) -> ValueError:
    if table.named:
        cause = (
            f"found no columns for the chromosome and position among {listing(table.columns, 6)}; "
            "call them chrom and pos, or pass manifest= to place the probes by their ids"
        )
    else:
        cause = (
            "it has no header, and is not Bismark, bedGraph or bedMethyl; add a header such as "
            "chrom, pos and the samples' names"
        )
    aside = ". If it is not data, pass a pattern that leaves it out" if listed else ""
    return fault(table.path, None, cause + aside)
