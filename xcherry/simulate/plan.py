"""What all simulated cohorts share: samples, planted regions, and rows made tile by tile."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from numbers import Real

import dask.array as da
import numpy as np
import xarray as xr

from xcherry.arguments.checks import check_count
from xcherry.definitions.types import Floats, Ints, Seed

# Human chromosomes 1 to 22, X and Y, in megabases.
_LENGTHS = [249, 242, 198, 190, 182, 171, 159, 145, 138, 134, 135, 133]
_LENGTHS += [114, 107, 102, 90, 83, 80, 59, 64, 47, 51, 156, 57]

# Each tile of rows has random streams of its own, so no value depends on the chunks.
TILE = 1024
_CHUNK_VALUES = 1 << 22


class RandomStream(IntEnum):
    """What random numbers are drawn for. A seed's cohort depends on these values."""

    ISLANDS, PLACES, NOISE, SEGMENTS, LEVELS, READS, LIBRARIES = range(7)


@dataclass(frozen=True)
class CohortSpec:
    """All that a task needs to make any rows of the cohort."""

    seed: int
    offsets: Ints  # chromosome c holds the rows offsets[c]:offsets[c + 1]
    edges: Ints  # the first row of each region and the row after it, alternately
    effects: Floats  # before the first edge, between each two, and after the last
    status: Ints
    age: Floats

    def stream(self, purpose: RandomStream, number: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(purpose, number)))

    def chromosome(self, rows: Ints) -> Ints:
        return np.searchsorted(self.offsets, rows, side="right") - 1

    def effect(self, rows: Ints) -> Floats:
        return self.effects[self.region(rows)]

    def region(self, rows: Ints) -> Ints:
        """Odd within a planted region, and even between two."""
        return np.searchsorted(self.edges, rows, side="right")

    @property
    def spacing(self) -> int:
        """The base pairs that each position has, if all fill their chromosomes."""
        genome = 1_000_000 * sum(_LENGTHS[: self.offsets.size - 1])
        return max(1, genome // int(self.offsets[-1]))

    def noise(self, rows: Ints) -> Floats:
        stream = self.stream(RandomStream.NOISE, rows[0] // TILE)
        return stream.standard_normal((rows.size, self.status.size), np.float32)


Maker = Callable[[CohortSpec, Ints], np.ndarray]


def check_effect(effect: float, limit: float) -> float:
    if isinstance(effect, bool) or not isinstance(effect, Real) or not 0 <= float(effect) < limit:
        raise ValueError(
            f"effect is {effect!r}; pass a size in [0, {limit:g}). Its sign is drawn at random"
        )
    return float(effect)


def make_spec(
    m: int,
    n: int,
    chromosomes: int,
    n_effects: int,
    width: int,
    effect: float,
    rng: Seed,
    *,
    within_tiles: bool = False,
) -> CohortSpec:
    n = check_count("n_samples", n, 2)
    n_effects, width = check_count("n_effects", n_effects, 0), check_count("width", width)
    offsets = _offsets(check_count("n_positions", m), check_count("chromosomes", chromosomes))
    random = np.random.default_rng(rng)
    # The effects are drawn last, so that cohorts of one seed differ in nothing else.
    seed = int(random.integers(1 << 63))
    status = random.permutation(np.arange(n) % 2).astype(np.int8)
    age = random.uniform(30, 80, n).round(1)
    bounds = np.union1d(offsets, np.arange(0, m, TILE)) if within_tiles else offsets
    starts = _starts(bounds, n_effects, width, random)
    effects = np.zeros(2 * n_effects + 1)
    effects[1::2] = random.choice([-effect, effect], n_effects)
    return CohortSpec(
        seed, offsets, np.stack([starts, starts + width], 1).ravel(), effects, status, age
    )


def _offsets(m: int, chromosomes: int) -> Ints:
    most = min(m, len(_LENGTHS))
    if chromosomes > most:
        raise ValueError(f"chromosomes is {chromosomes}; with {m:,} positions, pass at most {most}")
    ends = np.cumsum([0, *_LENGTHS[:chromosomes]])
    return np.arange(chromosomes + 1) + (m - chromosomes) * ends // ends[-1]


def _starts(offsets: Ints, count: int, width: int, random: np.random.Generator) -> Ints:
    """The first rows of regions that cross no offset, and lie at least one row apart."""
    sizes = np.diff(offsets)
    room = (sizes + 1) // (width + 1)
    if count > room.sum():
        raise ValueError(
            f"{count:,} regions of {width:,} positions do not fit: there is room for "
            f"{room.sum():,}, and none can be wider than {sizes.max():,} positions; lower "
            "n_effects, width or chromosomes, or raise n_positions"
        )
    slots = random.choice(room.sum(), count, replace=False)
    counts = np.bincount(np.searchsorted(room.cumsum(), slots, side="right"), minlength=room.size)
    starts, used = [np.empty(0, np.int64)], counts > 0
    for first, size, k in zip(offsets[:-1][used], sizes[used], counts[used], strict=True):
        slack = size + 1 - k * (width + 1)
        shifts = np.sort(random.integers(slack + 1, size=k))
        starts.append(first + shifts + np.arange(k) * (width + 1))
    return np.concatenate(starts)


def as_dataset(
    plan: CohortSpec,
    values: Maker,
    places: Maker,
    chunks: int | None,
    coverage: Maker | None = None,
) -> xr.Dataset:
    n = plan.status.size
    if chunks is None:
        chunks = max(1, _CHUNK_VALUES // (n * TILE)) * TILE
    rows = da.arange(int(plan.offsets[-1]), chunks=check_count("chunks", chunks))

    def matrix(make: Maker, dtype: type) -> xr.Variable:
        lazy = rows.map_blocks(
            partial(_by_tile, make, plan),
            new_axis=1,
            chunks=(rows.chunks[0], (n,)),
            meta=np.empty((0, 0), dtype),
        )
        return xr.Variable(("positions", "samples"), lazy)

    matrices = {"value": matrix(values, np.float32)}
    if coverage is not None:
        matrices["value"].attrs["coverage"] = "coverage"
        matrices["coverage"] = matrix(coverage, np.uint16)
    pos = rows.map_blocks(partial(_by_tile, places, plan), meta=np.empty(0, np.int32))
    # Numbers, because millions of names are slow to store and to read.
    chrom = (rows.map_blocks(plan.chromosome, meta=np.empty(0, np.intp)) + 1).astype(np.int8)
    effect = rows.map_blocks(plan.effect, meta=np.empty(0))
    return xr.Dataset(
        {
            **matrices,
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


def _by_tile(make: Maker, plan: CohortSpec, rows: Ints) -> np.ndarray:
    """Consecutive rows, cut from the whole tiles that hold them."""
    lo, hi = rows[0], rows[-1] + 1
    parts = []
    for first in range(lo - lo % TILE, hi, TILE):
        tile = make(plan, np.arange(first, min(first + TILE, plan.offsets[-1])))
        parts.append(tile[max(lo - first, 0) : hi - first])
    return np.concatenate(parts)
