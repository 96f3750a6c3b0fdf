"""Whether each draw of a complete null gives a rejection, for all draws at once.

The region procedure rejects something exactly when a whole chromosome passes its first test, and
Hommel's bound is positive exactly when Simes' test rejects. Prepared rows depend on the covariates
and the transform, but not on the phenotype, so one matrix product serves many draws.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xcherry.definitions.local_tests import properties_of
from xcherry.diagnostics.shuffled_tests import PositionTests
from xcherry.model.design import Design
from xcherry.model.prepare import critical_correlation, prepare
from xcherry.statistics.on_data import DataTest, suitable_test

_BATCH = 1 << 22  # correlations held at once


def first_tests(
    values: np.ndarray, chromosomes: Sequence[slice], designs: Sequence[Design], alpha: float
) -> tuple[np.ndarray, np.ndarray]:
    """For designs that differ in the phenotype alone, and suit the same test: whether the default
    region procedure rejects, and whether Hommel's does."""
    design, m = designs[0], len(values)
    prepared = prepare(values, design)
    directions = np.array([drawn.direction for drawn in designs])
    region, hommel = np.zeros((2, len(designs)), bool)
    single, parts = np.empty(m), properties_of(suitable_test("adaptive", design)).shares
    for span in chromosomes:
        rows = prepared.rows[span].astype(float)
        shares = parts.by_scale(len(rows))
        single[span] = alpha / m * shares[0]
        if len(rows) > 1:
            region |= _windows_pass(rows, directions, alpha / m * shares, design.df - 1)
        if len(rows) > 1 and parts.rest:
            region |= _global_passes(rows, directions, alpha / m * len(rows) * parts.rest, design)
    limits = critical_correlation(single, prepared.df)
    positions = PositionTests(prepared, design)
    step = max(_BATCH // m, 1)
    for lo in range(0, len(designs), step):
        r = positions.correlations(directions[lo : lo + step]).T.copy()
        region[lo : lo + step] |= (r >= limits).any(axis=1)
        hommel[lo : lo + step] = [_simes_passes(row, prepared.df, alpha) for row in r]
    return region, hommel


def _simes_passes(r: np.ndarray, df: np.ndarray, alpha: float) -> bool:
    """Lower the level to what the remaining p-values allow, until all or none are below it."""
    m = count = np.count_nonzero(~np.isnan(r))
    while count:
        lowest = df.min()
        limits = critical_correlation(alpha * count / m, np.arange(lowest, df.max() + 1))
        kept = r >= (limits if limits.size == 1 else limits[df - lowest])
        r, df = r[kept], df[kept]
        if r.size == count:
            return True
        count = r.size
    return False


def _windows_pass(
    rows: np.ndarray, directions: np.ndarray, levels: np.ndarray, df: int
) -> np.ndarray:
    passed, blocks, sizes = np.zeros(len(directions), bool), rows, np.ones(len(rows))
    for level in levels[1:]:
        sums, widths = blocks[:-1] + blocks[1:], sizes[:-1] + sizes[1:]
        lengths = np.linalg.norm(sums, axis=1)
        lengths[lengths <= 1e-5 * np.linalg.norm(blocks[1:], axis=1)] = np.inf
        distinct, which = np.unique(widths, return_inverse=True)
        scaled = sums / (lengths * critical_correlation(level * distinct, df)[which])[:, None]
        for lo in range(0, len(sums), 1024):
            passed |= np.abs(scaled[lo : lo + 1024] @ directions.T).max(axis=0) >= 1
        starts = np.arange(0, len(blocks), 2)
        blocks, sizes = np.add.reduceat(blocks, starts), np.add.reduceat(sizes, starts)
    return passed


def _global_passes(
    rows: np.ndarray, directions: np.ndarray, level: float, design: Design
) -> np.ndarray:
    """The p-value falls as the statistic rises, so a bisection over the draws finds the cut."""
    _, spread, vectors = np.linalg.svd(rows, full_matrices=False)
    root = spread[:, None] * vectors  # few rows with the same X'X
    order = np.argsort(np.sum((directions @ root.T) ** 2, axis=1))
    m = len(root)
    prepared = prepare(root, replace(design, transform="none"))

    def passes(draw: int) -> bool:
        test = DataTest("global", replace(design, direction=directions[draw]), m)
        local = test.whole(prepared, np.ones(m))
        return bool(local.pvalues(np.array([0]), np.array([m - 1]))[0] <= level)

    passed = np.zeros(order.size, bool)
    passed[order[bisect_left(order, True, key=passes) :]] = True
    return passed
