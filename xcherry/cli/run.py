"""Running a command, with each warning and each mistake on one line."""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import dask

from xcherry.cli.arguments import make_parser
from xcherry.cli.inputs import locate_urls
from xcherry.cli.messages import plain_warnings, say

_MISTAKES = (ValueError, KeyError, OSError, ImportError)


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``xcherry`` with these arguments, and return its exit status."""
    try:
        args = make_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        # Only now, so that --help need not wait for the compiler to load.
        from xcherry.cli.commands import COMMANDS

        locate_urls(args)
        threads = {"num_workers": args.threads} if args.threads else {}
        with plain_warnings() as args.warnings, _terminable(), dask.config.set(threads):
            (COMMANDS.get(args.command) or args.run)(args)
    except KeyboardInterrupt:
        say("error", "interrupted")
        return 130
    except Exception as error:
        if args.debug:
            raise
        say("error", _cause(error))
        return 1
    return 0


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; write the cohort to zarr with 'xcherry convert', or lower --threads"
    if not isinstance(error, _MISTAKES):
        return f"unexpected {type(error).__name__}: {error}; run again with --debug, and report it"
    return str(error.args[0] if isinstance(error, KeyError) and error.args else error)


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
