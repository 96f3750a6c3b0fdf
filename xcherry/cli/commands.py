"""What each command does with its arguments."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcherry import io
from xcherry._checks import listing
from xcherry._report import conclusion
from xcherry._urls import locate
from xcherry.cli.arguments import PVALUE_OPTIONS, READER_OPTIONS, VALUE_OPTIONS
from xcherry.cli.demo import demo
from xcherry.cli.output import output_folder, summary, write_ranked, write_result
from xcherry.engine.storage import zarr_store
from xcherry.genome.chromosomes import spelling
from xcherry.genome.layout import find_layout
from xcherry.procedures.hommel import REPORT_ALPHA
from xcherry.results.annotate import annotate
from xcherry.results.base import claim

_COHORT_OPTIONS = (
    *("samples", *VALUE_OPTIONS, "groups", "covariates", "factors", "transform"),
    *("permutations", "seed", "strata"),
)
_DISCOVER_OPTIONS = (
    *("groups", "event", "subject", "strata", "coverage", "weights", "max_gap", "alpha"),
    "permutations",
)


def discover(args: Namespace) -> None:
    if args.phenotype is None:
        _refuse(args, ["event"], "needs --phenotype, the column of the times")
    options = _given(args, _DISCOVER_OPTIONS) | {"rng": args.seed or 0}
    if args.no_coverage:
        options["coverage"] = None
    with output_folder(args.out, args.overwrite, _inputs(args)) as folder:
        genes = _annotation(args)
        ds, model = _cohort(args)
        _check_annotation(genes, args, ds["value"])
        result = ds.cherry.discover("value", args.phenotype, **model, **options)
        write_result(result, folder, ds, args.warnings, genes, args.annotation_column)
        ranked = write_ranked(result, folder, args.tdp, genes, args.annotation_column)
    print(f"{summary(result)}\n{ranked}\nWrote {args.out}")


def region(args: Namespace) -> None:
    options = _given(args, ("test", "alpha", "family", "weights", "adjust", "max_gap"))
    if args.permutations:
        options |= {"rng": args.seed or 0, **_given(args, ("permutations", "strata"))}
    else:
        _refuse(args, ("seed", "strata"), "needs --permutations")
    with output_folder(args.out, args.overwrite, _inputs(args)) as folder:
        genes = _annotation(args)
        if args.pvalues is not None:
            ds, p = None, _pvalues(args)
            _check_annotation(genes, args, p)
            result = p.cherry.region(**options)
        else:
            ds, model = _two_group_cohort(args)
            _check_annotation(genes, args, ds["value"])
            result = ds.cherry.region("value", args.phenotype, **model, **options)
        write_result(result, folder, ds, args.warnings, genes, args.annotation_column)
    print(f"{summary(result)}\nWrote {args.out}")


def hommel(args: Namespace) -> None:
    with output_folder(args.out, args.overwrite, _inputs(args)) as folder:
        genes = _annotation(args)
        if args.phenotype is None and not args.zero_mean:
            ds, p = None, _pvalues(args)
        else:
            ds, model = _two_group_cohort(args)
            p = ds.cherry.pvalues("value", args.phenotype, **model)
        _check_annotation(genes, args, p)
        result = p.cherry.hommel(simes=not args.robust)
        write_result(
            result, folder, ds, args.warnings, genes, args.annotation_column, alpha=args.alpha
        )
        result.to_tsv(folder / "positions.tsv", alpha=None)
    if args.alpha == REPORT_ALPHA:
        print(summary(result))
    else:
        found, tested = result.discoveries(alpha=args.alpha), p.size - result.n_missing
        print(conclusion(found, tested, args.alpha, "positions", claim(result.options)))
    print(f"Wrote {args.out}")


def convert(args: Namespace) -> None:
    options = _given(args, READER_OPTIONS)
    io.convert(args.files, args.out, args.samples, overwrite=args.overwrite, **options)
    sizes = xr.open_zarr(zarr_store(locate(args.out))).sizes
    print(f"Wrote {sizes['positions']:,} positions of {sizes['samples']:,} samples to {args.out}")


COMMANDS = {
    "discover": discover,
    "region": region,
    "hommel": hommel,
    "convert": convert,
    "demo": demo,
}


def _given(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The options that were passed. The defaults are the library's."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def _refuse(args: Namespace, names: Iterable[str], cause: str) -> None:
    for name in _given(args, names):
        raise ValueError(f"--{name.replace('_', '-')} {cause}")


def _inputs(args: Namespace) -> list[str | None]:
    return [*args.files, args.samples, args.manifest, args.annotation]


def _annotation(args: Namespace) -> pd.DataFrame | None:
    if args.annotation is None:
        _refuse(args, ["annotation_column"], "needs --annotation")
        return None
    return io.read_bed(args.annotation)


def _check_annotation(genes: pd.DataFrame | None, args: Namespace, data: xr.DataArray) -> None:
    """Annotating no loci shows a fault in the table before the scan, not after it."""
    if genes is not None:
        layout = find_layout(data, dim="positions")
        annotate(layout.spans([], []), genes, args.annotation_column, layout)


def _pvalues(args: Namespace) -> xr.DataArray:
    _refuse(args, _COHORT_OPTIONS, "does not apply to p-values; for a cohort, pass --phenotype")
    if len(args.files) > 1:
        raise ValueError("got several files; pass one table of p-values, or else --phenotype")
    try:
        return io.read_pvalues(args.files[0], args.pvalues or None, **_given(args, PVALUE_OPTIONS))
    except (ValueError, IsADirectoryError) as error:
        if args.pvalues is not None:
            raise
        raise ValueError(f"{error}. If it is a cohort, pass --phenotype") from error


def _cohort(args: Namespace) -> tuple[xr.Dataset, dict[str, Any]]:
    """The samples to test, and the arguments that state the model."""
    if args.phenotype is None:
        _refuse(args, ["groups"], "needs --phenotype")
    ds = io.open_cohort(args.files, args.samples, **_given(args, READER_OPTIONS))
    covariates = list(dict.fromkeys([*(args.covariates or ()), *(args.factors or ())]))
    roles = _given(args, ("phenotype", "event", "subject")).values()
    _check_columns(ds, [*roles, *(getattr(args, "strata", None) or ()), *covariates])
    for name in args.factors or ():
        ds[name] = ("samples", _levels(ds[name]))
    return ds, {"covariates": covariates, **_given(args, ["transform"])}


def _two_group_cohort(args: Namespace) -> tuple[xr.Dataset, dict[str, Any]]:
    """For the calls that cannot choose levels themselves."""
    ds, model = _cohort(args)
    return _two_groups(ds, args.phenotype, args.groups) if args.groups else ds, model


def _check_columns(ds: xr.Dataset, names: Iterable[str]) -> None:
    columns = [name for name in ds.variables if ds[name].dims == ("samples",) and name != "samples"]
    for name in names:
        if name not in ds.variables:
            remedy = f"choose from {listing(columns, 30)}" if columns else "pass --samples SHEET"
            raise KeyError(f"the samples have no column {name!r}; {remedy}")


def _levels(column: xr.DataArray) -> np.ndarray:
    return np.array([np.nan if pd.isna(x) else spelling(x) for x in column.values], object)


def _two_groups(ds: xr.Dataset, phenotype: str, groups: list[str]) -> xr.Dataset:
    levels = pd.Series(_levels(ds[phenotype]))
    if groups[0] == groups[1] or not set(groups) <= set(levels):
        known = listing(sorted(levels.dropna().unique()), 30)
        raise ValueError(f"--groups takes two different levels of {phenotype!r}: {known}")
    kept = np.flatnonzero(levels.isin(groups) | levels.isna())  # the scan reports the missing
    chosen = pd.Categorical(levels.iloc[kept], categories=groups)
    return ds.isel(samples=kept).assign({phenotype: ("samples", chosen)})
