"""Regions of known place and size, planted in a cohort's noise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.permuted import permuted_region
from xcherry import simulate
from xcherry.model.design import Design, make_design
from xcherry.model.prepare import Prepared, prepare
from xcherry.permutations.draw import draw_permutations
from xcherry.procedures.adjust import adjust
from xcherry.procedures.hommel import hommel
from xcherry.procedures.region.rejections import Rejections
from xcherry.procedures.region.run import reject
from xcherry.statistics.on_data import DataTest

LENGTH = 4_000
# The width of a region, and whether its effects differ in sign.
SHAPES = ((1, False), (3, False), (10, False), (100, False), (1000, False), (100, True))
METHODS = ("Holm", "Hommel", "global", "adaptive", "permutations")


class Draw(NamedTuple):
    """`near` is the planted region with its own width added on each side."""

    prepared: Prepared
    design: Design
    near: slice

    def found(self, rejections: Rejections) -> bool:
        left, right, _ = rejections.implications()
        return bool(np.any((left >= self.near.start) & (right < self.near.stop)))


def simulated_noise() -> dict[str, np.ndarray]:
    """Ten chromosomes of each kind, as chromosomes x positions x samples."""
    makers = {"copy number": simulate.copy_number, "methylation": simulate.methylation}
    return {
        name: np.array(
            [make(LENGTH, 60, chromosomes=1, n_effects=0, rng=k)["value"].values for k in range(10)]
        )
        for name, make in makers.items()
    }


def plant(noise: np.ndarray, width: int, mixed: bool, t: float, draws: int) -> Iterator[Draw]:
    """One region a draw between random halves of the samples, of such a size that the t-statistic
    of its mean is about `t`. Mixed signs are drawn after the size is set."""
    rng = np.random.default_rng([width, mixed])
    _, m, n = noise.shape
    noise = noise / noise.std(axis=2, ddof=1, keepdims=True)
    for draw in range(draws):
        values, y = noise[draw % len(noise)].copy(), rng.permutation(n) % 2
        first = int(rng.integers(width, m - 2 * width))
        planted = values[first : first + width]
        size = t * planted.mean(axis=0).std(ddof=1) * np.sqrt(4 / n)
        planted += size * (rng.choice([-1, 1], (width, 1)) if mixed else 1) * y
        design = make_design(n, y, None, "auto")
        yield Draw(prepare(values, design), design, slice(first - width, first + 2 * width))


def recall(noise: np.ndarray, width: int, mixed: bool, draws: int, count: int) -> dict[str, float]:
    """The share of draws in which each method shows a discovery near the region."""
    found = []
    for k, draw in enumerate(plant(noise, width, mixed, 5.0, draws)):
        prepared, design, near = draw
        p, m = prepared.pvalues(), prepared.df.size
        tests = (DataTest(name, design, m, 0.05) for name in ("global", "adaptive"))
        found.append(
            [
                np.any(adjust(p, "holm")[near] <= 0.05),
                hommel(p).discoveries(np.arange(m)[near]) > 0,
                *(
                    draw.found(reject(test.whole(prepared, np.ones(m)), 0.05, False))
                    for test in tests
                ),
                draw.found(
                    permuted_region(prepared, design, draw_permutations(design, count, None, k))
                ),
            ]
        )
    return dict(zip(METHODS, np.mean(found, axis=0).tolist(), strict=True))
