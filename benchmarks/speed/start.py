"""What a new process pays."""

import os
import subprocess
import sys
import tempfile
from statistics import median

from benchmarks.speed import first_calls
from benchmarks.speed.timing import Row

_LIBRARIES = "importing xarray, dask.array, numba and scipy.stats"
_IMPORT = """
from time import perf_counter
a = perf_counter()
import dask.array, xarray
b = perf_counter()
import xcherry
print(perf_counter() - b, b - a)
"""


def importing() -> list[Row]:
    runs = [subprocess.check_output([sys.executable, "-Pc", _IMPORT]).split() for _ in range(5)]
    ours, base = (median(map(float, column)) for column in zip(*runs, strict=True))
    return [("import xcherry", "importing xarray and dask.array", ours, base, "under 0.3 s")]


def first_discover() -> list[Row]:
    imports, ours = _cold("discover")
    return [("a first discover, CPU time", _LIBRARIES, ours, imports, "at most 6x")]


def first_region() -> list[Row]:
    imports, ours, *others = _cold("region", *first_calls.OTHERS)
    after = f"the other first calls after it ({', '.join(first_calls.OTHERS)})"
    return [
        ("a first region, CPU time", _LIBRARIES, ours, imports, "at most 10x"),
        (after, _LIBRARIES, sum(others), imports, "at most 10x"),
    ]


def _cold(*calls: str) -> list[float]:
    """The medians of three processes that find nothing compiled."""
    runs = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-P", "-W", "ignore", first_calls.__file__, *calls]
            quiet = {"NUMBA_CACHE_DIR": cache, "DASK_XCHERRY__PROGRESS": "False"}
            runs.append(subprocess.check_output(command, env=os.environ | quiet).split())
    return [median(map(float, column)) for column in zip(*runs, strict=True)]
