"""What a new process pays."""

import subprocess
import sys
from statistics import median

from benchmarks.speed.timing import Row

_IMPORT = """
from time import perf_counter
a = perf_counter()
import dask.array, xarray
b = perf_counter()
import xcherry
print(perf_counter() - b, b - a)
"""


def importing() -> list[Row]:
    runs = [subprocess.check_output([sys.executable, "-c", _IMPORT]).split() for _ in range(5)]
    ours, base = (median(map(float, column)) for column in zip(*runs, strict=True))
    return [("import xcherry", "importing xarray and dask.array", ours, base, "under 0.3 s")]
