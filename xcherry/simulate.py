"""Lazy, seeded cohorts of any size in which the truth is known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logit

from xcherry._checks import check_count, listing
from xcherry._kernels.jit import kernel
from xcherry._typing import Floats, Ints, Mask, Seed

__all__ = ["copy_number", "methylation", "planted"]

# Human chromosomes 1 to 22, X and Y, in megabases.
_LENGTHS = [249, 242, 198, 190, 182, 171, 159, 145, 138, 134, 135, 133]
_LENGTHS += [114, 107, 102, 90, 83, 80, 59, 64, 47, 51, 156, 57]

# Each tile of rows has random streams of its own, so no value depends on the chunks.
_TILE = 1024
_CHUNK_VALUES = 1 << 22
_ISLANDS, _PLACES, _NOISE, _SEGMENTS = range(4)

_PROBE_SD, _SEGMENT_SD, _BREAKS = 0.2, 0.1, 8
_LOGIT_SD, _CORRELATION, _ISLAND_SIZE, _CPG_GAP = 0.5, 0.5, 12, 60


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
    effect = _check_effect(effect, np.inf)
    plan = _plan(n_positions, n_samples, chromosomes, n_effects, width, effect, rng)
    return _dataset(plan, _log_ratios, _probe_places, chunks)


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
    1) is the difference in their mean, to within 0.005.

    The other parameters and the Dataset are those of `copy_number`.
    """
    effect = _check_effect(effect, 1)
    plan = _plan(n_positions, n_samples, chromosomes, n_effects, width, effect, rng)
    return _dataset(plan, _betas, _cpg_places, chunks)


def planted(ds: xr.Dataset) -> pd.DataFrame:
    """The associated regions of a simulated cohort, or of a part of one, in genome order.

    The columns are chrom, start, end (0-based, half-open), n_positions and effect.
    """
    needed = ["chrom", "pos", "effect"]
    absent = [name for name in needed if name not in getattr(ds, "variables", ())]
    if absent:
        raise ValueError(
            f"the data lacks {listing(absent)}; pass a Dataset made by copy_number or methylation"
        )
    loaded = ds[needed].compute()
    chrom, pos, effect = (loaded[name].values for name in needed)
    same = chrom[1:] == chrom[:-1]
    if not np.all(np.where(same, pos[1:] > pos[:-1], chrom[1:] > chrom[:-1])):
        order = np.lexsort((pos, chrom))
        chrom, pos, effect = chrom[order], pos[order], effect[order]
    edge = np.ones(effect.size + 1, bool)
    edge[1:-1] = (chrom[1:] != chrom[:-1]) | (effect[1:] != effect[:-1])
    first, last = (np.flatnonzero(side & (effect != 0)) for side in (edge[:-1], edge[1:]))
    return pd.DataFrame(
        {
            "chrom": chrom[first].astype(str),
            "start": pos[first].astype(np.int64) - 1,
            "end": pos[last].astype(np.int64),
            "n_positions": last - first + 1,
            "effect": effect[first],
        }
    )


