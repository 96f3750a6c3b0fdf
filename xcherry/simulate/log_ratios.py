"""Simulated copy number."""

import numpy as np
import xarray as xr

from xcherry._kernels.jit import kernel
from xcherry.arguments.checks import check_count
from xcherry.definitions.types import Floats, Ints, Seed
from xcherry.simulate.places import spread_places
from xcherry.simulate.plan import CohortSpec, RandomStream, as_dataset, check_effect, make_spec

_PROBE_SD, _SEGMENT_SD, _BREAKS = 0.2, 0.1, 8


def copy_number(
    n_positions: int = 10_000,
    n_samples: int = 60,
    *,
    chromosomes: int = 22,
    n_effects: int = 3,
    width: int | None = None,
    effect: float = 0.3,
    chunks: int | None = None,
    rng: Seed = None,
) -> xr.Dataset:
    """A cohort of log2 ratios in which the cases share broad gains and losses.

    The noise is Gaussian: each probe has its own (sd 0.2), and each chromosome of each sample falls
    into nine random segments with a level each (sd 0.1).

    Parameters
    ----------
    n_positions, n_samples
        The cohort's size. Nothing of that size is made until it is computed.
    chromosomes
        How many, at most 24. They share the positions as the human ones share the genome.
    n_effects
        The number of planted regions, which neither touch nor cross chromosomes. With 0, no
        position is associated.
    width
        The positions in each region; by default 2% of all, about a chromosome arm.
    effect
        The cases' mean differs by this much in each region, up or down at random.
    chunks
        The positions in a dask chunk; by default about 16 MB of values. It changes no value.
    rng
        A seed or a generator.

    Returns
    -------
    A Dataset with `value` (positions, samples; float32); per sample `status` (0 for controls, 1 for
    cases, half each) and `age` (related to nothing); per position `truth` (whether it is
    associated with status) and `effect` (cases minus controls); and the coordinates `chrom`
    (1, 2, ...) and `pos` (1-based).
    """
    if width is None:
        width = max(1, check_count("n_positions", n_positions) // 50)
    effect = check_effect(effect, np.inf)
    plan = make_spec(n_positions, n_samples, chromosomes, n_effects, width, effect, rng)
    return as_dataset(plan, _log_ratios, _probe_places, chunks)


def _probe_places(plan: CohortSpec, rows: Ints) -> Ints:
    return spread_places(plan, rows, rows, np.iinfo(np.int32).max)


def _log_ratios(plan: CohortSpec, rows: Ints) -> Floats:
    values = plan.noise(rows)
    values *= _PROBE_SD
    first, last = plan.chromosome(rows[[0, -1]])
    for c in range(first, last + 1):
        lo, hi = plan.offsets[c : c + 2] - rows[0]
        stream = plan.stream(RandomStream.SEGMENTS, c)
        breaks = np.sort(stream.integers(hi - lo, size=(plan.status.size, _BREAKS)), axis=1)
        levels = _SEGMENT_SD * stream.standard_normal((plan.status.size, _BREAKS + 1), np.float32)
        _add_segments(values[max(lo, 0) : hi], breaks + min(lo, 0), levels)
    effect = plan.effect(rows).astype(np.float32)
    if effect.any():
        values += effect[:, None] * plan.status
    return values


@kernel
def _add_segments(values: Floats, breaks: Ints, levels: Floats) -> None:
    """Sample j's segment k, of levels[j, k], ends before the row breaks[j, k]."""
    for j in range(values.shape[1]):
        k = 0
        for i in range(values.shape[0]):
            while k < breaks.shape[1] and breaks[j, k] <= i:
                k += 1
            values[i, j] += levels[j, k]
