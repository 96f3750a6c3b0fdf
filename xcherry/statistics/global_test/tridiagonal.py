"""Householder's reduction of a symmetric matrix to a tridiagonal one with the same eigenvalues."""

import math
from typing import Any

import numpy as np

from xcherry._kernels.jit import helper, kernel
from xcherry._kernels.native import LAPACK_WORK, blocked_tridiagonal
from xcherry._kernels.simd import LANES, first, load, multiply_add, spread, store, total
from xcherry.definitions.types import Floats, Ints

# Up to here the matrix stays in the cache, and LAPACK's calls cost more than their arithmetic.
_SMALL = 600
_VECTORS = 5


def workspace(size: int) -> Floats:
    """Room for a matrix and its vectors, each row starting on a cache line."""
    width = -(-size // LANES) * LANES
    height = width + (LAPACK_WORK if size > _SMALL else _VECTORS)
    room = np.zeros(height * width + LANES)
    skip = -room.ctypes.data // 8 % LANES
    return room[skip : skip + height * width]


@kernel
def reduce(
    matrix: Floats, corner: int, size: int, scale: float, a: Floats, bands: Floats, sizes: Ints
) -> None:
    """Reduce `scale` times the lower triangle of `size` rows from matrix[corner, corner] on.

    The diagonal goes to bands[0], and the numbers beside it to bands[1]. `a` is a `workspace`, and
    `sizes` are `fortran_integers`.
    """
    width = -(-size // LANES) * LANES
    for j in range((width - LANES) * width, (width + _VECTORS) * width, LANES):
        store(a, j, spread(0.0))
    # Only the lower triangle is kept, with whole squares of LANES x LANES along the diagonal.
    zero, factor = spread(0.0), spread(scale)
    for i in range(size):
        row, square = matrix[corner + i, corner:], i // LANES * LANES
        for j in range(0, square, LANES):
            store(a, i * width + j, multiply_add(factor, load(row, j), zero))
        for j in range(square, i + 1):
            a[i * width + j] = a[j * width + i] = scale * row[j]
    if size > _SMALL:
        blocked_tridiagonal(a, size, width, bands, sizes)
    else:
        _householder(a, size, width, bands[0], bands[1])


@helper
def _householder(a: Floats, size: int, width: int, diagonal: Floats, beside: Floats) -> None:
    """Clear the rows from the last one up. One pass over the matrix applies the last reflection,
    as A += u w' + w u', and multiplies by the next one's vector v: Av = p + q."""
    u = width * width
    w, v, p, q = u + width, u + 2 * width, u + 3 * width, u + 4 * width
    zero = spread(0.0)
    for k in range(size - 1, 0, -1):
        row, end = k * width, (k // LANES + 1) * LANES
        uk, wk = a[u + k], a[w + k]
        diagonal[k] = a[row + k] + 2 * uk * wk
        corner = a[row + k - 1] + uk * a[w + k - 1] + wk * a[u + k - 1]
        sums = zero
        for j in range(0, end, LANES):
            new = multiply_add(spread(uk), load(a, w + j), load(a, row + j))
            new = first(multiply_add(spread(wk), load(a, u + j), new), k - 1 - j)
            sums = multiply_add(new, new, sums)
            store(a, v + j, new)
            store(a, p + j, zero)
        square = total(sums) + corner * corner
        length = math.copysign(math.sqrt(square), corner)
        beside[k - 1], a[v + k - 1] = length, corner + length
        factor = 1 / (square + corner * length) if square > 1e-200 else 0.0
        for i in range(0, k, 4):
            _four_rows(a, i, width, u, w, v, p, q)
        sums = zero
        for j in range(0, end, LANES):
            product = first(multiply_add(spread(1.0), load(a, p + j), load(a, q + j)), k - j)
            sums = multiply_add(product, load(a, v + j), sums)
            store(a, p + j, product)
        along, back = spread(factor * factor * total(sums) / 2), spread(-factor)
        for j in range(0, end, LANES):
            scaled = multiply_add(back, load(a, p + j), zero)
            store(a, w + j, multiply_add(along, load(a, v + j), scaled))
        u, v = v, u
    diagonal[0] = a[0] + 2 * a[u] * a[w]


@helper
def _four_rows(a: Floats, i: int, width: int, u: int, w: int, v: int, p: int, q: int) -> None:
    """The rows add to p as columns, and to q as rows; their diagonal square counts in p alone."""
    (u0, u1, u2, u3), (w0, w1, w2, w3) = _four(a, u + i), _four(a, w + i)
    v0, v1, v2, v3 = _four(a, v + i)
    q0 = q1 = q2 = q3 = spread(0.0)
    j, at = 0, i * width
    while True:
        us, ws = load(a, u + j), load(a, w + j)
        r0 = multiply_add(w0, us, multiply_add(u0, ws, load(a, at)))
        r1 = multiply_add(w1, us, multiply_add(u1, ws, load(a, at + width)))
        r2 = multiply_add(w2, us, multiply_add(u2, ws, load(a, at + 2 * width)))
        r3 = multiply_add(w3, us, multiply_add(u3, ws, load(a, at + 3 * width)))
        ps, vs = multiply_add(v1, r1, multiply_add(v0, r0, load(a, p + j))), load(a, v + j)
        store(a, at, r0)
        store(a, at + width, r1)
        store(a, at + 2 * width, r2)
        store(a, at + 3 * width, r3)
        store(a, p + j, multiply_add(v3, r3, multiply_add(v2, r2, ps)))
        j, at = j + LANES, at + LANES
        if j > i:
            break
        q0, q1 = multiply_add(vs, r0, q0), multiply_add(vs, r1, q1)
        q2, q3 = multiply_add(vs, r2, q2), multiply_add(vs, r3, q3)
    a[q + i], a[q + i + 1], a[q + i + 2], a[q + i + 3] = total(q0), total(q1), total(q2), total(q3)


@helper
def _four(a: Floats, at: int) -> tuple[Any, Any, Any, Any]:
    at = max(at, 0)  # so that the compiler leaves out the tests for indices from the end
    return spread(a[at]), spread(a[at + 1]), spread(a[at + 2]), spread(a[at + 3])
