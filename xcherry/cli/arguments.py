"""The commands and their options."""

import argparse
import json
import re
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from typing import Any, NoReturn, get_args

from xcherry._registry import TESTS
from xcherry._typing import Family, Transform
from xcherry._urls import without_logins

PVALUE_OPTIONS = ("field", "manifest", "chrom_column", "pos_column")
VALUE_OPTIONS = ("sample_column", "min_coverage", "bin_size", "merge_strands", "neutral")
READER_OPTIONS = (*PVALUE_OPTIONS, *VALUE_OPTIONS)

_COLUMNS: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COL"}
_WRITES = "Writes report.html, loci.tsv, loci.bed, result.zarr and genome.png."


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
        f"{_WRITES} The ranked list goes to ranked.tsv.",
    )
    _add_input(discover)
    _add_study(discover)
    _add_discovery_scan(discover)
    output = _add_output(discover, "DIR")
    output.add_argument(
        "--tdp",
        type=_share,
        default=0.9,
        metavar="SHARE",
        help="at least this share of the loci in ranked.tsv is real (default: 0.9)",
    )
    _add_annotation(output)

    region = command("region", "test every run of neighbours, by the region procedure", _WRITES)
    _add_input(region)
    _add_model(region, required=True)
    _add_scan(region)
    _add_annotation(_add_output(region, "DIR"))

    hommel = command(
        "hommel",
        "adjust one p-value a position, and bound the discoveries",
        f"Without a phenotype, FILE is a table of p-values. {_WRITES} All positions go to "
        "positions.tsv.",
    )
    _add_input(hommel)
    _add_model(hommel, required=False).add_argument(
        "--robust", action="store_true", help="hold under any dependence, and find less"
    )
    _add_annotation(_add_output(hommel, "DIR"))

    convert = command("convert", "write a cohort to a zarr store", "The memory needed is bounded.")
    _add_input(convert)
    _add_output(convert, "STORE")

    demo = command(
        "demo",
        "run discover on simulated methylation",
        f"{_WRITES} The cohort goes to cohort.zarr.",
    )
    _add_output(demo, "DIR", "xcherry-demo")
    return parser


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="data files, a pattern, a folder or a zarr store"
    )
    add = parser.add_argument_group("input").add_argument
    add("--samples", metavar="SHEET", help="the sample sheet (default: the one in the folder)")
    add("--sample-column", metavar="COL", help="the sheet's column of sample names")
    add("--field", metavar="NAME", help="what to read where there is a choice, such as DS in VCF")
    add("--manifest", metavar="FILE", help="the places of the probes, for a table of ids")
    add("--min-coverage", type=_whole(1), metavar="N", help="a value from fewer reads is missing")
    add("--bin-size", type=_whole(1), metavar="BP", help="average onto bins of this size")
    add("--merge-strands", action="store_const", const=True, help="add up a CpG's two strands")
    add("--neutral", type=float, metavar="X", help="the value where a sample has no segment")
    add("--chrom-column", metavar="COL", help="the heading of the chromosomes")
    add("--pos-column", metavar="COL", help="the heading of the 1-based positions")


def _add_phenotype(group: Any, kinds: str, *, required: bool) -> Any:
    """The phenotype and what may stand in its place."""
    choice = group.add_mutually_exclusive_group(required=required)
    choice.add_argument("--phenotype", metavar="COL", help=f"the sheet's column: {kinds}")
    choice.add_argument(
        "--zero-mean",
        action="store_true",
        help="the values are paired differences: test whether they are symmetric about zero",
    )
    return choice


