"""The region procedure on one thread, against what a plain implementation would pay."""

from collections import deque
from collections.abc import Callable
from time import perf_counter

import dask
import numpy as np

import xcherry
from benchmarks.speed.cohorts import independent
from benchmarks.speed.timing import Row, medians
from tests.shared import SHARED, cohort
from xcherry._kernels.interrupts import serial_blas
from xcherry.localtests import FisherTest, GlobalTest

TESTS_IN_R = 42_759


def _eigvalsh(n: int) -> Callable[[], object]:
    x = np.random.default_rng(0).normal(size=(2 * n, n))
    gram = x.T @ x
    return lambda: [np.linalg.eigvalsh(gram) for _ in range(500)]


def neve() -> list[Row]:
    if not (SHARED / "cohorts/neve2006_breast_lines").exists():
        return []
    ds = cohort("neve2006_breast_lines")
    options = {"test": "global", "transform": "none", "family": "chromosome"}
    arrays = [values.values for _, values in ds.value.groupby("chrom")]

    def on_arrays() -> None:
        for values in arrays:
            xcherry.region(GlobalTest(values, ds.er_positive.values, transform="none"))

    with serial_blas(), dask.config.set(scheduler="synchronous"):
        plain, labelled, batch = medians(
            on_arrays,
            lambda: ds.cherry.region("value", "er_positive", **options),
            _eigvalsh(50),
            repeats=11,
        )
    baseline = f"{TESTS_IN_R:,} x eigvalsh (50 x 50)"
    slow = batch / 500 * TESTS_IN_R
    return [
        ("global test, all regions, Neve, on arrays", baseline, plain, slow, "40x faster"),
        ("the same through the accessor, with ranked loci", baseline, labelled, slow, "40x faster"),
    ]


def long_chromosome() -> list[Row]:
    large, small = (independent(m, 68, arms=1, chromosomes=1).compute() for m in (100_000, 10_000))
    with serial_blas(), dask.config.set(scheduler="synchronous"):
        ours, tenth, batch = medians(
            lambda: large.cherry.region("value", "status", test="global"),
            lambda: small.cherry.region("value", "status", test="global"),
            _eigvalsh(68),
            repeats=3,
        )
    work = "global test, 100,000 x 68, 60% shifted"
    return [
        (work, "one eigvalsh (68 x 68) a position", ours, batch * 200, "at most 1x"),
        ("the same", "the same at 10,000", ours, tenth, "at most 13x"),
    ]


def adjusted_regions(m: int = 1_000) -> list[Row]:
    rng = np.random.default_rng(0)
    test = FisherTest(rng.random(m) ** 4)
    p = np.full((m, m), np.nan)
    upper = np.triu_indices(m)
    p[upper] = test._unweighted.pvalues(*upper)
    (ours,) = medians(lambda: xcherry.region(p, adjust=True))
    begin = perf_counter()
    expected = _plain_algorithm1(p, 0.05)
    plain = perf_counter() - begin
    result = xcherry.region(p, adjust=True)
    found = result.implications
    np.testing.assert_allclose(found["p_adjusted"], expected[found["left"], found["right"]])
    work = f"adjust=True, {m:,} positions, {result.n_rejected / upper[0].size:.0%} rejected"
    return [(work, "Algorithm 1 in NumPy, one run", ours, plain, "100x faster")]


def _plain_algorithm1(p: np.ndarray, alpha_max: float) -> np.ndarray:
    """Each step is O(m), as in the paper: vectorised, but for the recursion of the weights."""
    m, alpha = len(p), 0.0
    adjusted, reach = np.full((m, m), np.nan), np.full(m, m - 1)
    while True:
        left = np.flatnonzero((np.diff(reach, prepend=-1) > 0) & (reach >= np.arange(m)))
        right = reach[left]
        mirrored = m - 1 - np.searchsorted(reach, np.arange(m))[::-1]
        spare = m - _least_weights(reach)[left] - _least_weights(mirrored)[m - 1 - right]
        needed = p[left, right] * spare / (right - left + 1)
        alpha = max(alpha, needed.min(initial=np.inf))
        if alpha > alpha_max:
            return adjusted
        fallen = needed <= alpha
        adjusted[left[fallen], right[fallen]] = alpha
        reach[left[fallen]] -= 1


def _least_weights(reach: np.ndarray) -> np.ndarray:
    ends, least, queue = [*reach.tolist(), reach.size], [0], deque([0])
    for h in range(reach.size):
        least.append(1 + least[queue[0]])
        while queue and least[queue[-1]] >= least[-1]:
            queue.pop()
        queue.append(h + 1)
        while ends[queue[0]] < h:
            queue.popleft()
    return np.array(least)
