"""Table 3.2 of Meijer, Krebs and Goeman (2015): the region procedure beside Holm's.

The phenotype is beta times the sum of 10 latent variables, plus noise. Each latent variable shows,
with noise, in a group of neighbours at the centre of its block of ten positions. Exits with 1 if a
bound or a number of regions is more than 10% from the paper's.
"""

import argparse
import sys

import numpy as np
from scipy import stats

import xcherry
from xcherry.localtests import GlobalTest
from xcherry.procedures.adjust import adjust

N_SAMPLES = N_POSITIONS = 100
N_LATENT = 10
ALPHA = 0.05
TOLERANCE = 0.1

COLUMNS = ["bound", "single positions", "regions", "Holm: single positions", "Holm: regions"]
JUDGED = ["bound", "regions", "Holm: regions"]
# By beta and group size.
PRINTED = {
    (0.2, 1): (0.61, 0.04, 415, 0.15, 254),
    (0.2, 3): (1.74, 0.12, 1532, 0.33, 505),
    (0.2, 5): (2.54, 0.20, 1979, 0.59, 807),
    (0.2, 7): (2.87, 0.24, 2197, 0.74, 944),
    (0.5, 1): (2.05, 0.31, 1809, 0.59, 895),
    (0.5, 3): (5.72, 1.19, 3434, 1.64, 1851),
    (0.5, 5): (8.32, 2.07, 3775, 2.85, 2380),
    (0.5, 7): (10.19, 2.76, 3923, 3.89, 2708),
    (1, 1): (2.70, 0.58, 2364, 0.93, 1333),
    (1, 3): (7.68, 2.15, 3811, 2.61, 2474),
    (1, 5): (11.30, 3.73, 4083, 4.55, 3044),
    (1, 7): (14.29, 5.11, 4225, 6.30, 3332),
    (5, 1): (2.98, 0.71, 2578, 1.10, 1508),
    (5, 3): (8.49, 2.67, 3930, 3.14, 2742),
    (5, 5): (12.69, 4.65, 4183, 5.43, 3272),
    (5, 7): (16.19, 6.41, 4322, 7.57, 3555),
}


def influential(size: int) -> np.ndarray:
    """The positions of each latent variable's group."""
    block = N_POSITIONS // N_LATENT
    return block * np.arange(N_LATENT)[:, None] + (block - size) // 2 + np.arange(size)


def regions_holding(positions: np.ndarray) -> int:
    """The number of regions with at least one of these ascending positions."""
    return int(np.diff(positions, prepend=-1) @ (N_POSITIONS - positions))


def one_run(beta: float, size: int, rng: np.random.Generator) -> list[float]:
    """The five columns, and whether the region procedure rejected a true hypothesis."""
    latent = rng.normal(size=(N_LATENT, N_SAMPLES))
    phenotype = beta * latent.sum(axis=0) + rng.normal(size=N_SAMPLES)
    values, groups = rng.normal(size=(N_POSITIONS, N_SAMPLES)), influential(size)
    values[groups] += latent[:, None]
    result = xcherry.region(GlobalTest(values, phenotype, transform="none"), alpha=ALPHA)
    found = result.implications
    holm = np.flatnonzero(adjust(single_pvalues(values, phenotype), "holm") <= ALPHA)
    return [
        result.discoveries(),
        np.count_nonzero(found["left"] == found["right"]),
        result.n_rejected,
        holm.size,
        regions_holding(holm),
        result.discoveries(np.delete(np.arange(N_POSITIONS), groups.ravel())) > 0,
    ]


def single_pvalues(values: np.ndarray, phenotype: np.ndarray) -> np.ndarray:
    """The global test of one position is the test of its correlation."""
    return stats.pearsonr(values, phenotype[None], axis=1).pvalue


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    print("Means of ours (the paper's)\n")
    print("| beta | group size | " + " | ".join(COLUMNS) + " | error rate |")
    print("| --- " * (len(COLUMNS) + 3) + "|")
    gaps = []
    for row, ((beta, size), printed) in enumerate(PRINTED.items()):
        rng = np.random.default_rng([options.seed, row])
        runs = np.array([one_run(beta, size, rng) for _ in range(options.runs)], float)
        means, errors = runs.mean(axis=0), runs.std(axis=0) / np.sqrt(options.runs)
        cells = []
        for name, ours, error, theirs in zip(COLUMNS, means, errors, printed, strict=False):
            digits = 0 if name.endswith("regions") else 2
            cells.append(f"{ours:.{digits}f} ({theirs:.{digits}f})")
            if name in JUDGED:
                where = f"{name} at beta = {beta}, group size {size}"
                gaps.append((ours / theirs - 1, f"{where}: {cells[-1]}, our SE {error:.2g}"))
        print(f"| {beta} | {size} | {' | '.join(cells)} | {means[-1]:.3f} |", flush=True)

    gaps.sort(key=lambda gap: -abs(gap[0]))
    off = sum(abs(gap) > TOLERANCE for gap, _ in gaps)
    print(f"\n{off} of {len(gaps)} cells are off by over {TOLERANCE:.0%}. The largest gaps:")
    for gap, where in gaps[: off + 5]:
        print(f"{gap:+7.1%} {where}")
    return 1 if off else 0


if __name__ == "__main__":
    sys.exit(main())
