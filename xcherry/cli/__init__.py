"""The command line: arguments in, one call, files out."""

from xcherry.cli.run import main

__all__ = ["main"]
