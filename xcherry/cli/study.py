"""The flags that state a study and its scan, and their translation into keywords."""

import argparse
from argparse import Namespace
from collections.abc import Callable
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.cli.flags import COLUMNS, OptionGroup, given, or_auto, rate, refuse, whole
from xcherry.cli.inputs import check_columns, open_cohort
from xcherry.definitions.types import Transform
from xcherry.genome.chromosomes import spelling

# The flags that are keywords of `discover` under the same name. Messages name them as flags.
DISCOVER_OPTIONS = (
    *("groups", "event", "subject", "strata", "coverage", "weights", "max_gap", "alpha"),
    *("permutations", "interaction", "unpaired", "equal_var", "hidden"),
)


def add_study(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what to test")
    add_phenotype(group, "numbers, two or more levels, or a time with --event", required=True)
    add = group.add_argument
    add(
        "--groups",
        nargs="+",
        metavar="LEVEL",
        help="compare these levels alone; with two, the effect is the second minus the first",
    )
    add("--event", metavar="COL", help="1 for an event and 0 for a time that is censored")
    add("--interaction", metavar="COL", help="test whether the phenotype's effect depends on it")
    add("--subject", metavar="COL", help="who gave each sample, if some gave several")
    add("--unpaired", choices=("use", "drop"), help="subjects without a pair (default: use)")
    add_adjustment(group)
    add(
        "--unequal-var",
        dest="equal_var",
        action="store_const",
        const=False,
        help="give each group its own variance (Welch's test), as for tumour against normal",
    )
    add(
        "--hidden",
        choices=("ignore", "both", "remove"),
        help="cell types, batches and the like; both finds more in methylation (default: ignore)",
    )
    add = group.add_mutually_exclusive_group().add_argument
    add("--coverage", metavar="NAME", help="a store's variable of read counts (default: auto)")
    add("--no-coverage", action="store_true", help="test the fractions without their read counts")


def add_discovery_scan(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the scan").add_argument
    add(
        "--max-gap",
        type=or_auto(whole(0)),
        metavar="BP",
        help="the longest gap between neighbours (default: auto, from the positions)",
    )
    add(
        "--permutations",
        type=or_auto(whole(1)),
        metavar="N",
        help="how many to draw (default: auto, 1,000 to 10,000 by the cohort's size)",
    )
    add_shared_scan(add)


def add_phenotype(group: OptionGroup, kinds: str, *, required: bool) -> OptionGroup:
    """The phenotype and what may stand in its place."""
    choice = group.add_mutually_exclusive_group(required=required)
    choice.add_argument("--phenotype", metavar="COL", help=f"the sheet's column: {kinds}")
    choice.add_argument(
        "--zero-mean",
        action="store_true",
        help="the values are paired differences: test whether they are symmetric about zero",
    )
    return choice


def add_adjustment(group: OptionGroup) -> None:
    add = group.add_argument
    add("--covariates", help="columns to adjust for", **COLUMNS)
    add("--factors", help="covariates whose numbers are names, as of batches", **COLUMNS)
    add("--transform", choices=get_args(Transform), help="of each position (default: auto)")
    add("--alpha", type=rate, default=0.05, help="the familywise error rate (default: 0.05)")


def add_shared_scan(add: Callable[..., Any]) -> None:
    add("--seed", type=whole(0), metavar="N", help="of the permutations (default: 0)")
    add("--strata", **COLUMNS, help="permute only within the levels of these columns")
    add("--weights", metavar="NAME", help="a variable with a positive weight for each position")


def discover_keywords(args: Namespace) -> dict[str, Any]:
    """Those that need no cohort; `open_study` gives the rest."""
    if args.phenotype is None:
        refuse(args, ["event"], "needs --phenotype, the column of the times")
    options = given(args, DISCOVER_OPTIONS) | {"rng": args.seed or 0}
    if args.no_coverage:
        options["coverage"] = None
    return options


def open_study(args: Namespace) -> tuple[xr.Dataset, dict[str, Any]]:
    """The samples to test, and the arguments that state the model."""
    if args.phenotype is None:
        refuse(args, ["groups"], "needs --phenotype")
    ds = open_cohort(args)
    covariates = list(dict.fromkeys([*(args.covariates or ()), *(args.factors or ())]))
    roles = given(args, ("phenotype", "event", "interaction", "subject")).values()
    check_columns(ds, [*roles, *(getattr(args, "strata", None) or ()), *covariates])
    for name in args.factors or ():
        ds[name] = ("samples", _levels(ds[name]))
    return ds, {"covariates": covariates, **given(args, ["transform"])}


def open_two_groups(args: Namespace) -> tuple[xr.Dataset, dict[str, Any]]:
    """For the calls that cannot choose levels themselves."""
    ds, model = open_study(args)
    return _two_groups(ds, args.phenotype, args.groups) if args.groups else ds, model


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
