"""Whole-genome scans of zarr stores, against the cost of reading them."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from benchmarks.speed.cohorts import store
from benchmarks.speed.timing import Row, medians, on_two_workers_and_one
from xcherry._kernels.interrupts import serial_blas

SUM = "summing the array with dask"


def _scan(ds: xr.Dataset, **options: object) -> Callable[[], object]:
    return lambda: ds.cherry.region("value", "status", **options)


def _sum(ds: xr.Dataset) -> Callable[[], object]:
    return lambda: ds.value.data.sum().compute()


def short_regions() -> list[Row]:
    ds = store("short")
    plain, ranks, read = medians(_scan(ds), _scan(ds, transform="rank"), _sum(ds))
    return [
        ("default scan, 850,000 x 200, 100 short regions", SUM, plain, read, "at most 4x"),
        ("the same, with ranks", SUM, ranks, read, "at most 7x"),
    ]


def planted() -> list[Row]:
    """Findings near the threshold, whose cost depends on the draw."""
    cohorts = [store(f"planted {seed}") for seed in range(5)]
    pairs = [medians(_scan(ds), _sum(ds), repeats=3) for ds in cohorts]
    best, *_, worst = sorted(pairs, key=lambda pair: pair[0] / pair[1])
    work = "default scan, 425,000 x 200, 50 faint regions, the worst of five seeds"
    return [(work, SUM, *worst, "at most 4x"), ("the best of them", SUM, *best, "at most 4x")]


def arms() -> list[Row]:
    ds = store("arms")
    ours, read = medians(_scan(ds), _sum(ds), repeats=3)
    return [("default scan, 850,000 x 200, six arms shifted", SUM, ours, read, "at most 25x")]


def segments() -> list[Row]:
    """Noise in long segments, as in tumours: here the global test does the finding."""
    ds = store("segments")
    ours, read = medians(_scan(ds), _sum(ds), repeats=3)
    return [("the same, weak shifts in segmented noise", SUM, ours, read, "at most 12x")]


def many_samples() -> list[Row]:
    ds = store("samples")

    def gram() -> None:
        """In the store's float32, each chunk by the symmetric routine."""
        data = ds.value.data
        blocks = data.map_blocks(lambda x: (x.T @ x)[None], new_axis=0, meta=np.empty((0, 0, 0)))
        with serial_blas():
            blocks.sum(axis=(0, 1)).compute()

    ours, product = medians(_scan(ds), gram, repeats=3)
    work = "default scan, 200,000 x 2,000, short regions and two arms"
    return [(work, "one X'X over the cohort", ours, product, "at most 20x")]


def whole_genome() -> list[Row]:
    ds, tenth = store("whole"), store("tenth")
    ours, read, small = medians(
        _scan(ds, test="scan"), _sum(ds), _scan(tenth, test="scan"), repeats=3
    )
    return [
        ('test="scan", 28 million x 50', SUM, ours, read, "at most 4x; under 2 GB"),
        ("the same", "the same at 2.8 million", ours, small, "at most 12x"),
    ]


def two_workers() -> list[Row]:
    two, one = on_two_workers_and_one(_scan(store("short")))
    work = "the first scan on two worker processes"
    return [(work, "one worker", two, one, "1.7x faster")]
