"""A matrix with the eigenvalues of X'X, for the rows X of any region."""

from typing import NamedTuple

import numpy as np

from xcherry._kernels.jit import kernel, vector_kernel
from xcherry._kernels.native import add_gram
from xcherry._kernels.simd import LANES, load, multiply_add, spread, store
from xcherry._kernels.sums import region_sum
from xcherry._typing import Floats, Ints, Mask

_SPARE_BYTES = 1 << 24
_BATCH = 256
_MARGIN = 16
_FEW_VALUES = 1024


class Grams(NamedTuple):
    """The rows of a chromosome, and the sums of them that have been needed so far.

    Attributes
    ----------
    single, double
        The rows, in the one that has their type. The other is empty.
    traces
        Running sums of the rows' squared lengths.
    tree, ready
        A heap whose leaves are X'X of `block` rows each, and whose other nodes add their children.
        A region is built from it by additions alone, so nothing cancels.
    held, peak
        X'X of the last long region, and the largest trace that it has had since it was built.
    short
        XX' of the rows around the last short region.
    span
        The first and last row of `held`, then of `short`.
    batch
        Room for rows as float64.
    """

    single: Floats
    double: Floats
    traces: Floats
    block: int
    tree: Floats
    ready: Mask
    held: Floats
    span: Ints
    peak: Floats
    short: Floats
    batch: Floats


def make_grams(rows: Floats, traces: Floats) -> Grams:
    m, n = rows.shape
    # The tree holds about one float32 copy of the rows; its pages are touched only when used.
    block = int(np.clip(16 * m * n * n // _SPARE_BYTES, max(n // 2, 16), max(4 * n, 16)))
    nodes, side = (2 * (m // block), n) if m >= n else (0, 0)
    widest = min(m, n + 2 * _MARGIN)
    return Grams(
        rows if rows.dtype == np.float32 else np.empty((0, n), np.float32),
        rows if rows.dtype == np.float64 else np.empty((0, n)),
        traces,
        block,
        np.empty((nodes, side, side)),
        np.zeros(nodes, bool),
        np.empty((side, side)),
        np.array([0, -1, 0, -1]),
        np.zeros(1),
        np.empty((widest, widest)),
        np.empty((max(widest, min(_BATCH, m)), n)),
    )


@kernel
def gram_of(grams: Grams, left: int, right: int) -> tuple[Floats, int, int]:
    """The smaller of XX' and X'X: a matrix, and the first row and size of a lower triangle on its
    diagonal. It lasts until the next call for another region."""
    count, n, span = right - left + 1, grams.batch.shape[1], grams.span
    if count >= n:
        if span[0] != left or span[1] != right:
            _hold(grams, left, right)
        return grams.held, 0, n
    if left < span[2] or right > span[3]:
        # The next regions lie close by, and XX' of a region holds that of all inside it.
        margin = min(2 + count // 4, _MARGIN)
        span[2], span[3] = max(left - margin, 0), min(right + margin, len(grams.traces) - 2)
        add_gram(_as_float64(grams, span[2], span[3] + 1), True, 1.0, 0.0, grams.short)
    return grams.short, left - span[2], count


@kernel
def _hold(grams: Grams, left: int, right: int) -> None:
    """Move the held matrix to this region: by its edges if that is cheaper and loses no digits."""
    old_left, old_right = grams.span[0], grams.span[1]
    moved = abs(left - old_left) + abs(right - old_right)
    first, stop = -(-left // grams.block), (right + 1) // grams.block
    loose = right + 1 - left - max(stop - first, 0) * grams.block
    trace = region_sum(grams.traces, left, right)
    peak = max(grams.peak[0], region_sum(grams.traces, min(left, old_left), max(right, old_right)))
    if max(left, old_left) <= min(right, old_right) and moved <= loose + 32 and peak <= 100 * trace:
        _add_rows(grams, left, old_left, 1.0, grams.held)
        _add_rows(grams, old_right + 1, right + 1, 1.0, grams.held)
        _add_rows(grams, old_left, left, -1.0, grams.held)
        _add_rows(grams, right + 1, old_right + 1, -1.0, grams.held)
        grams.peak[0] = peak
    else:
        grams.held[:] = 0.0
        grams.peak[0] = trace
        if first < stop:
            _add_rows(grams, left, first * grams.block, 1.0, grams.held)
            _add_rows(grams, stop * grams.block, right + 1, 1.0, grams.held)
            _add_blocks(grams, first, stop)
        else:
            _add_rows(grams, left, right + 1, 1.0, grams.held)
    grams.span[0], grams.span[1] = left, right


@kernel
def _add_blocks(grams: Grams, first: int, stop: int) -> None:
    leaves = grams.ready.size // 2
    lo, hi = first + leaves, stop + leaves
    while lo < hi:
        if lo & 1:
            _add(_node(grams, lo), grams.held)
        if hi & 1:
            _add(_node(grams, hi - 1), grams.held)
        lo, hi = (lo + 1) >> 1, hi >> 1


@kernel
def _node(grams: Grams, wanted: int) -> Floats:
    leaves, node = grams.ready.size // 2, wanted
    while not grams.ready[wanted]:
        if node < leaves and not (grams.ready[2 * node] and grams.ready[2 * node + 1]):
            node = 2 * node + grams.ready[2 * node]
            continue
        grams.tree[node] = 0.0
        if node < leaves:
            _add(grams.tree[2 * node], grams.tree[node])
            _add(grams.tree[2 * node + 1], grams.tree[node])
        else:
            lo = (node - leaves) * grams.block
            _add_rows(grams, lo, lo + grams.block, 1.0, grams.tree[node])
        grams.ready[node] = True
        node >>= 1
    return grams.tree[wanted]


@kernel
def _add_rows(grams: Grams, lo: int, hi: int, sign: float, out: Floats) -> None:
    for start in range(lo, hi, len(grams.batch)):
        rows = _as_float64(grams, start, min(start + len(grams.batch), hi))
        if rows.size <= _FEW_VALUES and rows.shape[1] >= LANES:
            _add_few(rows, sign, out)
        else:
            add_gram(rows, False, sign, 1.0, out)


@kernel
def _add_few(rows: Floats, sign: float, out: Floats) -> None:
    """For so few rows BLAS spends its time on packing. This also writes above the diagonal."""
    count, n = rows.shape
    for i in range(n):
        j = 0
        while j <= i and j + LANES <= n:
            sums = load(out, i * n + j)
            for k in range(count):
                sums = multiply_add(spread(sign * rows[k, i]), load(rows, k * n + j), sums)
            store(out, i * n + j, sums)
            j += LANES
        for rest in range(j, i + 1):
            for k in range(count):
                out[i, rest] += sign * rows[k, i] * rows[k, rest]


@vector_kernel
def _as_float64(grams: Grams, lo: int, hi: int) -> Floats:
    if len(grams.double):
        return grams.double[lo:hi]
    source, target = grams.single[lo:hi].ravel(), grams.batch.ravel()
    for i in range(source.size):
        target[i] = source[i]
    return grams.batch[: hi - lo]


@vector_kernel
def _add(matrix: Floats, out: Floats) -> None:
    source, target = matrix.ravel(), out.ravel()
    for i in range(source.size):
        target[i] += source[i]
