"""Simulated beta values."""

import numpy as np
import xarray as xr
from scipy.special import logit

from xcherry._kernels.jit import kernel
from xcherry.definitions.types import Floats, Ints, Mask, Seed
from xcherry.simulate.places import ARRAY_PROBES, spread_places
from xcherry.simulate.plan import (
    TILE,
    CohortSpec,
    RandomStream,
    as_dataset,
    check_effect,
    make_spec,
)

_LOGIT_SD, _CORRELATION, _ISLAND_SIZE, _CPG_GAP = 0.5, 0.5, 12, 60


def methylation(
    n_positions: int = 10_000,
    n_samples: int = 60,
    *,
    chromosomes: int = 22,
    n_effects: int = 10,
    width: int = 10,
    effect: float = 0.15,
    chunks: int | None = None,
    rng: Seed = None,
) -> xr.Dataset:
    """A cohort of beta values in which short regions differ between cases and controls.

    CpGs come in islands of about 12, each mostly methylated or mostly not. The noise is Gaussian on
    the logit scale (sd 0.5), with a correlation of 0.5 between neighbours in an island. A planted
    region is half methylated; there the beta values have an sd of about 0.12, and `effect` (under
    1) is the difference in their mean, to within 0.005. A region may run across the gap between
    two islands; for realistic distances in base pairs, use `methylation_array`.

    The other parameters and the Dataset are those of `copy_number`.
    """
    effect = check_effect(effect, 1)
    plan = make_spec(n_positions, n_samples, chromosomes, n_effects, width, effect, rng)
    return as_dataset(plan, _island_betas, _cpg_places, chunks)


def methylation_array(
    n_positions: int = 10_000,
    n_samples: int = 60,
    *,
    chromosomes: int = 22,
    n_effects: int = 10,
    width: int = 5,
    effect: float = 0.15,
    chunks: int | None = None,
    rng: Seed = None,
) -> xr.Dataset:
    """A cohort of beta values at probes that are spaced as on an Illumina 450K array.

    About a quarter of the probes have no neighbour within 500 bp, and half lie in neighbourhoods of
    five or more. A planted region lies within one, where five probes span about 500 bp. So the
    regions move the probes: for the same probes without an association, pass `effect=0`.

    The values and parameters are those of `methylation`, with neighbourhoods for its islands.
    """
    effect = check_effect(effect, 1)
    plan = make_spec(
        n_positions, n_samples, chromosomes, n_effects, width, effect, rng, within_tiles=True
    )
    return as_dataset(plan, _array_betas, ARRAY_PROBES.places, chunks)


def _cpg_places(plan: CohortSpec, rows: Ints) -> Ints:
    heads = np.maximum.accumulate(np.where(_islands(plan, rows)[0], rows, 0))
    return spread_places(plan, rows, heads, _CPG_GAP)


def _islands(plan: CohortSpec, rows: Ints) -> tuple[Mask, Floats]:
    """Whether each row opens an island, and its mean on the logit scale."""
    stream = plan.stream(RandomStream.ISLANDS, rows[0] // TILE)
    opens = stream.random(rows.size) < 1 / _ISLAND_SIZE
    opens |= np.diff(plan.chromosome(rows), prepend=-1) != 0
    return opens, island_logits(stream, opens)


def island_logits(stream: np.random.Generator, opens: Mask) -> Floats:
    """Each row's mean on the logit scale: its island is mostly methylated, or mostly not."""
    count = np.count_nonzero(opens)
    means = np.where(stream.random(count) < 0.4, -2.2, 1.6) + 0.6 * stream.standard_normal(count)
    return means[opens.cumsum() - 1]


def _island_betas(plan: CohortSpec, rows: Ints) -> Floats:
    return _betas(plan, rows, *_islands(plan, rows))


def _array_betas(plan: CohortSpec, rows: Ints) -> Floats:
    opens = ARRAY_PROBES.opens(plan, rows)
    means = island_logits(plan.stream(RandomStream.LEVELS, rows[0] // TILE), opens)
    return _betas(plan, rows, opens, means)


def _betas(plan: CohortSpec, rows: Ints, opens: Mask, means: Floats) -> Floats:
    effect = plan.effect(rows)
    hit = effect != 0
    logits = plan.noise(rows)
    _correlate(logits, opens)
    logits *= _LOGIT_SD
    logits += np.where(hit, 0, means).astype(np.float32)[:, None]
    # Noise pulls a mean towards 1/2: E expit(mu + sd Z) is near expit(mu / sqrt(1 + pi sd^2 / 8)).
    shifts = logit(0.5 + effect[hit] / 2) * np.sqrt(1 + np.pi * _LOGIT_SD**2 / 8)
    logits[hit] += shifts[:, None] * (2 * plan.status - 1)
    return 1 / (1 + np.exp(-logits))  # several times quicker than scipy's expit


@kernel
def _correlate(noise: Floats, opens: Mask) -> None:
    """Turn white noise into an AR(1) series of unit variance within each island."""
    old, new = np.float32(_CORRELATION), np.float32(np.sqrt(1 - _CORRELATION**2))
    for i in range(1, noise.shape[0]):
        if not opens[i]:
            for j in range(noise.shape[1]):
                noise[i, j] = old * noise[i - 1, j] + new * noise[i, j]
