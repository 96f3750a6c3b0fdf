"""Warnings and errors on one line each, with options where the library names its keywords."""

import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from xcherry.cli.inputs import READER_OPTIONS
from xcherry.cli.study import DISCOVER_OPTIONS

_SAME_NAME = (
    *(*READER_OPTIONS, *DISCOVER_OPTIONS, "samples", "phenotype", "covariates", "transform"),
    *("test", "family", "adjust", "min_effect", "direction", "build", "n_tests"),
    *("scale", "sex", "threshold", "exclude"),
)
_OPTIONS = {name: "--" + name.replace("_", "-") for name in _SAME_NAME} | {
    "rng": "--seed",
    "equal_var": "--unequal-var",
    "chrom": "--chrom-column",
    "pos": "--pos-column",
    "column": "--pvalues COL",
    "name": "--annotation-column",
}
_TEXT = r"""'[^']*'|"[^"]*\""""
_KEYWORD = re.compile(
    rf"(?<![^\s(])({'|'.join(_OPTIONS)})=(\[(?:{_TEXT}|[^]])*]|{_TEXT}|-?\w+(?:[.-]\w+)*)?"
)
# These are no English words, so they are options even without a "=".
_BARE = re.compile(rf"(?<!\S)({'|'.join(name for name in _OPTIONS if '_' in name)})(?=\s|$)")
_AS_LEVELS = re.compile(rf"as ds\[({_TEXT})]\.astype\(str\)")
_CALL = re.compile(r"(?<=\s)\.cherry\.(discover|region|hommel|recurrent)\b")
_PHRASES = {
    "ask to overwrite it": "pass --overwrite",
    "coverage=None": "--no-coverage",
    "equal_var=False": "--unequal-var",
    "phenotype=None": "--zero-mean",
    "which is None; name it": "and --zero-mean has none; pass --phenotype instead",
    "convert it with .astype(float)": "correct the cells that are not numbers",
    "test the values of .cherry.focal": "pass --focal with --build",
    " out with .isel": " out",
}


def in_options(message: str) -> str:
    text = " ".join(line.strip() for line in message.splitlines())
    for phrase, reworded in _PHRASES.items():
        text = text.replace(phrase, reworded)
    text = _AS_LEVELS.sub(lambda match: f"with --factors {_arguments(match[1])}", text)
    text = _KEYWORD.sub(lambda match: _option(match[1], match[2]), text)
    text = _BARE.sub(lambda match: _OPTIONS[match[1]], text)
    return _CALL.sub(r"'xcherry \1'", text).replace("use .cherry.", "in Python use .cherry.")


def _option(keyword: str, value: str | None) -> str:
    arguments = _arguments(value)
    return f"{_OPTIONS[keyword].split()[0]} {arguments}" if arguments else _OPTIONS[keyword]


def _arguments(value: str | None) -> str:
    """A Python value, or a list of them, as a shell takes it."""
    items = re.findall(rf"{_TEXT}|[^][,\s]+", "" if value in (None, "True") else str(value))
    return shlex.join(item[1:-1] if item[0] in "'\"" else item for item in items)


def say(kind: str, message: str) -> None:
    over_the_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{over_the_bar}xcherry: {kind}: {in_options(message)}", file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[list[str]]:
    """Say each warning at once. Yields the list of those said so far, in the library's words."""
    said = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        said.append(str(message))
        say("warning", str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show
        yield said
