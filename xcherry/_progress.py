"""A progress bar for whoever is watching."""

import sys

import dask
from tqdm import tqdm

_QUIET_SECONDS = 2.0


def progress_bar(description: str) -> tqdm:
    """Shown in a terminal or a notebook, once the work has proved long."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    notebook = hasattr(shell, "kernel")
    watched = notebook or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        desc=description,
        file=sys.stdout if notebook else sys.stderr,
        disable=not (watched and dask.config.get("xcherry.progress", True)),
        delay=_QUIET_SECONDS,
        leave=False,
        bar_format="{desc}: {percentage:3.0f}% |{bar}| {elapsed}",
    )
