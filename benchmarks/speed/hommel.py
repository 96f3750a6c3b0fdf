"""Hommel's procedure: adjusted p-values, and questions put to a finished result."""

from time import perf_counter

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.speed.timing import Row, medians
from xcherry.analyses.hommel import genome_hommel
from xcherry.procedures.hommel import hommel

LARGE, SMALL = 10_000_000, 100_000
CHROMOSOMES, SPACING = 20, 300


def adjusted() -> list[Row]:
    """The whole call, checks included, against a sort and against statsmodels."""
    from statsmodels.stats.multitest import multipletests

    large, small = _pvalues(LARGE), _pvalues(SMALL)
    ours, robust, argsort = medians(
        lambda: hommel(large).adjusted,
        lambda: hommel(large, simes=False).adjusted,
        lambda: np.argsort(large),
    )
    (quick,) = medians(lambda: hommel(small).adjusted, calls=20)
    # Quadratic, so it is warmed on a few p-values and runs once.
    multipletests(small[:1000], method="hommel")
    begin = perf_counter()
    expected = multipletests(small, method="hommel")[1]
    slow = perf_counter() - begin
    np.testing.assert_allclose(hommel(small).adjusted, expected, rtol=1e-9)
    return [
        ("Hommel, adjusted p-values for 1e7", "np.argsort of them", ours, argsort, "at most 1x"),
        ("Hommel, the same, robust", "np.argsort of them", robust, argsort, "at most 1x"),
        ("Hommel, adjusted p-values for 1e5", "statsmodels, one run", quick, slow, "1,000x faster"),
    ]


def queries() -> list[Row]:
    """Bounds for sets, whose cost should depend on the set and not on the family."""
    p = _pvalues(LARGE)
    among_large, among_small = _bound_seconds(p), _bound_seconds(_pvalues(SMALL))
    labelled, genes = _on_genome(p), _genes(20_000)
    result = genome_hommel(labelled)
    summarize, build = medians(lambda: result.summarize(genes), lambda: genome_hommel(labelled))
    return [
        ("a bound for 1,000 of 1e7", "the same among 1e5", among_large, among_small, "at most 3x"),
        ("summarize for 20,000 genes", "building the result", summarize, build, "at most 1x"),
    ]


def _pvalues(m: int) -> np.ndarray:
    """A quarter lie below 0.001, in no order."""
    rng = np.random.default_rng(0)
    return rng.random(m) * np.where(rng.random(m) < 0.25, 1e-3, 1)


def _bound_seconds(p: np.ndarray, repeats: int = 5, calls: int = 400) -> float:
    """Each call gets a new, sorted set: neither the cache nor a sort hides the family's size."""
    result, rng = hommel(p), np.random.default_rng(1)
    sets = [np.sort(rng.choice(p.size, 1000, replace=False)) for _ in range(repeats * calls + 1)]
    return medians(lambda: result.discoveries(sets.pop()), repeats=repeats, calls=calls)[0]


def _on_genome(p: np.ndarray) -> xr.DataArray:
    chrom, rank = np.divmod(np.arange(p.size, dtype=np.int32), p.size // CHROMOSOMES)
    coords = {"chrom": ("positions", chrom + 1), "pos": ("positions", 1 + SPACING * rank)}
    return xr.DataArray(p, dims="positions", coords=coords)


def _genes(count: int) -> pd.DataFrame:
    """Lengths with a median of 25 kb and a long tail: together about 40% of the genome."""
    rng = np.random.default_rng(2)
    start = rng.integers(SPACING * LARGE // CHROMOSOMES, size=count)
    length = rng.lognormal(np.log(25_000), 1.3, count).astype(int)
    chrom = [f"chr{c}" for c in rng.integers(1, CHROMOSOMES + 1, count)]
    return pd.DataFrame({"chrom": chrom, "start": start, "end": start + length})
