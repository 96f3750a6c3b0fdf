"""Warnings that point at the user's own line."""

import inspect
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])


class CalibrationWarning(UserWarning):
    """The data breaks an assumption of the test, so the error rate may exceed alpha."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def announce(messages: Iterable[str], category: type[Warning] = CalibrationWarning) -> None:
    """Warn the user, also from a task on a cluster."""
    distributed = sys.modules.get("distributed")
    try:
        distributed.get_worker().get_current_task()  # type: ignore[union-attr]
        tell = distributed.warn  # type: ignore[union-attr]
    except (AttributeError, KeyError, ValueError):
        tell = warn
    for message in messages:
        tell(message, category)
