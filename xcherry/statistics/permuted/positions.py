"""Single positions under permutations, piece by piece.

The statistic is the size of a prepared row's correlation with the phenotype, which orders the
positions as their t-statistics do.
"""

from collections.abc import Sequence

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry._kernels.sums import row_products
from xcherry.definitions.types import Floats, Ints
from xcherry.model.design import Design
from xcherry.model.prepare import Prepared
from xcherry.permutations.draw import Permutations
from xcherry.statistics.permuted.exceedances import (
    BATCH,
    Exceedances,
    batches,
    mark_observed,
    row_exceedances,
    tolerance,
    variance_ratio,
)

# Permutations x positions. Each entry has a correlation's float32 bits above its row's number, so
# that entries order as the correlations do and no tie depends on the pieces.
Extremes = Ints

_SINGLE_PRECISION = 3e-7


def position_exceedances(
    prepared: Prepared, _first: int, design: Design, permutations: Permutations
) -> tuple[Floats, Exceedances]:
    """The observed scores (NaN where there is nothing to test), and their exceedances."""
    sizes, gains = _observed(prepared, design, tolerance(prepared.rows))
    terms = np.column_stack([np.nan_to_num(sizes**2, nan=-1.0), gains**2, np.zeros(gains.size)])
    return sizes**2, row_exceedances(prepared.rows, terms, permutations)


def extreme_positions(
    prepared: Prepared, first: int, design: Design, permutations: Permutations, count: int
) -> tuple[Floats, Extremes]:
    """The observed correlations' sizes, and each permutation's `count` largest. `first` is the
    number of the piece's first row."""
    sizes, gains = _observed(prepared, design, _SINGLE_PRECISION)
    count, spare = min(count, sizes.size), 3 * BATCH
    held = np.zeros((permutations.size, count + spare), np.int64)
    filled, least = np.zeros(len(held), np.int64), np.full(len(held), -1.0)
    for batch in batches(sizes.size):
        rows = prepared.rows[batch] * gains[batch, None]
        for tile, matrix in permutations.numbered():
            _gather(matrix.T @ rows.T, first + batch.start, least[tile], held[tile], filled[tile])
        full = np.flatnonzero(filled > count + spare - BATCH - 1)
        if full.size:
            best = np.partition(held[full], spare, axis=1)[:, spare:]
            held[full, :count], held[full, count:], filled[full] = best, 0, count
            least[full] = unpack(best[:, 0])[0]
    return sizes, join_extremes([held], count)


def join_extremes(pieces: Sequence[Extremes], count: int) -> Extremes:
    held = np.concatenate(pieces, axis=1)
    held.partition(max(held.shape[1] - count, 0), axis=1)
    return held[:, -count:].copy()


def unpack(extremes: Extremes) -> tuple[Floats, Ints]:
    """The correlations' sizes and their rows."""
    sizes = (extremes >> 32).astype(np.int32).view(np.float32)
    return sizes.astype(np.float64), extremes.astype(np.uint32)


def _observed(prepared: Prepared, design: Design, slack: float) -> tuple[Floats, Floats]:
    cross, squares = row_products(prepared.rows, design.direction)
    gains = np.divide(1, np.sqrt(squares), out=np.zeros_like(squares), where=squares > 0)
    sizes, gaps = np.abs(cross) * gains, np.flatnonzero(prepared.df != design.df - 1)
    if gaps.size:
        _deflate(prepared.rows, gaps, design.direction, np.empty(design.n), sizes)
    return np.where(np.isnan(prepared.correlation), np.nan, np.maximum(sizes - slack, 0)), gains


@kernel
def _deflate(rows: Floats, gaps: Ints, direction: Floats, counts: Floats, sizes: Floats) -> None:
    for row in gaps:
        mark_observed(rows[row], False, counts)
        sizes[row] /= np.sqrt(variance_ratio(counts, direction))


@kernel
def _gather(block: Floats, first: int, least: Floats, held: Extremes, filled: Ints) -> None:
    """Append the entries of permutations x rows that reach `least`. Few do, so they are marked in
    a loop that uses SIMD, and the marks are read eight at a time."""
    marks = np.zeros(BATCH, np.uint8)
    words = marks.view(np.uint64)
    for b in range(len(block)):
        products, limit, k = block[b], np.float32(least[b]), filled[b]
        for row in range(products.size):
            marks[row] = np.float32(abs(products[row])) >= limit
        for word in range(words.size):
            if words[word]:
                for row in range(8 * word, min(8 * word + 8, products.size)):
                    bits = np.float32(abs(products[row])).view(np.int32)
                    held[b, k] = np.int64(bits) << 32 | first + row
                    k += marks[row]
        held[b, k], filled[b] = 0, k
