"""Simulated bisulfite sequencing: methylated fractions with their read counts."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import xarray as xr
from scipy.special import expit

from xcherry.definitions.types import Floats, Ints, Seed
from xcherry.simulate.betas import island_logits
from xcherry.simulate.places import SEQUENCED_CPGS
from xcherry.simulate.plan import (
    TILE,
    CohortSpec,
    RandomStream,
    as_dataset,
    check_effect,
    make_spec,
)

# The sd of the log depth between CpGs, between samples, and of what is left.
_SITE_SD, _LIBRARY_SD, _DEPTH_SD = 0.6, 0.2, 0.3
_RUN = 3  # the mean number of neighbours at which a sample has one true fraction
_MOST_DEPTH = 1000  # so that the counts fit 16 bits


def bisulfite(
    n_positions: int = 10_000,
    n_samples: int = 12,
    *,
    chromosomes: int = 22,
    n_effects: int = 10,
    width: int = 10,
    effect: float = 0.3,
    depth: float = 15,
    dispersion: float = 0.05,
    uncovered: float = 0.05,
    chunks: int | None = None,
    rng: Seed = None,
) -> xr.Dataset:
    """A cohort of read counts in which short regions differ between cases and controls.

    The CpGs are spaced as in reduced-representation sequencing, in neighbourhoods that are mostly
    methylated or mostly not. A planted region is half methylated and lies within one of them,
    where ten CpGs span about 300 bp. So the regions move the CpGs: for the same CpGs without an
    association, pass `effect=0`.

    Parameters
    ----------
    depth
        The mean number of reads where there are any, from 1 to 1,000. It varies between CpGs and
        between samples, and is unrelated to status.
    dispersion
        The methylated reads are beta-binomial, with this correlation between two reads of one
        sample; 0 is binomial. A sample keeps its true fraction for about three neighbouring CpGs.
    uncovered
        The chance that a sample has no read at a CpG.

    The other parameters are those of `copy_number`.

    Returns
    -------
    The Dataset of `copy_number`. `value` is the methylated fraction (NaN without reads), and
    `coverage` (uint16) has the reads. `discover` uses them unasked.
    """
    effect = check_effect(effect, 1)
    reads = _Reads(
        _check_range("depth", depth, 1, _MOST_DEPTH),
        _check_range("dispersion", dispersion, 0, 0.99),
        _check_range("uncovered", uncovered, 0, 0.99),
    )
    plan = make_spec(
        n_positions, n_samples, chromosomes, n_effects, width, effect, rng, within_tiles=True
    )
    return as_dataset(plan, reads.fractions, SEQUENCED_CPGS.places, chunks, reads.coverage)


def _check_range(name: str, value: float, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise ValueError(f"{name} is {value!r}; pass a number from {least:g} to {most:g}")
    return float(value)


@dataclass(frozen=True)
class _Reads:
    depth: float
    dispersion: float
    uncovered: float

    def coverage(self, plan: CohortSpec, rows: Ints) -> np.ndarray:
        """One read and a log-normal number more, rounded at random so that the mean is kept."""
        shape = rows.size, plan.status.size
        libraries = _LIBRARY_SD * plan.stream(RandomStream.LIBRARIES, 0).standard_normal(shape[1])
        libraries = np.exp(libraries) / np.exp(libraries).mean()
        stream = plan.stream(RandomStream.READS, rows[0] // TILE)
        reads = _DEPTH_SD * stream.standard_normal(shape, np.float32)
        reads += _SITE_SD * stream.standard_normal((rows.size, 1), np.float32)
        np.exp(reads, out=reads)
        scale = (self.depth - 1) * np.exp(-(_DEPTH_SD**2 + _SITE_SD**2) / 2)
        reads *= (scale * libraries).astype(np.float32)
        reads += stream.random(shape, np.float32)
        counts = np.minimum(reads, np.iinfo(np.uint16).max - 1).astype(np.uint16) + 1
        return counts * (stream.random(shape, np.float32) >= self.uncovered)

    def fractions(self, plan: CohortSpec, rows: Ints) -> Floats:
        reads = self.coverage(plan, rows)
        stream = plan.stream(RandomStream.NOISE, rows[0] // TILE)
        methylated = stream.binomial(reads, self._true_fractions(plan, rows))
        with np.errstate(invalid="ignore"):
            return np.divide(methylated, reads, dtype=np.float32)

    def _true_fractions(self, plan: CohortSpec, rows: Ints) -> Floats:
        stream = plan.stream(RandomStream.LEVELS, rows[0] // TILE)
        opens, region = SEQUENCED_CPGS.opens(plan, rows), plan.region(rows)
        levels = np.where(region % 2, 0.5, expit(island_logits(stream, opens)))
        runs = opens | (stream.random(rows.size) < 1 / _RUN) | (np.diff(region, prepend=-1) != 0)
        fractions = levels[runs, None] + plan.effect(rows[runs])[:, None] * (plan.status - 0.5)
        if self.dispersion:
            size = 1 / self.dispersion - 1
            fractions = stream.beta(size * fractions, size * (1 - fractions))
        return fractions[runs.cumsum() - 1]
