"""The flags that name the genome build, and that make other rows of a cohort.

The readers are imported where they are used: they load the compiler, which --help must not.
"""

import argparse
from argparse import Namespace
from collections.abc import Callable

import pandas as pd
import xarray as xr

from xcherry.cli.flags import OptionGroup, refuse
from xcherry.genome.builds import HUMAN, arms, recorded_build
from xcherry.storage.urls import is_url, locate


def add_build(group: OptionGroup) -> None:
    group.add_argument(
        "--build", metavar="NAME", help="hg19, hg38, hs1 or a file of cytobands, to name the arms"
    )


def add_region_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what a row is")
    add_build(group)
    add = group.add_argument
    add(
        "--regions",
        metavar="FILE",
        help="test each region of a BED, GTF or GFF3 file as a whole; or 'arms', with --build",
    )
    add("--regions-column", metavar="COL", help="its column of names (default: name)")
    add(
        "--focal",
        action="store_const",
        const=True,
        help="take off each sample's median on each arm, to test focal gains and losses",
    )


def row_paths(args: Namespace) -> list[str | None]:
    """What may name an input file."""
    return [args.build, None if args.regions == "arms" else args.regions]


def read_table(
    text: str, args: Namespace, read: Callable[..., pd.DataFrame] | None = None
) -> pd.DataFrame:
    from xcherry import io

    return (read or io.read_bed)(locate(text, args.storage_options) if is_url(text) else text)


def read_build(args: Namespace) -> str | pd.DataFrame | None:
    from xcherry import io

    if args.build is None or recorded_build({"build": args.build}):
        return args.build
    if not is_url(args.build) and not locate(args.build).exists():
        raise ValueError(
            f"unknown build {args.build!r}; pass one of {', '.join(HUMAN)}, or a file of cytobands"
        )
    return read_table(args.build, args, io.read_cytobands)


def with_chosen_regions(ds: xr.Dataset, args: Namespace) -> xr.Dataset:
    """The cohort as the flags ask for it. A build that does not fit shows before the scan."""
    from xcherry.genome.arms import fitted_build  # these load the compiler, which --help does not
    from xcherry.genome.layout import find_layout

    if (build := read_build(args)) is not None:
        fitted_build(build, find_layout(ds["value"], dim="positions"))
    if args.focal:
        ds = ds.cherry.focal("value", build)
    if args.regions is None:
        refuse(args, ["regions_column"], "needs --regions")
        return ds
    if args.regions != "arms":
        regions = read_table(args.regions, args)
    elif build is None or args.focal:
        raise ValueError("--regions arms needs --build, and no --focal, which takes the arms off")
    else:
        regions = arms(build)
    if args.regions_column not in (None, *regions):
        known = ", ".join(regions.columns[3:]) or "none"
        raise KeyError(f"the regions have no column {args.regions_column!r}; they have {known}")
    return ds.cherry.aggregate(regions, "value", name=args.regions_column)


def refuse_rows(args: Namespace) -> None:
    refuse(args, ("regions", "regions_column", "focal"), "needs a cohort, and these are p-values")
