"""What each command does with its arguments."""

from argparse import Namespace

import xarray as xr

from xcherry import io
from xcherry.cli.flags import given, refuse
from xcherry.cli.inputs import (
    READER_OPTIONS,
    check_annotation,
    input_paths,
    read_annotation,
    read_pvalues,
)
from xcherry.cli.output import output_folder, summary, write_ranked, write_result
from xcherry.cli.regions import read_build, refuse_rows, row_paths, with_chosen_regions
from xcherry.cli.study import discover_keywords, open_study, open_two_groups
from xcherry.display.reprs import conclusion
from xcherry.engine.zarr_store import zarr_store
from xcherry.model.columns import as_numbers
from xcherry.procedures.hommel import REPORT_ALPHA
from xcherry.results.descriptions import claim
from xcherry.results.effect_filter import EffectFilter
from xcherry.storage.urls import locate


def discover(args: Namespace) -> None:
    options = discover_keywords(args)
    with output_folder(args.out, args.overwrite, [*input_paths(args), *row_paths(args)]) as folder:
        genes = read_annotation(args)
        ds, model = open_study(args)
        ds = with_chosen_regions(ds, args)
        check_annotation(genes, args, ds["value"])
        EffectFilter(args.min_effect, args.direction).check_signed(_count_levels(ds, args))
        result = ds.cherry.discover("value", args.phenotype, **model, **options)
        result = result.filter(min_effect=args.min_effect, direction=args.direction)
        result = result.with_build(read_build(args))
        write_result(result, folder, ds, args, genes)
        ranked = write_ranked(result, folder, args, genes)
    print(f"{summary(result)}\n{ranked}\nWrote {args.out}")


def region(args: Namespace) -> None:
    options = given(args, ("test", "alpha", "family", "weights", "adjust", "max_gap"))
    if args.permutations:
        options |= {"rng": args.seed or 0, **given(args, ("permutations", "strata"))}
    else:
        refuse(args, ("seed", "strata"), "needs --permutations")
    with output_folder(args.out, args.overwrite, [*input_paths(args), *row_paths(args)]) as folder:
        genes = read_annotation(args)
        if args.pvalues is not None:
            refuse_rows(args)
            ds, p = None, read_pvalues(args)
            check_annotation(genes, args, p)
            result = p.cherry.region(**options)
        else:
            ds, model = open_two_groups(args)
            ds = with_chosen_regions(ds, args)
            check_annotation(genes, args, ds["value"])
            result = ds.cherry.region("value", args.phenotype, **model, **options)
        result = result.with_build(read_build(args))
        write_result(result, folder, ds, args, genes)
    print(f"{summary(result)}\nWrote {args.out}")


def hommel(args: Namespace) -> None:
    with output_folder(args.out, args.overwrite, [*input_paths(args), *row_paths(args)]) as folder:
        genes = read_annotation(args)
        if args.phenotype is None and not args.zero_mean:
            refuse_rows(args)
            ds, p = None, read_pvalues(args)
        else:
            ds, model = open_two_groups(args)
            ds = with_chosen_regions(ds, args)
            p = ds.cherry.pvalues("value", args.phenotype, **model)
        check_annotation(genes, args, p)
        result = p.cherry.hommel(simes=not args.robust)
        result = result.with_build(read_build(args))
        write_result(result, folder, ds, args, genes, alpha=args.alpha)
        result.to_tsv(folder / "positions.tsv", alpha=None, one_based=args.one_based)
    if args.alpha == REPORT_ALPHA:
        print(summary(result))
    else:
        found, tested = result.discoveries(alpha=args.alpha), p.size - result.n_missing
        print(conclusion(found, tested, args.alpha, "positions", claim(result.options)))
    print(f"Wrote {args.out}")


def convert(args: Namespace) -> None:
    options = given(args, READER_OPTIONS)
    io.convert(args.files, args.out, args.samples, overwrite=args.overwrite, **options)
    sizes = xr.open_zarr(zarr_store(locate(args.out))).sizes
    print(f"Wrote {sizes['positions']:,} positions of {sizes['samples']:,} samples to {args.out}")


def _count_levels(ds: xr.Dataset, args: Namespace) -> int:
    """The most that a tested column has, so that a direction is refused before the scan."""
    names = given(args, ["interaction"] if args.groups else ["phenotype", "interaction"]).values()
    columns = [ds[name].to_series().dropna() for name in names if name in ds]
    return max([len(args.groups or ()), *(x.nunique() for x in columns if as_numbers(x) is None)])


COMMANDS = {
    "discover": discover,
    "region": region,
    "hommel": hommel,
    "convert": convert,
}
