"""A cell of the table: a cohort, a scenario, and null phenotypes of one kind."""

from dataclasses import dataclass, replace
from zlib import crc32

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.error_rate.cohorts import trait
from xcherry.model.design import Design, make_design

PHENOTYPES = ("normal", "1:1", "1:4", "1:9", "log-normal")
SCENARIOS = ("plain", "confounder", "paired", "30% missing", "80% missing", "partial")

PART = 400  # positions in a partial null
_PLANTED = ((40, 41, 6.0), (100, 110, 3.5), (150, 190, 2.0))  # first, stop, expected t-statistic


@dataclass(frozen=True)
class Cell:
    """`covariate` is one value a sample, or None; `signal` is one slope a position, or None."""

    cohort: xr.Dataset
    covariate: np.ndarray | None
    phenotypes: np.ndarray  # draws x samples
    signal: np.ndarray | None = None

    def values(self, draw: int) -> np.ndarray:
        values, y = self.cohort["value"].values, self.phenotypes[draw]
        if self.signal is None:
            return values
        return values + np.outer(self.signal, (y - y.mean()) / y.std())

    def dataset(self, draw: int) -> xr.Dataset:
        """The variables value, y and, with a covariate, z."""
        ds = self.cohort[["value"]].assign(
            value=(("positions", "samples"), self.values(draw)),
            y=("samples", self.phenotypes[draw]),
        )
        return ds if self.covariate is None else ds.assign(z=("samples", self.covariate))

    def designs(self, transform: str) -> list[Design]:
        columns = None if self.covariate is None else _columns(self.covariate)
        return [make_design(y.size, y, columns, transform) for y in self.phenotypes]

    def head(self, m: int) -> "Cell":
        """The same cell on its first `m` positions."""
        signal = None if self.signal is None else self.signal[:m]
        return replace(self, cohort=self.cohort.isel(positions=slice(m)), signal=signal)


def make_cell(ds: xr.Dataset, scenario: str, phenotype: str, draws: int, seed: int = 0) -> Cell:
    rng = np.random.default_rng([seed, crc32(f"{scenario} {phenotype}".encode())])
    n = ds.sizes["samples"]
    if scenario == "paired":
        return _paired(ds.isel(samples=slice(n - n % 2)), phenotype, draws, rng)
    if scenario.endswith("% missing"):
        share = float(scenario.partition("%")[0]) / 100
        ds = ds.assign(value=ds["value"].where(rng.random(ds["value"].shape) >= share))
    if scenario == "confounder":
        return _confounded(ds, phenotype, draws, rng)
    latent = rng.normal(size=(draws, n))
    if scenario == "partial":
        part = ds.isel(positions=slice(PART))
        size = np.zeros(PART)
        for first, stop, t in _PLANTED:
            size[first:stop] = t / np.sqrt(n)
        spread = part["value"].std("samples").fillna(0).values
        return Cell(part, None, _shaped(latent, phenotype), size[: spread.size] * spread)
    return Cell(ds, None, _shaped(latent, phenotype))


def _shaped(latent: np.ndarray, phenotype: str) -> np.ndarray:
    if phenotype == "normal":
        return latent
    if phenotype == "log-normal":
        return np.exp(latent)
    cases, controls = map(int, phenotype.split(":"))
    size = max(round(latent.shape[1] * cases / (cases + controls)), 2)
    return (np.argsort(np.argsort(-latent)) < size).astype(float)


def _confounded(ds: xr.Dataset, phenotype: str, draws: int, rng: np.random.Generator) -> Cell:
    """The cohort's own phenotype is the covariate, with a correlation of 0.5 before shaping."""
    z = ds[trait(ds)].values
    columns = np.column_stack([_columns(z), np.ones(z.size)])
    cause = (columns[:, 0] - columns[:, 0].mean()) / columns[:, 0].std()
    y = _shaped(0.5 * cause + 0.75**0.5 * rng.normal(size=(2 * draws + 9, z.size)), phenotype)
    # In a small cohort, groups may coincide with the covariate's, and the call refuses those.
    left = np.linalg.norm(y - y @ columns @ np.linalg.pinv(columns), axis=1)
    return Cell(ds, z, y[left > 1e-6][:draws])


def _paired(ds: xr.Dataset, phenotype: str, draws: int, rng: np.random.Generator) -> Cell:
    """Neighbouring samples are a pair. In 1:k, that many pairs hold a case and a control."""
    n = ds.sizes["samples"]
    pairs = np.array([f"pair {k // 2}" for k in range(n)], object)
    if ":" not in phenotype:
        return Cell(ds, pairs, _shaped(rng.normal(size=(draws, n)), phenotype))
    size = int(_shaped(np.arange(n)[None], phenotype).sum())
    y = np.zeros((draws, n))
    for draw in y:
        draw[2 * rng.choice(n // 2, size, replace=False) + rng.integers(2, size=size)] = 1
    return Cell(ds, pairs, y)


def _columns(covariate: np.ndarray) -> np.ndarray:
    if covariate.dtype.kind in "if":
        return covariate[:, None].astype(float)
    return pd.get_dummies(covariate).to_numpy(float)
