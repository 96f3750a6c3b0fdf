"""Sums, counts and tables that many kernels need."""

import numpy as np

from xcherry._kernels.jit import kernel, vector_kernel
from xcherry._typing import Floats, Ints


@kernel
def running_sums(terms: Floats) -> Floats:
    """Cumulative sums, each with its rounding error, so that a huge term hides no later one."""
    sums = np.zeros((terms.size + 1, 2))
    for i in range(terms.size):
        total = sums[i, 0] + terms[i]
        added = total - sums[i, 0]
        sums[i + 1, 0] = total
        sums[i + 1, 1] = sums[i, 1] + ((sums[i, 0] - (total - added)) + (terms[i] - added))
    return sums


@kernel
def region_sum(sums: Floats, left: int, right: int) -> float:
    return (sums[right + 1, 0] - sums[left, 0]) + (sums[right + 1, 1] - sums[left, 1])


@kernel
def count_below(ascending: Ints, value: int) -> int:
    """np.searchsorted for one value, which takes numba far longer to compile."""
    lo, hi = 0, ascending.size
    while lo < hi:
        middle = (lo + hi) // 2
        lo, hi = (middle + 1, hi) if ascending[middle] < value else (lo, middle)
    return lo


@vector_kernel
def row_products(rows: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """Each row's product with `direction` and with itself, in float64."""
    crosses, squares = np.empty(len(rows)), np.empty(len(rows))
    for row in range(len(rows)):
        cross = square = 0.0
        for i in range(direction.size):
            value = np.float64(rows[row, i])
            cross += value * direction[i]
            square += value * value
        crosses[row], squares[row] = cross, square
    return crosses, squares


@kernel
def as_table(found: list[tuple[float, float, float]]) -> Floats:
    table = np.empty((len(found), 3))
    for k in range(len(found)):
        table[k, 0], table[k, 1], table[k, 2] = found[k]
    return table
