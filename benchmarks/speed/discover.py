"""`discover` from zarr, against the bare matrix products that its permutations need."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask.system
import numpy as np

from benchmarks.speed.cohorts import store
from benchmarks.speed.timing import Row, medians, on_two_workers_and_one
from xcherry._kernels.interrupts import serial_blas

PERMUTATIONS, BATCH = 1000, 512


def array_cohort() -> list[Row]:
    """The baseline multiplies every position with every permutation in float32, from memory, on
    the same threads and in batches that stay in the cache. It looks at no product."""
    m, n = store("short")["value"].shape
    rng, threads = np.random.default_rng(0), dask.system.CPU_COUNT
    values = rng.standard_normal((m, n), np.float32)
    phenotypes = rng.standard_normal((n, PERMUTATIONS), np.float32)

    def multiply(part: np.ndarray) -> None:
        out = np.empty((BATCH, PERMUTATIONS), np.float32)
        for lo in range(0, len(part), BATCH):
            rows = part[lo : lo + BATCH]
            np.matmul(rows, phenotypes, out=out[: len(rows)])

    def bare() -> None:
        with serial_blas(), ThreadPoolExecutor(threads) as pool:
            list(pool.map(multiply, np.array_split(values, threads)))

    stores = {"short": "100 short regions", "half": "half the genome associated"}
    baseline, *seconds = medians(bare, *(partial(_discover, name) for name in stores), repeats=5)
    work = f"discover, {m:,} x {n}"
    return [
        (f"{work}, {signal}", "the bare matrix products", taken, baseline, f"at most {target}x")
        for signal, taken, target in zip(stores.values(), seconds, (2.2, 3), strict=True)
    ]


def plain() -> list[Row]:
    """In a process of its own, for a peak of memory to set beside that of `hidden_factors`."""
    ds = store("short")
    ours, read = medians(partial(_discover, "short"), ds.value.data.sum().compute, repeats=1)
    return [("discover, 850,000 x 200", "summing the array with dask", ours, read, "")]


def hidden_factors() -> list[Row]:
    return _beside_the_default("short", "at most 2.3x", hidden="both")


def hidden_in_2500() -> list[Row]:
    return _beside_the_default("2500 samples", "", hidden="both")


def hidden_in_5000() -> list[Row]:
    return _beside_the_default("5000 samples", "at most 4x the memory of 2,500", hidden="both")


def welch() -> list[Row]:
    return _beside_the_default("short", "at most 2x", equal_var=False)


def _beside_the_default(name: str, target: str, **options: object) -> list[Row]:
    calls = partial(_discover, name, **options), partial(_discover, name)
    m, n = store(name)["value"].shape
    work = f"discover, {m:,} x {n:,}, " + ", ".join(f"{k}={x!r}" for k, x in options.items())
    return [(work, "the default", *medians(*calls, repeats=3), target)]


def whole_genome() -> list[Row]:
    return _beside_a_tenth("whole", "tenth", "28 million x 50")


def half_associated() -> list[Row]:
    return _beside_a_tenth("whole half", "tenth half", "28 million x 50, half associated")


def two_workers() -> list[Row]:
    two, one = on_two_workers_and_one(partial(_discover, "short"))
    work = "discover, 850,000 x 200, on two worker processes"
    return [(work, "one worker", two, one, "1.8x faster")]


def read_counts() -> list[Row]:
    return _beside_a_tenth("whole counts", "tenth counts", "read counts, 28 million x 12")


def _beside_a_tenth(whole: str, tenth: str, work: str) -> list[Row]:
    (small,) = medians(partial(_discover, tenth), repeats=1)
    (large,) = medians(partial(_discover, whole), repeats=1, warm=False)
    return [(f"discover, {work}", "a tenth of it", large, small, "about 10x, under 3 GB")]


def _discover(name: str, **options: object) -> None:
    result = store(name).cherry.discover("value", "status", permutations=PERMUTATIONS, **options)
    assert result.discoveries() >= len(result.loci) > 0
