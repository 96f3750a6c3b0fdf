"""The flags that every command has, and the types of their values."""

import argparse
import json
from argparse import Namespace
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Protocol

# Adds a command, given its name, its line in the list of commands, and the rest of its description.
NewCommand = Callable[[str, str, str], argparse.ArgumentParser]

COLUMNS: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COL"}
WRITES = "Writes report.html, loci.tsv, loci.bed, result.zarr and genome.png."


class OptionGroup(Protocol):
    """A parser or one of its groups, whose class has no public name in argparse."""

    @property
    def add_argument(self) -> Callable[..., argparse.Action]: ...

    def add_mutually_exclusive_group(self, *, required: bool = False) -> "OptionGroup": ...


def add_output(
    parser: argparse.ArgumentParser, kind: str, default: str | None = None
) -> OptionGroup:
    output = parser.add_argument_group("output")
    where = f"where to write (default: {default})" if default else "where to write"
    output.add_argument("--out", metavar=kind, required=not default, default=default, help=where)
    output.add_argument("--overwrite", action="store_true", help="replace an earlier output")
    add = parser.add_argument_group("running").add_argument
    add("--threads", type=whole(1), metavar="N", help="default: one for each core")
    add(
        "--storage-options",
        type=_json_object,
        metavar="JSON",
        help="""fsspec's options for URLs such as s3://bucket/name, as in '{"anon": true}'""",
    )
    add("--debug", action="store_true", help="show the traceback of an error")
    return output


def given(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The options that were passed. The defaults are the library's."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def refuse(args: Namespace, names: Iterable[str], cause: str) -> None:
    for name in given(args, names):
        raise ValueError(f"--{name.replace('_', '-')} {cause}")


def whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is no whole number of at least {least}")
        return int(text)

    return parse


def or_auto(parse: Callable[[str], int]) -> Callable[[str], int | str]:
    return lambda text: text if text == "auto" else parse(text)


def rate(text: str) -> float:
    if not 0 < _number(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is no rate between 0 and 1, such as 0.05")
    return float(text)


def share(text: str) -> float:
    if not 0 < _number(text) <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is no share above 0 and at most 1, such as 0.9")
    return float(text)


def size(text: str) -> float:
    if not 0 <= _number(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"{text!r} is no size of 0 or more, such as 0.1")
    return float(text)


def _json_object(text: str) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(found := json.loads(text), dict):
            return found
    raise argparse.ArgumentTypeError("""this is no JSON object, as '{"anon": true}' is""")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return float("nan")
