"""A draft genome: the same values on ever more contigs."""

import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr

import xcherry
from benchmarks.speed.timing import Row, medians

POSITIONS, SAMPLES = 200_000, 20


def _scan(method: str, contigs: int, **options: object) -> Callable[[], object]:
    status, size = np.arange(SAMPLES) % 2, POSITIONS // contigs
    values = np.random.default_rng(0).normal(size=(POSITIONS, SAMPLES))
    values[:4] += 5 * status
    coords = {
        "chrom": ("positions", np.repeat([f"scaffold_{c}" for c in range(contigs)], size)),
        "pos": ("positions", np.tile(np.arange(1, size + 1), contigs)),
    }
    variables = {"value": (("positions", "samples"), values), "status": ("samples", status)}
    call = getattr(xr.Dataset(variables, coords).cherry, method)
    return lambda: call("value", "status", **options)


def _rows(method: str, **options: object) -> list[Row]:
    warnings.simplefilter("ignore", xcherry.CalibrationWarning)
    scans = [_scan(method, contigs, **options) for contigs in (25, 5_000, 50_000)]
    few, many, most = medians(*scans[:2], repeats=3) + medians(scans[2], repeats=1, warm=False)
    work = f"{method}, {POSITIONS:,} x {SAMPLES} on 5,000 contigs"
    return [
        (work, "the same values on 25", many, few, "at most 20x"),
        ("the same on 50,000 contigs, one run", "on 5,000", most, many, "at most 10x"),
    ]


def region() -> list[Row]:
    return _rows("region")


def discover() -> list[Row]:
    return _rows("discover", permutations=1000)
