"""The windows that score well under some permutation.

Nearly all the time goes into one matrix product in float32. What passes its screen is computed
again in float64, so the screen's rounding does not show in any result.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from xcherry._kernels.interrupts import check_abandoned
from xcherry._kernels.jit import vector_kernel
from xcherry.definitions.types import Floats, Ints
from xcherry.procedures.discover.scores import WindowTests, batches

_TILE = 256  # columns of a product; with a batch of rows it stays in the processor's cache
_POSITIONS, _SHARED = 1024, 64  # of one product, and the widest windows that share it
# Windows by number, and rows of which each is the difference of two.
_Batch = tuple[Ints, Floats, Ints, Ints]


class _Room:
    """Work arrays that last from batch to batch. dask's worker processes tell malloc to give freed
    memory back at once, so there each new array would be paid for in page faults."""

    def __init__(self) -> None:
        self._held: dict[str, np.ndarray] = {}

    def array(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        size = math.prod(shape)
        if name not in self._held or self._held[name].size < size:
            self._held[name] = np.empty(2 * size, dtype)
        return self._held[name][:size].reshape(shape)


@dataclass(frozen=True, eq=False)
class PermutedContrasts:
    """`contrasts` is permutations x contrasts x samples, orthonormal for each permutation."""

    contrasts: Floats

    def __reduce__(self) -> tuple[type, tuple[Floats]]:
        return PermutedContrasts, (self.contrasts,)

    @cached_property
    def _tiles(self) -> list[tuple[int, Floats]]:
        count, d, n = self.contrasts.shape
        size = max(_TILE // d // 32 * 32, 32)
        return [
            (first, self.contrasts[first : first + size].T.astype(np.float32, "C").reshape(n, -1))
            for first in range(0, count, size)
        ]

    def screen(self, tests: WindowTests, by_position: bool) -> Iterator[tuple[Ints, Ints, Floats]]:
        """As `reaching`, for all the windows. `by_position` says that the sums have a cut at each
        position, and that a window's row is their plain difference."""
        room = _Room()
        for batch, rows, lo, hi in _batches(tests, by_position):
            check_abandoned()
            if hits := list(self.reaching(rows, lo, hi, tests.least[batch], room)):
                which, permutation, squares = map(np.concatenate, zip(*hits, strict=True))
                yield batch[which], permutation, squares

    def reaching(
        self, rows: Floats, lo: Ints, hi: Ints, least: Floats, room: _Room | None = None
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """The windows rows[hi] - rows[lo] whose squared product with a permutation may reach
        `least`: their numbers, the permutations' numbers, and those squares."""
        room = room or _Room()
        single = room.array("single", rows.shape, np.float32)
        unit = _shrink(rows, single)
        _, d, n = self.contrasts.shape
        margin = 4 * np.sqrt(n * d) * np.finfo(np.float32).eps
        limits = (np.clip(np.sqrt(least) / unit - margin, 0, 1e9) ** 2).astype(np.float32)
        found = room.array("found", (2, lo.size * _TILE), np.int32)
        squares = room.array("squares", (lo.size * _TILE,), np.float64)
        for first, tile in self._tiles:
            out = room.array("products", (len(rows), tile.shape[1]), np.float32)
            products = np.matmul(single, tile, out=out).reshape(len(rows), d, -1)
            count = _screen(products, lo, hi, limits, rows, self.contrasts[first:], found, squares)
            if count:
                yield found[0, :count].copy(), found[1, :count] + first, squares[:count].copy()


def _batches(tests: WindowTests, by_position: bool) -> Iterator[_Batch]:
    """A short window's product is the difference of two running sums' products, so all that start
    in a batch of positions share one product. Any other window needs its own row."""
    lo, hi, usable = tests.lo, tests.hi, tests.squares > 0
    short = usable & (hi - lo <= _SHARED) & by_position
    numbers = np.flatnonzero(short)
    # By their starts, so that the products that they need are still in the cache.
    numbers = numbers[np.argsort((lo[numbers] // 8).astype(np.uint16), kind="stable")]
    for batch in np.split(numbers, np.cumsum(np.bincount(lo[numbers] // _POSITIONS))):
        if batch.size:
            starts, stops = lo[batch], hi[batch]
            first = starts.min()
            yield batch, tests.sums.values[first : stops.max() + 1], starts - first, stops - first
    for others in batches(np.flatnonzero(usable & ~short)):
        rows = np.vstack([np.zeros(tests.study.design.n), tests.rows(others)])
        yield others, rows, np.zeros_like(others), np.arange(1, len(rows))


@vector_kernel
def _shrink(rows: Floats, out: Floats) -> float:
    """The rows less the first, in units of the longest, so that no square leaves float32."""
    longest = 1e-300
    for row in range(len(rows)):
        square = 0.0
        for i in range(rows.shape[1]):
            square += (rows[row, i] - rows[0, i]) * (rows[row, i] - rows[0, i])
        longest = square if square > longest else longest
    scale = longest**-0.5
    for row in range(len(rows)):
        for i in range(rows.shape[1]):
            out[row, i] = (rows[row, i] - rows[0, i]) * scale
    return 1 / scale


@vector_kernel
def _screen(
    products: Floats,
    lo: Ints,
    hi: Ints,
    limits: Floats,
    rows: Floats,
    contrasts: Floats,
    found: Ints,
    squares: Floats,
) -> int:
    _, d, size = products.shape
    rough, count = np.empty(size, np.float32), 0
    for k in range(lo.size):
        a, b, limit, passed = np.uintp(lo[k]), np.uintp(hi[k]), limits[k], np.int32(0)
        share = limit / np.float32(d)
        for j in range(d):  # nearly all windows end here: one contrast must reach its share
            for p in range(size):
                step = products[b, j, p] - products[a, j, p]
                passed = np.int32(passed + (step * step >= share))
        if not passed:
            continue
        for p in range(size):
            rough[p] = 0
        for j in range(d):
            for p in range(size):
                step = products[b, j, p] - products[a, j, p]
                rough[p] += step * step
        passed = np.int32(0)
        for p in range(size):
            passed = np.int32(passed + (rough[p] >= limit))
        p = 0
        while passed:
            if rough[p] >= limit:
                square = 0.0
                for j in range(d):
                    along = 0.0
                    for i in range(rows.shape[1]):
                        along += (rows[b, i] - rows[a, i]) * contrasts[p, j, i]
                    square += along * along
                found[0, count], found[1, count], squares[count] = k, p, square
                count, passed = count + 1, np.int32(passed - 1)
            p += 1
    return count
