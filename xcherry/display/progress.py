"""A progress bar for whoever is watching, and notices for logs too."""

import logging
import sys
import threading
from typing import Any

import dask
from tqdm import tqdm

_QUIET_SECONDS = 2.0
_TICK_SECONDS = 1.0


class _Bar(tqdm):
    """Within a with block its clock keeps running, however long one step of the work takes."""

    def __init__(self, **settings: Any) -> None:
        self._closed, self._drawing = threading.Event(), threading.RLock()
        super().__init__(**settings)

    def __enter__(self) -> "_Bar":
        if not self.disable:
            threading.Thread(target=self._tick, name="xcherry-progress", daemon=True).start()
        return self

    def update(self, n: float | None = 1) -> bool | None:
        with self._drawing:
            return super().update(n)

    def close(self) -> None:
        self._closed.set()
        with self._drawing:
            super().close()

    def _tick(self) -> None:
        while not self._closed.wait(_TICK_SECONDS):
            self.update(0)


def notify(message: str) -> None:
    """Explain a wait. Unless logging is set up otherwise, this goes to the standard error."""
    if dask.config.get("xcherry.progress", True):
        with tqdm.external_write_mode(sys.stderr):
            logging.getLogger("xcherry").warning(message)


def progress_bar(description: str, total: int | None = None) -> tqdm:
    """Shown in a terminal or a notebook, once the work has proved long."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    notebook = hasattr(shell, "kernel")
    watched = notebook or (sys.stderr is not None and sys.stderr.isatty())
    return _Bar(
        desc=description,
        total=total,
        file=sys.stdout if notebook else sys.stderr,
        disable=not (watched and dask.config.get("xcherry.progress", True)),
        delay=_QUIET_SECONDS,
        miniters=0,
        leave=False,
        bar_format="{desc}: {percentage:3.0f}% |{bar}| {elapsed}",
    )