def _add_study(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what to test")
    _add_phenotype(group, "numbers, two or more levels, or a time with --event", required=True)
    add = group.add_argument
    add(
        "--groups",
        nargs="+",
        metavar="LEVEL",
        help="compare these levels alone; with two, the effect is the second minus the first",
    )
    add("--event", metavar="COL", help="1 for an event and 0 for a time that is censored")
    add("--subject", metavar="COL", help="who gave each sample, if some gave several")
    _add_adjustment(group)
    add = group.add_mutually_exclusive_group().add_argument
    add("--coverage", metavar="NAME", help="a store's variable of read counts (default: auto)")
    add("--no-coverage", action="store_true", help="test the fractions without their read counts")


def _add_model(parser: argparse.ArgumentParser, *, required: bool) -> Any:
    group = parser.add_argument_group("what to test")
    add = _add_phenotype(group, "numbers, or two levels", required=required).add_argument
    add(
        "--pvalues",
        nargs="?",
        const="",
        metavar="COL",
        help="FILE is a table of p-values; name their column if it is not found",
    )
    add = group.add_argument
    add("--groups", nargs=2, metavar=("CONTROL", "CASE"), help="compare these two levels alone")
    _add_adjustment(group)
    return group


def _add_adjustment(group: Any) -> None:
    add = group.add_argument
    add("--covariates", help="columns to adjust for", **_COLUMNS)
    add("--factors", help="covariates whose numbers are names, as of batches", **_COLUMNS)
    add("--transform", choices=get_args(Transform), help="of each position (default: auto)")
    add("--alpha", type=_rate, default=0.05, help="the familywise error rate (default: 0.05)")


def _add_discovery_scan(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the scan").add_argument
    add(
        "--max-gap",
        type=_or_auto(_whole(0)),
        metavar="BP",
        help="the longest gap between neighbours (default: auto, from the positions)",
    )
    add(
        "--permutations",
        type=_or_auto(_whole(1)),
        metavar="N",
        help="how many to draw (default: auto, 1,000 to 10,000 by the cohort's size)",
    )
    _add_shared_scan(add)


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
        type=_or_auto(_whole(0)),
        metavar="BP",
        help="end a locus at a longer gap; or auto (default: loci ignore base pairs)",
    )
    add("--adjust", action="store_true", help="exact adjusted p-values, for short chromosomes")
    add("--permutations", type=_whole(1), metavar="N", help="calibrate by N permutations")
    _add_shared_scan(add)


def _add_shared_scan(add: Callable[..., Any]) -> None:
    add("--seed", type=_whole(0), metavar="N", help="of the permutations (default: 0)")
    add("--strata", **_COLUMNS, help="permute only within the levels of these columns")
    add("--weights", metavar="NAME", help="a variable with a positive weight for each position")


def _add_output(parser: argparse.ArgumentParser, kind: str, default: str | None = None) -> Any:
    output = parser.add_argument_group("output")
    where = f"where to write (default: {default})" if default else "where to write"
    output.add_argument("--out", metavar=kind, required=not default, default=default, help=where)
    output.add_argument("--overwrite", action="store_true", help="replace an earlier output")
    add = parser.add_argument_group("running").add_argument
    add("--threads", type=_whole(1), metavar="N", help="default: one for each core")
    add(
        "--storage-options",
        type=_json_object,
        metavar="JSON",
        help="""fsspec's options for URLs such as s3://bucket/name, as in '{"anon": true}'""",
    )
    add("--debug", action="store_true", help="show the traceback of an error")
    return output


def _add_annotation(group: Any) -> None:
    add = group.add_argument
    add("--annotation", metavar="FILE", help="BED, GTF or GFF3: add the nearest names to loci.tsv")
    add("--annotation-column", metavar="COL", help="its column of names (default: name)")


def _whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is no whole number of at least {least}")
        return int(text)

    return parse


def _json_object(text: str) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(found := json.loads(text), dict):
            return found
    raise argparse.ArgumentTypeError("""this is no JSON object, as '{"anon": true}' is""")


def _or_auto(parse: Callable[[str], int]) -> Callable[[str], int | str]:
    return lambda text: text if text == "auto" else parse(text)


def _rate(text: str) -> float:
    if not 0 < _number(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is no rate between 0 and 1, such as 0.05")
    return float(text)


def _share(text: str) -> float:
    if not 0 < _number(text) <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is no share above 0 and at most 1, such as 0.9")
    return float(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return float("nan")
