"""Running a command, with each warning and each mistake on one line."""

import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import dask

from xcherry.cli.arguments import make_parser

_MISTAKES = (ValueError, KeyError, OSError, ImportError)
# The library's messages name its keyword arguments; here they are options.
_KEYWORD = re.compile(
    r"(?<=\s)(samples|field|manifest|permutations|strata|test|transform|family|weights|adjust"
    r"|sample_column|min_coverage|bin_size|merge_strands|neutral|chrom_column|pos_column)"
    r"=(?:True\b)?"
    r"|(?<!\S)(sample_column|min_coverage|bin_size|merge_strands|chrom_column|pos_column)(?=\s|$)"
)
_PHRASES = {
    "ask to overwrite it": "pass --overwrite",
    " column=": " --pvalues COL",
    " name=": " --annotation-column",
    "select two of them": "select two of them with --groups",
    "or None to test": "or --zero-mean to test",
    " to .cherry.region": " to 'xcherry region'",
    "use .cherry.": "in Python use .cherry.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``xcherry`` with these arguments, and return its exit status."""
    try:
        args = make_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        # Only now, so that --help need not wait for the compiler to load.
        from xcherry.cli.commands import COMMANDS

        threads = {"num_workers": args.threads} if args.threads else {}
        with _plain_warnings(), _terminable(), dask.config.set(threads):
            COMMANDS[args.command](args)
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    except Exception as error:
        if args.debug:
            raise
        _say("error", _cause(error))
        return 1
    return 0


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; write the cohort to zarr with 'xcherry convert', or lower --threads"
    if not isinstance(error, _MISTAKES):
        return f"unexpected {type(error).__name__}: {error}; run again with --debug, and report it"
    return str(error.args[0] if isinstance(error, KeyError) and error.args else error)


def _say(kind: str, message: str) -> None:
    text = " ".join(line.strip() for line in message.splitlines())
    text = _KEYWORD.sub(_option, text)
    for phrase, reworded in _PHRASES.items():
        text = text.replace(phrase, reworded)
    over_the_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{over_the_bar}xcherry: {kind}: {text}", file=sys.stderr)


def _option(match: re.Match[str]) -> str:
    has_value = match[0].endswith("=") and re.match(r"[\w'\"]", match.string[match.end() :])
    return "--" + (match[1] or match[2]).replace("_", "-") + (" " if has_value else "")


@contextmanager
def _plain_warnings() -> Iterator[None]:
    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        _say("warning", str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show
        yield


@contextmanager
def _terminable() -> Iterator[None]:
    """A batch system ends a job with SIGTERM, which would leave the draft of the output behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
