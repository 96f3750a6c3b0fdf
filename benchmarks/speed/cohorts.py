"""The simulated zarr stores that the scans are timed on, written once into a scratch folder."""

import os
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

from xcherry import simulate

SHIFT = 0.5  # standard deviations, in broad events on independent noise


def independent(m: int, n: int, arms: int, short: int = 0, chromosomes: int = 24) -> xr.Dataset:
    """Standard normal noise. The last 60% of `arms` chromosomes is shifted in the cases."""
    ds = simulate.copy_number(m, n, chromosomes=chromosomes, n_effects=0, rng=0)
    ends = np.cumsum(np.bincount(ds.chrom.values))
    effect = np.zeros(m, np.float32)
    for c in range(0, 2 * arms, 2):
        effect[ends[c + 1] - (ends[c + 1] - ends[c]) * 6 // 10 : ends[c + 1]] = SHIFT
    for lo in np.linspace(0, m, short + 2, dtype=int)[1:-1]:
        effect[lo : lo + 10] = 1
    chunks = ds.value.chunks
    noise = da.random.default_rng(0).standard_normal((m, n), chunks=chunks, dtype=np.float32)
    shift = da.from_array(effect, chunks[:1])[:, None] * ds.status.values.astype(np.float32)
    return ds.assign(value=(ds.value.dims, noise + shift))


def planted(seed: int, m: int = 425_000) -> xr.Dataset:
    """Standard normal noise, with 50 regions of ten positions that are shifted by 0.6."""
    ds = simulate.copy_number(m, 200, chromosomes=24, n_effects=0, rng=seed)
    effect, chunks = np.zeros(m, np.float32), ds.value.chunks
    for lo in 10 * np.random.default_rng(seed).choice(m // 10, 50, replace=False):
        effect[lo : lo + 10] = 0.6
    noise = da.random.default_rng(seed).standard_normal((m, 200), chunks=chunks, dtype=np.float32)
    shift = da.from_array(effect, chunks[:1])[:, None] * ds.status.values.astype(np.float32)
    return ds.assign(value=(ds.value.dims, noise + shift))


def half(m: int, n: int) -> xr.Dataset:
    """Methylation whose first half is shifted in the cases, by several standard deviations."""
    ds = simulate.methylation(m, n, chromosomes=24, n_effects=0, rng=0)
    first = da.arange(m, chunks=ds.value.chunks[:1])[:, None] < m // 2
    return ds.assign(value=ds.value + first * (0.3 * ds.status.values).astype(np.float32))


RECIPES = {
    "short": lambda: simulate.methylation(850_000, 200, chromosomes=24, n_effects=100, rng=0),
    "arms": lambda: independent(850_000, 200, arms=6),
    "segments": lambda: simulate.copy_number(
        850_000, 200, chromosomes=24, n_effects=6, effect=0.1, rng=0
    ),
    "samples": lambda: independent(200_000, 2_000, arms=2, short=20),
    "tenth": lambda: simulate.methylation(2_800_000, 50, chromosomes=24, n_effects=100, rng=0),
    "whole": lambda: simulate.methylation(28_000_000, 50, chromosomes=24, n_effects=1000, rng=0),
    "tenth counts": lambda: simulate.bisulfite(2_800_000, 12, n_effects=100, rng=0),
    "whole counts": lambda: simulate.bisulfite(28_000_000, 12, n_effects=1000, rng=0),
    **{f"planted {seed}": partial(planted, seed) for seed in range(5)},
    **{f"{n} samples": partial(simulate.methylation, 20_000, n, rng=0) for n in (2500, 5000)},
    "half": lambda: half(850_000, 200),
    "tenth half": lambda: half(2_800_000, 50),
    "whole half": lambda: half(28_000_000, 50),
}


def store(name: str) -> xr.Dataset:
    path = Path(os.environ["XCHERRY_SCRATCH"]) / f"{name}.zarr"
    if not path.exists():
        ds, draft = (
            RECIPES[name]().drop_vars(["age", "truth", "effect"]),
            path.with_suffix(".draft"),
        )
        ds.to_zarr(draft, mode="w", consolidated=False)
        draft.rename(path)
    return xr.open_zarr(path, consolidated=False)
