"""A random study from its levels and a seed: values on a sheet, with planted positions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from benchmarks.random_studies import t_tests
from benchmarks.random_studies.levels import Levels
from benchmarks.random_studies.sheets import Sheet, make_sheet, scaled

ALPHA, POSITIONS = 0.05, 600
SOUGHT = np.r_[202:550:50, 570:575]  # seven single positions, and one cluster
_FOLLOWERS = 0.15  # the share of positions that follow each covariate
_DISPERSION = 0.05
# Thresholds and sampling blur a shift, so it is planted this many times as large.
_BLUR = {"continuous": 1.0, "reads": 1.6, "genotypes": 1.4, "lesions": 1.8}


@dataclass(frozen=True)
class Study:
    """`ds.cherry.discover("value", "y", **options)` tests it. `p` are the t-tests' p-values."""

    ds: xr.Dataset
    options: dict[str, Any]
    planted: np.ndarray
    p: np.ndarray


def make_study(levels: Levels, seed: int) -> Study:
    rng = np.random.default_rng([seed, 1])
    sheet = make_sheet(levels, rng)
    sd = _spread(levels["spread"], sheet.cases, rng)
    latent = sd * _noise(levels["tails"], (POSITIONS, sd.size), rng)
    between = 0.0
    if sheet.subjects is not None:
        between = rng.choice([0.5, 2.0])
        latent += between**0.5 * rng.normal(size=latent.shape)[:, sheet.subjects]
    for term in sheet.nuisance:
        slopes = rng.normal(size=POSITIONS) * (rng.random(POSITIONS) < _FOLLOWERS)
        latent += np.outer(slopes, scaled(term))

    effect = np.zeros(POSITIONS)
    slope = t_tests.detectable(sheet, sd**-2, between, ALPHA / POSITIONS) * _BLUR[levels["values"]]
    effect[SOUGHT] = slope * np.r_[rng.choice([-1, 1], 7), np.ones(5)]
    if levels["broad"] == "quarter":
        effect[: POSITIONS // 4] = slope
    latent += np.outer(effect, sheet.tested[:, -1] - sheet.tested[:, -1].mean())

    values, reads = _observed(levels, latent, sheet, rng)
    values[rng.random(values.shape) < _gap_shares(levels["gaps"], sheet.cases, rng)] = np.nan
    weights = sd**-2 if reads is None else _DISPERSION * reads / (1 + _DISPERSION * reads)
    if levels["values"] in ("genotypes", "lesions"):
        between /= 2 + between  # thresholds about halve the correlation within a subject
    p = t_tests.p_values(sheet, values, np.where(np.isnan(values), 0, weights), between)
    arrays = {"value": values} | ({} if reads is None else {"coverage": reads}) | sheet.columns
    return Study(_dataset(arrays), sheet.options, np.flatnonzero(effect), p)


def _spread(level: str, cases: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if level == "by_sample":
        return rng.lognormal(0, 0.4, cases.size)
    return {"noisy_cases": 2.5, "quiet_cases": 0.4}.get(level, 1.0) ** cases


def _noise(level: str, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """With mean 0 and variance 1."""
    if level == "heavy":
        return rng.standard_t(3, shape) / 3**0.5
    return rng.exponential(size=shape) - 1 if level == "skewed" else rng.normal(size=shape)


def _gap_shares(level: str, cases: np.ndarray, rng: np.random.Generator) -> np.ndarray | float:
    if level == "by_sample":
        return rng.beta(0.5, 4, cases.size)
    return {"none": 0.0, "scattered": 0.08, "by_phenotype": 0.02 + 0.25 * cases}[level]


def _observed(
    levels: Levels, latent: np.ndarray, sheet: Sheet, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | None]:
    """The values, and their reads if they have any."""
    if levels["values"] == "continuous":
        return latent, None
    if levels["values"] == "reads":
        depth = {
            "even": 20,
            "by_sample": rng.lognormal(2.5, 0.7, sheet.cases.size),
            "by_phenotype": 30 * 0.15**sheet.cases,
        }[levels["depth"]]
        reads = rng.poisson(depth * rng.lognormal(0, 0.3, (POSITIONS, 1)), latent.shape)
        centre = np.repeat(rng.normal(0, 1.8, POSITIONS // 5), 5)
        centre[SOUGHT] = 0
        # On the logit scale, an SD of 0.45 is a dispersion of 0.05 at a level of a half.
        methylated = rng.binomial(reads, special.expit(centre[:, None] + 0.45 * latent))
        return methylated / np.where(reads > 0, reads, np.nan), reads
    share = np.exp(rng.uniform(np.log(0.03), np.log(0.4), (POSITIONS, 1)))
    share[SOUGHT] = 0.25
    if levels["values"] == "lesions":
        return 1.0 * (latent > -special.ndtri(share)), None
    cuts = special.ndtri([(1 - share) ** 2, 1 - share**2])
    return (latent > cuts).sum(axis=0, dtype=float), None


def _dataset(arrays: dict[str, np.ndarray]) -> xr.Dataset:
    """One chromosome, with probes in clusters of five."""
    cluster, probe = np.divmod(np.arange(POSITIONS), 5)
    return xr.Dataset(
        {name: (("positions", "samples")[-a.ndim :], a) for name, a in arrays.items()},
        {
            "chrom": ("positions", np.full(POSITIONS, "chr1")),
            "pos": ("positions", 1 + 50_000 * cluster + 100 * probe),
        },
    )
