"""Running these benchmarks on the xcherry of another checkout.

Those that are run so may import only names which that checkout has too.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock


def checkout(folder: str) -> Path:
    """The type of a command's option."""
    if not Path(folder, "xcherry", "__init__.py").is_file():
        raise argparse.ArgumentTypeError(f"{folder} has no folder xcherry; pass a checkout's root")
    return Path(folder).resolve()


@contextmanager
def use(source: Path | None) -> Iterator[None]:
    """Processes that start meanwhile import that checkout's package, but not its benchmarks."""
    if source is None:
        yield
        return
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "xcherry").symlink_to(source / "xcherry")
        path = os.pathsep.join(filter(None, [folder, os.environ.get("PYTHONPATH")]))
        with (
            mock.patch.dict(os.environ, PYTHONPATH=path),
            mock.patch.object(sys, "path", [folder, *sys.path]),
        ):
            yield
