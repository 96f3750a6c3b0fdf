"""Sums, counts and tables that many kernels need."""

import numpy as np

from xcherry._kernels.jit import allocating_helper, helper, kernel, vector_kernel
from xcherry.definitions.types import Floats, Ints


def running_sums(terms: Floats) -> Floats:
    """Cumulative sums, each with its rounding error, so that a huge term hides no later one."""
    sums = np.zeros((terms.size + 1, 2))
    _accumulate(terms, sums)
    return sums


@kernel
def _accumulate(terms: Floats, sums: Floats) -> None:
    total = error = 0.0
    for i in range(terms.size):
        before, term = total, terms[i]
        total += term
        added = total - before
        error += (before - (total - added)) + (term - added)
        sums[i + 1, 0], sums[i + 1, 1] = total, error


@helper
def region_sum(sums: Floats, left: int, right: int) -> float:
    return (sums[right + 1, 0] - sums[left, 0]) + (sums[right + 1, 1] - sums[left, 1])


@helper
def count_below(ascending: Ints, value: int) -> int:
    """np.searchsorted for one value, which takes numba far longer to compile."""
    lo, hi = 0, ascending.size
    while lo < hi:
        middle = (lo + hi) // 2
        lo, hi = (middle + 1, hi) if ascending[middle] < value else (lo, middle)
    return lo


def row_products(rows: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """Each row's product with `direction` and with itself, in float64."""
    crosses, squares = np.empty(len(rows)), np.empty(len(rows))
    _row_products(rows, direction, crosses, squares)
    return crosses, squares


@vector_kernel
def _row_products(rows: Floats, direction: Floats, crosses: Floats, squares: Floats) -> None:
    for row in range(len(rows)):
        cross = square = 0.0
        for i in range(direction.size):
            value = np.float64(rows[row, i])
            cross += value * direction[i]
            square += value * value
        crosses[row], squares[row] = cross, square


@allocating_helper
def as_table(found: list[tuple[float, float, float]]) -> Floats:
    table = np.empty((len(found), 3))
    for k in range(len(found)):
        table[k, 0], table[k, 1], table[k, 2] = found[k]
    return table
