"""Many pairs or strata, with 2% of the values missing: ten times the samples."""

import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr

import xcherry
from benchmarks.speed.timing import Row, medians

POSITIONS, MISSING = 500, 0.02


def pairs() -> list[Row]:
    return _rows("pairs", 2, subject="level")


def strata() -> list[Row]:
    return _rows("batches of four", 4, covariates=["level"], strata="level")


def _rows(what: str, size: int, **options: object) -> list[Row]:
    warnings.simplefilter("ignore", xcherry.CalibrationWarning)
    (few,) = medians(_scan(100, size, options))
    (many,) = medians(_scan(1000, size, options), repeats=3, warm=False)
    work = f"discover, {1000 // size} {what}, {POSITIONS} positions, {MISSING:.0%} missing"
    return [(work, f"{100 // size} {what}", many, few, "at most 15x")]


def _scan(n: int, size: int, options: dict[str, object]) -> Callable[[], object]:
    rng = np.random.default_rng(0)
    values = rng.standard_normal((POSITIONS, n))
    values[rng.random(values.shape) < MISSING] = np.nan
    variables = {
        "value": (("positions", "samples"), values),
        "status": ("samples", np.arange(n) % 2),
        "level": ("samples", [f"L{sample // size}" for sample in range(n)]),
    }
    coords = {
        "chrom": ("positions", ["chr1"] * POSITIONS),
        "pos": ("positions", 200 * np.arange(POSITIONS) + 1),
    }
    ds = xr.Dataset(variables, coords)
    return lambda: ds.cherry.discover("value", "status", permutations=1000, **options)
