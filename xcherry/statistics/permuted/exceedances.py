"""All that a step-down procedure needs of the permuted scores, in a few numbers a permutation.

When the step-down has come to the observed score t, the hypotheses left are those that scored at
most t. A permutation counts against t if one of them scores at least t under it: if t lies between
some hypothesis's observed and permuted score. So each permutation covers a union of intervals of t.
Nearly all of them overlap, and the unions of separate pieces join without loss.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from xcherry._kernels.interrupts import check_abandoned
from xcherry._kernels.jit import kernel, vector_kernel
from xcherry._kernels.sums import as_table
from xcherry.definitions.types import Floats
from xcherry.permutations.draw import Permutations

# Rows of (permutation, low, high): closed intervals of observed scores that it counts against.
Exceedances = Floats

BATCH = 256


def tolerance(rows: Floats) -> float:
    """Correlations this close are tied. Observed ones are lowered by it, which is always safe."""
    return 3e-7 if rows.dtype == np.float32 else 1e-11


@vector_kernel
def variance_ratio(counts: Floats, direction: Floats) -> float:
    """How much more a sum of rows varies along the observed phenotype than along a permuted one,
    because of where values are missing; at least 1. `counts` has each sample's observed values.

    A sample's variance grows as its count if the rows are independent, and as its square if they
    are equal. Observed correlations are lowered by the root of the larger ratio. That is always
    safe, and guards against values that are missing more often in one group.
    """
    plain = squared = along = squared_along = 0.0
    for i in range(direction.size):
        count, weight = counts[i], direction[i] * direction[i]
        plain += count
        squared += count * count
        along += count * weight
        squared_along += count * count * weight
    ratio = direction.size * max(along / plain, squared_along / squared) if plain else 1.0
    return ratio if ratio > 1 + 1e-9 else 1.0


@vector_kernel
def mark_observed(row: Floats, complete: bool, counts: Floats) -> None:
    """A prepared row is exactly 0 where a value is missing."""
    for i in range(row.size):
        counts[i] = complete | (row[i] != 0)


def join_exceedances(pieces: Sequence[Exceedances]) -> Exceedances:
    """Their union, with each permutation's intervals disjoint."""
    rows = np.concatenate([np.empty((0, 3)), *pieces])
    return _merge(rows[np.lexsort((rows[:, 1], rows[:, 0]))])


def count_exceedances(exceedances: Exceedances, scores: Floats) -> np.ndarray:
    """For each score, the number of permutations that count against it, once joined."""
    begun = np.searchsorted(np.sort(exceedances[:, 1]), scores, "right")
    return begun - np.searchsorted(np.sort(exceedances[:, 2]), scores, "left")


def batches(m: int) -> Iterator[slice]:
    """Rows whose products with one tile stay in the processor's cache."""
    for lo in range(0, m, BATCH):
        check_abandoned()
        yield slice(lo, min(lo + BATCH, m))


def products(rows: Floats, permutations: Permutations) -> Iterator[tuple[slice, Floats]]:
    """Each tile's permutations, and the products of the rows with them."""
    rows = rows.astype(np.float64, copy=False)
    return ((tile, rows @ matrix) for tile, matrix in permutations.numbered())


def row_exceedances(rows: Floats, terms: Floats, permutations: Permutations) -> Exceedances:
    """The exceedances of one hypothesis a row.

    `terms` has rows of (observed, gain, offset); a product s scores gain * s^2 - offset.
    """
    order = np.argsort(terms[:, 0])
    low, high = np.full((2, permutations.size), -np.inf)
    closed = []
    for batch in batches(len(rows)):
        ordered = terms[order[batch]]
        for tile, block in products(rows[order[batch]], permutations):
            closed.append(_sweep(block, ordered, tile.start, low[tile], high[tile]))
    last = np.column_stack([np.arange(low.size), low, high])
    return join_exceedances([*closed, last[high > -np.inf]])


@vector_kernel
def exceeds(sums: Floats, observed: float, gain: float, offset: float, high: Floats) -> bool:
    """Whether any permutation's interval reaches beyond what it covers already. Few do."""
    count = 0
    for b in range(sums.size):
        score = gain * sums[b] * sums[b] - offset
        count += (score >= observed) & (score > high[b])
    return count > 0


@kernel
def _sweep(block: Floats, terms: Floats, first: int, low: Floats, high: Floats) -> Exceedances:
    """Extend each permutation's open interval by rows of rising observed score; return those that
    a gap has closed."""
    closed = [(0.0, 0.0, 0.0)][:0]
    for row in range(len(block)):
        observed, gain, offset = terms[row, 0], terms[row, 1], terms[row, 2]
        if not exceeds(block[row], observed, gain, offset, high):
            continue
        for b in range(high.size):
            score = gain * block[row, b] * block[row, b] - offset
            if score >= observed and score > high[b]:
                if observed > high[b]:
                    if high[b] > -np.inf:
                        closed.append((float(first + b), low[b], high[b]))
                    low[b] = observed
                high[b] = score
    return as_table(closed)


@kernel
def _merge(rows: Exceedances) -> Exceedances:
    count = 0
    for k in range(len(rows)):
        if count and rows[k, 0] == rows[count - 1, 0] and rows[k, 1] <= rows[count - 1, 2]:
            rows[count - 1, 2] = max(rows[count - 1, 2], rows[k, 2])
        else:
            for i in range(3):
                rows[count, i] = rows[k, i]
            count += 1
    return rows[:count].copy()
