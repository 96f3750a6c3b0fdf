"""Run as a script, with an empty NUMBA_CACHE_DIR: print the CPU seconds that the libraries take to
import, and then each of the named calls. The first call includes importing xcherry."""

import sys
from importlib import import_module
from time import process_time

LIBRARIES = "xarray", "dask.array", "numba", "scipy.stats"
OTHERS = "hommel", "simes", "fisher", "adjust", "ranks", "float64", "permutations", "gaps"


def call(name: str) -> None:
    """On a cohort with a sharp and a faint, broad effect, so that the whole search is needed."""
    import numpy as np
    import xarray as xr

    import xcherry  # noqa: F401

    m, status = 4000, np.arange(40) % 2
    values = np.random.default_rng(0).normal(size=(m, 40)).astype(np.float32)
    values[100:110] += 2 * status
    values[2500:2900] += 0.3 * status
    values[::7, 3] *= np.nan if name == "gaps" else 1
    variables = {
        "value": (("positions", "samples"), values.astype(float) if name == "float64" else values),
        "status": ("samples", status),
    }
    coords = {"chrom": np.repeat(["1", "2"], m // 2), "pos": 100 * np.arange(1, m + 1)}
    ds = xr.Dataset(variables, {key: ("positions", column) for key, column in coords.items()})
    options = {
        "simes": {"test": "simes"},
        "fisher": {"test": "fisher"},
        "adjust": {"adjust": True},
        "ranks": {"transform": "rank"},
        "permutations": {"permutations": 200, "rng": 0},
    }
    if name == "discover":
        result = ds.cherry.discover("value", "status", permutations=1000)
    elif name == "hommel":
        result = ds.cherry.pvalues("value", "status").cherry.hommel()
    else:
        ds = ds.isel(positions=slice(200 if name == "adjust" else m))
        result = ds.cherry.region("value", "status", **options.get(name, {}))
    assert result.discoveries() > 0, name
    repr(result)


if __name__ == "__main__":
    for step, names in (import_module, LIBRARIES), *((call, [name]) for name in sys.argv[1:]):
        begin = process_time()
        for name in names:
            step(name)
        print(process_time() - begin)