@dataclass(frozen=True)
class _Plan:
    """All that a task needs to make any rows of the cohort."""

    seed: int
    offsets: Ints  # chromosome c holds the rows offsets[c]:offsets[c + 1]
    edges: Ints  # the first row of each region and the row after it, alternately
    effects: Floats  # before the first edge, between each two, and after the last
    status: Ints
    age: Floats

    def stream(self, purpose: int, number: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(purpose, number)))

    def chromosome(self, rows: Ints) -> Ints:
        return np.searchsorted(self.offsets, rows, side="right") - 1

    def effect(self, rows: Ints) -> Floats:
        return self.effects[np.searchsorted(self.edges, rows, side="right")]

    def noise(self, rows: Ints) -> Floats:
        stream = self.stream(_NOISE, rows[0] // _TILE)
        return stream.standard_normal((rows.size, self.status.size), np.float32)


_Maker = Callable[[_Plan, Ints], np.ndarray]


def _check_effect(effect: float, limit: float) -> float:
    if isinstance(effect, bool) or not isinstance(effect, Real) or not 0 <= float(effect) < limit:
        raise ValueError(
            f"effect is {effect!r}; pass a size in [0, {limit:g}). Its sign is drawn at random"
        )
    return float(effect)


def _plan(
    m: int, n: int, chromosomes: int, n_effects: int, width: int, effect: float, rng: Seed
) -> _Plan:
    n = check_count("n_samples", n, 2)
    n_effects, width = check_count("n_effects", n_effects, 0), check_count("width", width)
    offsets = _offsets(check_count("n_positions", m), check_count("chromosomes", chromosomes))
    random = np.random.default_rng(rng)
    # The effects are drawn last, so that cohorts of one seed differ in nothing else.
    seed = int(random.integers(1 << 63))
    status = random.permutation(np.arange(n) % 2).astype(np.int8)
    age = random.uniform(30, 80, n).round(1)
    starts = _starts(offsets, n_effects, width, random)
    effects = np.zeros(2 * n_effects + 1)
    effects[1::2] = random.choice([-effect, effect], n_effects)
    return _Plan(seed, offsets, np.stack([starts, starts + width], 1).ravel(), effects, status, age)


def _offsets(m: int, chromosomes: int) -> Ints:
    most = min(m, len(_LENGTHS))
    if chromosomes > most:
        raise ValueError(f"chromosomes is {chromosomes}; with {m:,} positions, pass at most {most}")
    ends = np.cumsum([0, *_LENGTHS[:chromosomes]])
    return np.arange(chromosomes + 1) + (m - chromosomes) * ends // ends[-1]


def _starts(offsets: Ints, count: int, width: int, random: np.random.Generator) -> Ints:
    """The first rows of regions that lie within chromosomes and at least one row apart."""
    sizes = np.diff(offsets)
    room = (sizes + 1) // (width + 1)
    if count > room.sum():
        raise ValueError(
            f"{count:,} regions of {width:,} positions do not fit: there is room for "
            f"{room.sum():,}, and the longest chromosome has {sizes.max():,} positions; lower "
            "n_effects, width or chromosomes, or raise n_positions"
        )
    slots = random.choice(room.sum(), count, replace=False)
    counts = np.bincount(np.searchsorted(room.cumsum(), slots, side="right"), minlength=room.size)
    starts = []
    for first, size, k in zip(offsets[:-1], sizes, counts, strict=True):
        slack = size + 1 - k * (width + 1)
        shifts = np.sort(random.integers(slack + 1, size=k))
        starts.append(first + shifts + np.arange(k) * (width + 1))
    return np.concatenate(starts)


def _dataset(plan: _Plan, values: _Maker, places: _Maker, chunks: int | None) -> xr.Dataset:
    n = plan.status.size
    if chunks is None:
        chunks = max(1, _CHUNK_VALUES // (n * _TILE)) * _TILE
    rows = da.arange(int(plan.offsets[-1]), chunks=check_count("chunks", chunks))
    value = rows.map_blocks(
        partial(_by_tile, values, plan),
        new_axis=1,
        chunks=(rows.chunks[0], (n,)),
        meta=np.empty((0, 0), np.float32),
    )
    pos = rows.map_blocks(partial(_by_tile, places, plan), meta=np.empty(0, np.int32))
    # Numbers, because millions of names are slow to store and to read.
    chrom = (rows.map_blocks(plan.chromosome, meta=np.empty(0, np.intp)) + 1).astype(np.int8)
    effect = rows.map_blocks(plan.effect, meta=np.empty(0))
    return xr.Dataset(
        {
            "value": (("positions", "samples"), value),
            "status": ("samples", plan.status.copy()),
            "age": ("samples", plan.age.copy()),
            "truth": ("positions", effect != 0),
            "effect": ("positions", effect),
        },
        coords={
            "chrom": ("positions", chrom),
            "pos": ("positions", pos),
            "samples": np.array([f"S{i + 1}" for i in range(n)], object),
        },
    )


def _by_tile(make: _Maker, plan: _Plan, rows: Ints) -> np.ndarray:
    """Consecutive rows, cut from the whole tiles that hold them."""
    lo, hi = rows[0], rows[-1] + 1
    parts = []
    for first in range(lo - lo % _TILE, hi, _TILE):
        tile = make(plan, np.arange(first, min(first + _TILE, plan.offsets[-1])))
        parts.append(tile[max(lo - first, 0) : hi - first])
    return np.concatenate(parts)


def _probe_places(plan: _Plan, rows: Ints) -> Ints:
    return _places(plan, rows, rows, np.iinfo(np.int32).max)


def _cpg_places(plan: _Plan, rows: Ints) -> Ints:
    heads = np.maximum.accumulate(np.where(_islands(plan, rows)[0], rows, 0))
    return _places(plan, rows, heads, _CPG_GAP)


def _places(plan: _Plan, rows: Ints, heads: Ints, gap: int) -> Ints:
    """Rising positions: evenly spread, but each row drawn close to the head of its run."""
    genome = 1_000_000 * sum(_LENGTHS[: plan.offsets.size - 1])
    spacing = max(1, genome // int(plan.offsets[-1]))
    step = min(gap, spacing)
    jitter = plan.stream(_PLACES, rows[0] // _TILE).integers(step, size=rows.size)
    anchors = (heads - plan.offsets[plan.chromosome(rows)]) * spacing
    return (1 + anchors + (rows - heads) * step + jitter).astype(np.int32)


def _log_ratios(plan: _Plan, rows: Ints) -> Floats:
    values = plan.noise(rows)
    values *= _PROBE_SD
    first, last = plan.chromosome(rows[[0, -1]])
    for c in range(first, last + 1):
        lo, hi = plan.offsets[c : c + 2] - rows[0]
        stream = plan.stream(_SEGMENTS, c)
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


def _islands(plan: _Plan, rows: Ints) -> tuple[Mask, Floats]:
    """Whether each row opens an island, and its mean on the logit scale."""
    stream = plan.stream(_ISLANDS, rows[0] // _TILE)
    opens = stream.random(rows.size) < 1 / _ISLAND_SIZE
    opens |= np.diff(plan.chromosome(rows), prepend=-1) != 0
    count = np.count_nonzero(opens)
    means = np.where(stream.random(count) < 0.4, -2.2, 1.6) + 0.6 * stream.standard_normal(count)
    return opens, means[opens.cumsum() - 1]


def _betas(plan: _Plan, rows: Ints) -> Floats:
    opens, means = _islands(plan, rows)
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
