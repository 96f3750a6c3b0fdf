"""Other shares and denser windows for the adaptive test, on simulated noise alone."""

from typing import NamedTuple

import numpy as np

from benchmarks.power.planted import Draw, plant
from xcherry.definitions.local_tests import AlphaShares
from xcherry.definitions.thresholds import ADAPTIVE_SHARES
from xcherry.model.prepare import correlation_pvalues, critical_correlation
from xcherry.procedures.region.run import reject
from xcherry.statistics.global_test.quadratic import global_bound
from xcherry.statistics.interface import RegionTest, WindowRatios

ALPHA = 0.001  # the share of one chromosome in a genome of 200,000 positions


class Variant(NamedTuple):
    """`overlap` windows of a width hold each position; `steps` widths lie in each doubling; each
    doubling has `decay` times the share of the one before."""

    shares: AlphaShares = AlphaShares(*ADAPTIVE_SHARES)
    overlap: int = 2
    steps: int = 1
    decay: float = 1.0


VARIANTS = {
    "the default": Variant(),
    "shares 1/3, 1/3, 1/3": Variant(AlphaShares(1 / 3, 1 / 3, 1 / 3)),
    "shares 1/4, 1/2, 1/4": Variant(AlphaShares(1 / 4, 1 / 2, 1 / 4)),
    "shares 3/4, 1/8, 1/8": Variant(AlphaShares(3 / 4, 1 / 8, 1 / 8)),
    "shares 1/2, 1/2, 0": Variant(AlphaShares(1 / 2, 1 / 2, 0)),
    "each scale 0.7 of the one before": Variant(decay=0.7),
    "overlap by 3/4": Variant(overlap=4),
    "overlap by 3/4, widths 2, 3, 4, 6, ...": Variant(overlap=4, steps=2),
}


def recalls(noise: np.ndarray, width: int, mixed: bool, draws: int) -> dict[str, float]:
    found = []
    for draw in plant(noise, width, mixed, 6.0, draws):
        sums = np.cumsum(np.insert(draw.prepared.rows, 0, 0, axis=0), axis=0, dtype=np.float64)
        tested: dict[tuple[int, int], WindowRatios] = {}
        tests = (_region_test(draw, variant, sums, tested) for variant in VARIANTS.values())
        found.append([draw.found(reject(test, ALPHA, False)) for test in tests])
    return dict(zip(VARIANTS, np.mean(found, axis=0).tolist(), strict=True))


def _region_test(
    draw: Draw, variant: Variant, sums: np.ndarray, tested: dict[tuple[int, int], WindowRatios]
) -> RegionTest:
    m, (single, longer, rest) = len(sums) - 1, variant.shares
    widths = 2 ** np.arange(1, (m - 1).bit_length() + 1)
    if variant.steps > 1:
        widths = np.union1d(widths, widths[:-1] * 3 // 2)
    shares = variant.decay ** np.log2(widths)
    found = []
    for width, share in [(1, single), *zip(widths, longer * shares / shares.sum(), strict=True)]:
        step = -(-width // variant.overlap)
        if (width, step) not in tested:
            tested[width, step] = _test(draw, sums, width, step)
        left, right, p = tested[width, step]
        depth = -(-width // step) if width < m else 1
        found.append((left, right, p * depth / (share * (right - left + 1))))
    left, right, ratio = map(np.concatenate, zip(*found, strict=True))
    order, weights = np.argsort(left, kind="stable"), np.ones(m)
    local = RegionTest(weights, WindowRatios(left[order], right[order], ratio[order]))
    if not rest:
        return local
    return local._replace(bound=global_bound(draw.prepared.rows, draw.design, weights, rest))


def _test(draw: Draw, sums: np.ndarray, width: int, step: int) -> WindowRatios:
    """The windows whose p-value could matter, with it in place of the ratio."""
    m, df = len(sums) - 1, draw.design.df - 1
    left = np.arange(0, max(m - width + step, 1), step)
    stop = np.minimum(left + width, m)
    totals = sums[stop] - sums[left]
    r = np.abs(totals @ draw.design.direction) / np.sqrt(np.einsum("ij,ij->i", totals, totals))
    kept = r >= critical_correlation(ALPHA, df)
    return WindowRatios(left[kept], stop[kept] - 1, correlation_pvalues(r[kept], df))
