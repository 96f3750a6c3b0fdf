"""Running sums of the rows, from which the row of any window follows by one subtraction."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xcherry._kernels.jit import vector_kernel
from xcherry.definitions.types import Floats, Ints
from xcherry.model.rows import Rows
from xcherry.model.study import Study

_NEAR = 16  # windows that start this close are summed together, while their rows are in the cache


class Sums(NamedTuple):
    """Row k sums the positions from a first one up to the k-th cut.

    Attributes
    ----------
    values, precision
        As in `Rows`. One column of `precision` stands for all samples.
    weight
        The user's weights of the positions.
    """

    values: Floats
    precision: Floats
    weight: Floats

    def take(self, cuts: Ints) -> "Sums":
        return Sums._make(column[cuts] for column in self)


class WindowSums(NamedTuple):
    """Windows' rows; their sums of squares, 0 if nothing varies; and their products with the
    phenotype's contrasts."""

    rows: Floats
    squares: Floats
    products: Floats


def running_sums(rows: Rows, weights: Floats | None) -> Sums:
    """With a cut before and after each position."""
    m = len(rows.values)
    precision = np.ones((m, 1)) if rows.precision is None else rows.precision
    values = _accumulate(rows.values, rows.scale)
    weight = np.cumsum(np.append(0, np.ones(m) if weights is None else weights))
    return Sums(values, _accumulate(precision.astype(rows.values.dtype), np.ones(m)), weight)


def join_sums(parts: Sequence[Sums]) -> Sums:
    """The sums of neighbouring stretches as one. Their common cuts stand once."""
    chained = []
    for field in zip(*parts, strict=True):
        widest = max(column.shape[1:] for column in field)
        columns = [np.broadcast_to(column, (len(column), *widest)) for column in field]
        before = np.cumsum([np.zeros_like(columns[0][0]), *(c[-1] for c in columns[:-1])], axis=0)
        later = [column[1:] + total for column, total in zip(columns, before, strict=True)]
        chained.append(np.concatenate([columns[0][:1], *later]))
    return Sums._make(map(np.ascontiguousarray, chained))


def sum_windows(sums: Sums, lo: Ints, hi: Ints, study: Study, *, keep: bool) -> WindowSums:
    """The windows from the cuts `lo` to the cuts `hi`. Their rows are returned only with `keep`."""
    rows = np.empty((lo.size if keep else 1, study.design.n))
    squares, products = np.empty(lo.size), np.empty((lo.size, len(study.contrasts)))
    turn = np.empty((0, 0)) if study.whitener is None else study.whitener.root
    model = study.counts, study.design.basis, turn, study.noise_gains, np.empty(study.design.n)
    order = np.argsort((lo // _NEAR).astype(np.uint16), kind="stable")
    _pool(
        sums.values, sums.precision, lo, hi, order, *model, study.contrasts, rows, squares, products
    )
    return WindowSums(rows, squares, products)


@vector_kernel
def _running(rows: Floats, scale: Floats, out: Floats) -> None:
    for row in range(len(rows)):
        for i in range(rows.shape[1]):
            out[row + 1, i] = out[row, i] + scale[row] * rows[row, i]


def _accumulate(rows: Floats, scale: Floats) -> Floats:
    out = np.empty((len(rows) + 1, rows.shape[1]))
    out[0] = 0
    _running(rows, scale, out)
    return out


@vector_kernel
def _pool(
    values: Floats,
    precision: Floats,
    lo: Ints,
    hi: Ints,
    order: Ints,
    counts: bool,
    basis: Floats,
    turn: Floats,
    gains: Floats,
    room: Floats,
    contrasts: Floats,
    rows: Floats,
    squares: Floats,
    products: Floats,
) -> None:
    """With `counts`, a sample's value is its weighted mean residual, the covariates are projected
    out again, any whitener `turn` is applied, and the row is scaled by the variance that its read
    counts predict."""
    n = values.shape[1]
    for k in order:
        a, b, row = lo[k], hi[k], k if k < len(rows) else 0
        square = size = first = 0.0
        for i in range(n):
            value = values[b, i] - values[a, i]
            square += value * value
            size += values[b, i] * values[b, i]
            first += value * contrasts[0, i]
        if square <= 1e-20 * size:  # the rows cancel, and what is left is the sums' rounding
            square = 0.0
        squares[k], products[k, 0] = square, first
        if len(rows) < lo.size and len(contrasts) == 1 and not counts:
            continue
        for i in range(n):
            rows[row, i] = values[b, i] - values[a, i]
        if counts and square > 0:
            expected = square = 0.0
            for i in range(n):
                weight = precision[b, i] - precision[a, i]
                variance = 1 / weight if weight > 0 else 0.0
                rows[row, i] *= variance
                expected += variance * gains[i]
            for j in range(len(basis)):
                along = 0.0
                for i in range(n):
                    along += rows[row, i] * basis[j, i]
                for i in range(n):
                    rows[row, i] -= along * basis[j, i]
            for j in range(len(turn)):
                along = 0.0
                for i in range(n):
                    along += turn[j, i] * rows[row, i]
                room[j] = along
            for j in range(len(turn)):
                rows[row, j] = room[j]
            for i in range(n):
                rows[row, i] *= expected**-0.5
                square += rows[row, i] * rows[row, i]
            square = square if square > 1e-12 else 0.0
        squares[k] = square
        for j in range(0 if counts else 1, len(contrasts)):
            along = 0.0
            for i in range(n):
                along += rows[row, i] * contrasts[j, i]
            products[k, j] = along
