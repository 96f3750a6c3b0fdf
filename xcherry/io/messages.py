"""Errors and warnings about a user's files."""

import inspect
import warnings
from pathlib import Path


def fault(path: Path, line: int | None, cause: str) -> ValueError:
    return ValueError(located(path, line, cause))


def located(path: Path, line: int | None, text: str) -> str:
    return f"{path}: {text}" if line is None else f"{path}, line {line}: {text}"


def report(message: str) -> None:
    """Warn at the user's own call, however deep in the readers the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "xcherry":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
