"""Seeded draws with ten short regions planted in real noise, and the scoring of reported regions.

Groups are drawn at random, so only the planted positions are associated. The other tools' figures
in peers.tsv are for seeds 0 to 14 of these very draws: a change to the random numbers voids them.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

REGIONS, LONGEST = 10, 5000  # a reported region counts as a find up to this many base pairs
# (noise, samples a group): the mean effect, in M-values for arrays and as a fraction for counts.
CELLS = {
    ("chrX", 3): 1.0,
    ("chrX", 6): 0.7,
    ("lokk", 3): 1.5,
    ("lokk", 6): 1.0,
    ("tcga", 3): 1.5,
    ("tcga", 6): 1.0,
    ("tcga", 15): 0.5,
    ("betabin", 3): 0.2,
    ("betabin", 6): 0.15,
    ("rrbs", 3): 0.2,
    ("rrbs", 6): 0.15,
}
NOISES = ["chrX", "lokk", "tcga", "betabin", "rrbs"]
ARRAYS = {
    "chrX": "epicitaly_blood_chrX_450k",
    "lokk": "lokk2014_tissue_450k",
    "tcga": "tcga_coad_chr21_450k",
}
DISPERSION = np.exp(-3)
_MATRIX = ("positions", "samples")


class Draw(NamedTuple):
    """`ds` has value, case, and perhaps coverage or tissue. `truth` has (left, right) ranks."""

    ds: xr.Dataset
    truth: list[tuple[int, int]]


class Score(NamedTuple):
    """Planted regions found; reported ones without a planted position; and for each planted one
    that is overlapped, reported over planted positions."""

    found: int
    false: int
    widths: list[float]


def draw(data: Path, noise: str, n: int, seed: int, dispersion: float = DISPERSION) -> Draw:
    """One chromosome with n controls and n cases. `dispersion` is that of the noise "betabin"."""
    rng = np.random.default_rng([2026, NOISES.index(noise), n, seed])
    if noise in ARRAYS:
        ds, truth = _array_draw(rng, data, noise, n)
    else:
        ds, truth = _count_draw(rng, data, noise, n, dispersion)
    return Draw(ds.assign(case=("samples", np.repeat([0, 1], n))), truth)


def score(drawn: Draw, loci: pd.DataFrame) -> Score:
    left, right = loci["left"].to_numpy(), loci["right"].to_numpy()
    short = (loci["end"] - loci["start"]).to_numpy() <= LONGEST
    true, found, widths = np.zeros(len(loci), bool), 0, []
    for a, b in drawn.truth:
        hit = (left <= b) & (right >= a)
        true |= hit
        if hit.any():
            found += bool(short[hit].any())
            widths.append((right[hit].max() - left[hit].min() + 1) / (b - a + 1))
    return Score(found, int((~true).sum()), widths)


def _array_draw(rng: np.random.Generator, data: Path, noise: str, n: int) -> Draw:
    places, m, samples = _array(data, noise)
    ds = xr.Dataset(coords=places)
    if noise == "lokk":
        tissues = (np.flatnonzero(samples.tissue == name) for name in ("Adipose", "Brainstem"))
        fat, brain = map(rng.permutation, tissues)
        chosen = fat[:6] if n == 3 else np.r_[fat[:4], brain[:2], fat[4:], brain[2:]]
        if n > 3:
            ds["tissue"] = "samples", np.tile([0, 0, 0, 0, 1, 1], 2)
    else:
        chosen = rng.permutation(m.shape[1])[: 2 * n]
    values, truth = m[:, chosen], _places(rng, ds["pos"].values, 3, 10)
    for left, right in truth:
        effect = -np.sign(m[left : right + 1].mean()) * CELLS[noise, n]  # towards one half
        values[left : right + 1, n:] += effect * rng.uniform(0.5, 1.5, (right - left + 1, 1))
    return Draw(ds.assign(value=(_MATRIX, values.round(4))), truth)


def _count_draw(
    rng: np.random.Generator, data: Path, noise: str, n: int, dispersion: float
) -> Draw:
    places, reads, methylated = _rrbs(data)
    ds, chosen = xr.Dataset(coords=places), rng.permutation(16)[: 2 * n]
    coverage, truth = reads[:, chosen], _places(rng, ds["pos"].values, 5, 20)
    level = np.clip((methylated.sum(axis=1) + 0.5) / (reads.sum(axis=1) + 1), 0.02, 0.98)[:, None]
    shift = np.zeros(coverage.shape)
    for left, right in truth:
        effect = (1 if level[left : right + 1].mean() < 0.5 else -1) * CELLS[noise, n]
        shift[left : right + 1, n:] = effect * rng.uniform(0.5, 1.5, (right - left + 1, 1))
    if noise == "betabin":  # independent CpGs, each with its own dispersion
        mean = np.clip(level + shift, 0.005, 0.995)
        size = 1 / np.clip(np.exp(rng.normal(np.log(dispersion), 0.7, level.shape)), 0.005, 0.5) - 1
        counts = rng.binomial(coverage, rng.beta(mean * size, (1 - mean) * size))
    else:  # the real counts, with reads flipped
        real = methylated[:, chosen]
        gained = rng.binomial(coverage - real, np.clip(shift / (1 - level), 0, 1))
        counts = real + gained - rng.binomial(real, np.clip(-shift / level, 0, 1))
    values = np.where(coverage > 0, counts / np.maximum(coverage, 1), np.nan)
    return Draw(ds.assign(value=(_MATRIX, values), coverage=(_MATRIX, coverage)), truth)


def _places(
    rng: np.random.Generator, pos: np.ndarray, least: int, most: int
) -> list[tuple[int, int]]:
    """Runs that span 50 to 1,000 bp with no gap over 500, at least 50 positions apart."""
    found: list[tuple[int, int]] = []
    for size in rng.integers(least, most + 1, REGIONS):
        runs = np.lib.stride_tricks.sliding_window_view(pos, size)
        span = runs[:, -1] - runs[:, 0]
        free = (span > 50) & (span <= 1000) & (np.diff(runs).max(axis=1) <= 500)
        for left, right in found:
            free[max(left - 50 - size, 0) : right + 50] = False
        left = int(rng.choice(np.flatnonzero(free)))
        found.append((left, left + int(size) - 1))
    return sorted(found)


def _coordinates(table: pd.DataFrame) -> dict[str, tuple[str, np.ndarray]]:
    return {name: ("positions", table[name].to_numpy()) for name in ("chrom", "pos")}


@cache
def _array(data: Path, noise: str) -> tuple[dict, np.ndarray, pd.DataFrame]:
    folder = data / "cohorts" / ARRAYS[noise]
    table = pd.read_csv(folder / "values.tsv.gz", sep="\t", dtype={"chrom": str})
    samples = pd.read_csv(folder / "samples.tsv", sep="\t")
    if noise == "chrX":
        samples = samples[samples.sex == "F"]
    elif noise == "tcga":
        samples = samples[samples.sample_type == "Primary Tumor"]
    else:
        table = table.iloc[:10_000]
    beta = np.clip(table[samples["sample"]].to_numpy(), 0.001, 0.999)
    return _coordinates(table), np.log2(beta / (1 - beta)), samples


@cache
def _rrbs(data: Path) -> tuple[dict, np.ndarray, np.ndarray]:
    folder = data / "studies" / "dss_rrbs_2x2"
    reads, methylated = (
        pd.read_csv(folder / f"{name}.tsv.gz", sep="\t") for name in ("coverage", "methylated")
    )
    return _coordinates(reads), *(table.iloc[:, 3:].to_numpy(int) for table in (reads, methylated))
