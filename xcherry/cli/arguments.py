"""The commands and their options."""

import argparse
import re
from importlib import import_module
from importlib.metadata import version
from typing import Any, NoReturn, get_args

from xcherry.cli.flags import WRITES, OptionGroup, add_output, or_auto, share, size, whole
from xcherry.cli.inputs import add_annotation, add_input
from xcherry.cli.regions import add_region_flags
from xcherry.cli.study import (
    add_adjustment,
    add_discovery_scan,
    add_phenotype,
    add_shared_scan,
    add_study,
)
from xcherry.definitions.local_tests import TESTS
from xcherry.definitions.types import Direction, Family
from xcherry.storage.urls import without_logins

# The commands with a module of their own in this package. Each has `add_command(command)` and
# `run(args)`, and imports what loads the compiler inside `run`, so that --help need not wait.
OWN_MODULES = ("recurrent", "qc", "demo")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation would stop working as soon as a later release adds a similar option.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        if message.startswith("unrecognized"):  # it repeats them, and they may be credentials
            message = re.sub(r"(?s)(--storage[\w-]*|(?=\{)).*", r"\1 ...", without_logins(message))
        self.exit(2, f"xcherry: error: {message}; see '{self.prog} --help'\n")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="xcherry", description="Find where on the genome a phenotype is associated."
    )
    parser.add_argument("--version", action="version", version=f"xcherry {version('xcherry')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, more: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=summary, description=f"{summary.capitalize()}. {more}"
        )

    discover = command(
        "discover",
        "find the loci that are associated with a phenotype (start here)",
        f"{WRITES} The ranked list goes to ranked.tsv.",
    )
    add_input(discover)
    add_region_flags(discover)
    add_study(discover)
    add_discovery_scan(discover)
    output = add_output(discover, "DIR")
    output.add_argument(
        "--tdp",
        type=share,
        default=0.9,
        metavar="SHARE",
        help="at least this share of the loci in ranked.tsv is real (default: 0.9)",
    )
    output.add_argument(
        "--min-effect",
        type=size,
        default=0,
        metavar="X",
        help="list only loci whose observed effect is at least this large, such as 0.1",
    )
    output.add_argument(
        "--direction",
        choices=get_args(Direction),
        help="list only loci whose observed effect is positive (up) or negative (down)",
    )
    _add_files(output)

    region = command("region", "test every run of neighbours, by the region procedure", WRITES)
    add_input(region)
    add_region_flags(region)
    _add_model(region, required=True)
    _add_scan(region)
    _add_files(add_output(region, "DIR"))

    hommel = command(
        "hommel",
        "adjust one p-value a position, and bound the discoveries",
        f"Without a phenotype, FILE is a table of p-values. {WRITES} All positions go to "
        "positions.tsv.",
    )
    add_input(hommel)
    add_region_flags(hommel)
    _add_model(hommel, required=False).add_argument(
        "--robust", action="store_true", help="hold under any dependence, and find less"
    )
    _add_files(add_output(hommel, "DIR"))

    convert = command("convert", "write a cohort to a zarr store", "The memory needed is bounded.")
    add_input(convert)
    add_output(convert, "STORE")

    for name in OWN_MODULES:
        module = import_module(f"xcherry.cli.{name}")
        module.add_command(command).set_defaults(run=module.run)
    return parser


def _add_files(group: OptionGroup) -> None:
    add_annotation(group)
    add = group.add_argument
    add("--one-based", action="store_true", help="count from 1 in the TSV files, as R does")
    add("--bedgraph", action="store_true", help="also write evidence.bedgraph, for a browser")
    add("--sample-names", action="store_true", help="name odd samples in the report")


def _add_model(parser: argparse.ArgumentParser, *, required: bool) -> OptionGroup:
    group = parser.add_argument_group("what to test")
    add = add_phenotype(group, "numbers, or two levels", required=required).add_argument
    add(
        "--pvalues",
        nargs="?",
        const="",
        metavar="COL",
        help="FILE is a table of p-values; name their column if it is not found",
    )
    add = group.add_argument
    add("--n-tests", type=whole(1), metavar="N", help="the number of all tests, if FILE lists some")
    add("--groups", nargs=2, metavar=("CONTROL", "CASE"), help="compare these two levels alone")
    add_adjustment(group)
    return group


def _add_scan(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the scan").add_argument
    add("--test", choices=TESTS, help="the local test (default: adaptive; for p-values, simes)")
    add(
        "--family",
        choices=get_args(Family),
        help="over what the error rate holds (default: genome)",
    )
    add(
        "--max-gap",
        type=or_auto(whole(0)),
        metavar="BP",
        help="end a locus at a longer gap; or auto (default: loci ignore base pairs)",
    )
    add("--adjust", action="store_true", help="exact adjusted p-values, for short chromosomes")
    add("--permutations", type=whole(1), metavar="N", help="calibrate by N permutations")
    add_shared_scan(add)
