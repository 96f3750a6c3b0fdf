"""The flags that name a command's input files, and opening what they name.

The readers are imported where they are used: they load the compiler, which --help must not.
"""

import argparse
from argparse import Namespace
from collections.abc import Iterable

import pandas as pd
import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.cli.flags import OptionGroup, given, refuse, whole
from xcherry.genome.probe_genes import manifest_genes
from xcherry.storage.urls import is_url, locate

PVALUE_OPTIONS = ("field", "manifest", "chrom_column", "pos_column")
VALUE_OPTIONS = ("sample_column", "min_coverage", "bin_size", "merge_strands", "neutral", "missing")
READER_OPTIONS = (*PVALUE_OPTIONS, *VALUE_OPTIONS)

_PATHS = ("samples", "manifest", "annotation")
_COHORT_OPTIONS = (
    *("samples", *VALUE_OPTIONS, "groups", "covariates", "factors", "transform"),
    *("permutations", "seed", "strata"),
)


def add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="data files, a pattern, a folder or a zarr store"
    )
    add = parser.add_argument_group("input").add_argument
    add("--samples", metavar="SHEET", help="the sample sheet (default: the one in the folder)")
    add("--sample-column", metavar="COL", help="the sheet's column of sample names")
    add("--field", metavar="NAME", help="what to read where there is a choice, such as DS in VCF")
    add("--manifest", metavar="FILE", help="the places of the probes, for a table of ids")
    add("--min-coverage", type=whole(1), metavar="N", help="a value from fewer reads is missing")
    add("--bin-size", type=whole(1), metavar="BP", help="average onto bins of this size")
    add("--merge-strands", action="store_const", const=True, help="add up a CpG's two strands")
    add("--neutral", type=float, metavar="X", help="the value where a sample has no segment")
    add("--missing", action="append", metavar="CODE", help="a number or word that means unknown")
    add("--chrom-column", metavar="COL", help="the heading of the chromosomes")
    add("--pos-column", metavar="COL", help="the heading of the 1-based positions")


def add_annotation(group: OptionGroup) -> None:
    add = group.add_argument
    add(
        "--annotation",
        metavar="FILE",
        help="BED, GTF, GFF3 or manifest: add the nearest names to loci.tsv",
    )
    add("--annotation-column", metavar="COL", help="its column of names (default: name)")


def locate_urls(args: Namespace) -> None:
    """From here on a URL carries its storage options, and prints without its password."""

    def located(text: str | None) -> object:
        return locate(str(text), args.storage_options) if is_url(text) else text

    args.files = list(map(located, getattr(args, "files", ())))
    for name in (*_PATHS, "out"):
        setattr(args, name, located(getattr(args, name, None)))


def input_paths(args: Namespace) -> list[str | None]:
    return [*args.files, *given(args, _PATHS).values()]


def open_cohort(args: Namespace) -> xr.Dataset:
    from xcherry import io
    from xcherry.io.formats.stores import look_for_codes

    refuse(args, ["n_tests"], "is for a table of p-values; leave it out")
    cohort = io.open_cohort(args.files, args.samples, **given(args, READER_OPTIONS))
    look_for_codes(cohort, listing(args.files, 2))
    return cohort


def open_segments(args: Namespace) -> xr.Dataset:
    from xcherry import io

    return io.open_segments(args.files, args.samples, **given(args, READER_OPTIONS))


def check_columns(ds: xr.Dataset, names: Iterable[str]) -> None:
    columns = [name for name in ds.variables if ds[name].dims == ("samples",) and name != "samples"]
    for name in names:
        if name not in ds.variables:
            remedy = f"choose from {listing(columns, 30)}" if columns else "pass --samples SHEET"
            raise KeyError(f"the samples have no column {name!r}; {remedy}")


def read_pvalues(args: Namespace) -> xr.DataArray:
    from xcherry import io

    refuse(args, _COHORT_OPTIONS, "does not apply to p-values; for a cohort, pass --phenotype")
    options = given(args, (*PVALUE_OPTIONS, "n_tests"))
    try:
        return io.read_pvalues(args.files, args.pvalues or None, **options)
    except (ValueError, IsADirectoryError) as error:
        if args.pvalues is not None:
            raise
        raise ValueError(f"{error}. If it is a cohort, pass --phenotype") from error


def read_annotation(args: Namespace) -> pd.DataFrame | None:
    from xcherry import io

    if args.annotation is None:
        refuse(args, ["annotation_column"], "needs --annotation")
        return None
    return manifest_genes(io.read_bed(args.annotation), args.annotation_column)


def check_annotation(genes: pd.DataFrame | None, args: Namespace, data: xr.DataArray) -> None:
    """Annotating no loci shows a fault in the table before the scan, not after it."""
    from xcherry.genome.layout import find_layout  # these load the compiler, which --help does not
    from xcherry.results.annotate import annotate

    if genes is not None:
        layout = find_layout(data, dim="positions")
        annotate(layout.spans([], []), genes, args.annotation_column, layout)
