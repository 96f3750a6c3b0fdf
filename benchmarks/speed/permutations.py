"""1,000 permutations, against the bare matrix products that they need."""

import dask
import numpy as np

from benchmarks.speed.timing import Row, medians
from xcherry import simulate
from xcherry._kernels.interrupts import serial_blas

POSITIONS, SAMPLES, PERMUTATIONS = 400_000, 100, 1000
BATCH = 256


def permutations() -> list[Row]:
    """Whole calls on one thread. The baseline multiplies every position with every permutation in
    float64, in batches that stay in the cache, and looks at no product."""
    ds = simulate.methylation(POSITIONS, SAMPLES, rng=0).compute()
    values = ds["value"].to_numpy().astype(np.float64)
    phenotypes = np.random.default_rng(0).normal(size=(SAMPLES, PERMUTATIONS))
    out, options = np.empty((BATCH, PERMUTATIONS)), {"permutations": PERMUTATIONS, "rng": 0}

    def bare() -> None:
        for lo in range(0, POSITIONS, BATCH):
            rows = values[lo : lo + BATCH]
            np.matmul(rows, phenotypes, out=out[: len(rows)])

    calls = {
        "region": lambda: ds.cherry.region("value", "status", **options),
        "max-T": lambda: ds.cherry.max_t("value", "status", **options),
        "bounds": lambda: ds.cherry.permutation_bounds("value", "status", **options).discoveries(),
    }
    with dask.config.set(scheduler="synchronous"), serial_blas():
        baseline, *seconds = medians(bare, *calls.values(), repeats=3)
    size = f"{PERMUTATIONS:,} permutations of {POSITIONS:,} x {SAMPLES}"
    return [
        (f"{name}, {size}", "the bare matrix products", taken, baseline, "at most 2x")
        for name, taken in zip(calls, seconds, strict=True)
    ]
