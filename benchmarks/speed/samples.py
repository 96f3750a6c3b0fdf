"""Print what `qc` and the check for related samples cost, in CPU seconds.

python -m benchmarks.speed.samples [qc | related]
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import dask
import numpy as np
import pandas as pd
import xarray as xr

from xcherry.model.columns import sheet_columns
from xcherry.model.related_samples import related_samples


def cohort(m: int, n: int, gaps: float = 0) -> xr.Dataset:
    rng = np.random.default_rng(0)
    values = rng.standard_normal((m, n), np.float32)
    values.ravel()[rng.integers(m * n, size=int(gaps * m * n))] = np.nan
    places = {"chrom": np.ones(m, int), "pos": 1 + 3000 * np.arange(m)}
    return xr.Dataset(
        {"value": (("positions", "samples"), values), "status": ("samples", np.arange(n) * 2 // n)},
        {name: ("positions", column) for name, column in places.items()},
    )


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The least of some runs."""
    times = []
    for _ in range(repeats):
        begin = time.process_time()
        work()
        times.append(time.process_time() - begin)
    return min(times)


def qc() -> None:
    """Beside NumPy's X'X of the same float32 values, and with the peak of memory beyond them."""
    cohort(200, 10).cherry.qc("value")
    for m, n, gaps in [
        (850_000, 200, 0),
        (850_000, 200, 0.01),
        (850_000, 24, 0),
        (20_000, 2500, 0),
        (20_000, 5000, 0),
    ]:
        ds, repeats = cohort(m, n, gaps), 3 if n < 1000 else 1
        values, work = ds["value"].values, partial(ds.cherry.qc, "value")
        product = seconds(partial(np.matmul, values.T, values), repeats)
        tracemalloc.start()
        taken, peak = seconds(work, repeats), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{m:,} x {n:,}, {gaps:.0%} missing: qc {taken:.2f} s, X'X {product:.2f} s, "
            f"{taken / product:.1f} times; {peak / 1e6:,.0f} MB",
            flush=True,
        )


def check(ds: xr.Dataset) -> None:
    """What the check adds to a run: less than two runs differ by, so it is timed alone."""
    y, table = ds["status"].values - 0.5, pd.DataFrame({"status": ds["status"].values})
    model = y[None] / np.linalg.norm(y), np.full((1, y.size), y.size**-0.5), {"phenotype": "status"}
    m = ds.sizes["positions"]
    if found := related_samples(sheet_columns(ds, "samples"), m, table, *model):
        found.caveats([ds["value"].values[found.chosen(slice(0, m))]])


def related() -> None:
    """With ordinary columns, and with pairs that share the phenotype, so that all of it runs."""
    for m, n in [(200, 20), (3000, 100), (40_000, 40), (200_000, 200), (20_000, 2000)]:
        k = np.arange(n)
        sheet = {"twin": (k // 2).astype(str), "sex": k % 2, "age": 20 + k * 7 % 50, "plate": k % 8}
        ds = cohort(m, n).assign({name: ("samples", column) for name, column in sheet.items()})
        whole = seconds(partial(ds.cherry.discover, "value", "status"), 2)
        shares = [seconds(partial(check, data), 3) / whole for data in (ds.drop_vars("twin"), ds)]
        print(f"{m:,} x {n:,}: of {whole:.2f} s, {shares[0]:.1%}; with pairs, {shares[1]:.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["qc", "related"])
    with dask.config.set(scheduler="synchronous"):
        {"qc": qc, "related": related}[parser.parse_args().table]()
