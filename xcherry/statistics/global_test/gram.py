"""A matrix with the eigenvalues of X'X, for the rows X of any region."""

from typing import NamedTuple

import numpy as np

from xcherry._kernels.jit import helper
from xcherry._kernels.native import add_gram, fortran_integers
from xcherry._kernels.simd import LANES, load, multiply_add, spread, store
from xcherry._kernels.sums import region_sum
from xcherry.definitions.types import Floats, Ints, Mask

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
    batch, sizes
        Room for rows as float64, and for BLAS's arguments.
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
    sizes: Ints


def make_grams(rows: Floats, traces: Floats) -> Grams:
    m, n = rows.shape
    # The tree holds about one float32 copy of the rows; its pages are touched only when used.
    block = max(min(16 * m * n * n // _SPARE_BYTES, 4 * n), n // 2, 16)
    nodes, side = (2 * (m // block), n) if m >= n else (0, 0)
    widest = min(m, n + 2 * _MARGIN)
    return Grams(
        _read_only(rows, np.float32),
        _read_only(rows, np.float64),
        traces,
        block,
        np.empty((nodes, side, side)),
        np.zeros(nodes, bool),
        np.empty((side, side)),
        np.array([0, -1, 0, -1]),
        np.zeros(1),
        np.empty((widest, widest)),
        np.empty((max(widest, min(_BATCH, m)), n)),
        fortran_integers(),
    )


def _read_only(rows: Floats, kind: type[np.floating]) -> Floats:
    """Rows from another worker may be read-only, which to numba is another type. So all are."""
    view = np.ascontiguousarray(rows if rows.dtype == kind else rows[:0], kind).view()
    view.flags.writeable = False
    return view


@helper
def short_gram(grams: Grams, left: int, right: int) -> int:
    """Have XX' of the region on the diagonal of `short`, and return its first row there."""
    span = grams.span
    if left < span[2] or right > span[3]:
        # The next regions lie close by, and XX' of a region holds that of all inside it.
        margin = min(2 + (right - left + 1) // 4, _MARGIN)
        lo, hi = max(left - margin, 0), min(right + margin + 1, len(grams.traces) - 1)
        rows = grams.batch[: hi - lo]
        _copy_rows(grams.single, grams.double, lo, rows)
        add_gram(rows, True, 1.0, grams.short, grams.sizes)
        span[2], span[3] = lo, hi - 1
    return left - span[2]


@helper
def hold(grams: Grams, left: int, right: int) -> None:
    """Move `held` to this region: by its edges if that is cheaper and loses no digits."""
    span, block, held, traces = grams.span, grams.block, grams.held, grams.traces
    old_left, old_right = span[0], span[1]
    if left == old_left and right == old_right:
        return
    moved = abs(left - old_left) + abs(right - old_right)
    first, stop = -(-left // block), (right + 1) // block
    loose = right + 1 - left - max(stop - first, 0) * block
    trace = region_sum(traces, left, right)
    peak = max(grams.peak[0], region_sum(traces, min(left, old_left), max(right, old_right)))
    if max(left, old_left) <= min(right, old_right) and moved <= loose + 32 and peak <= 100 * trace:
        _add_rows(grams, left, old_left, 1.0, held)
        _add_rows(grams, old_right + 1, right + 1, 1.0, held)
        _add_rows(grams, old_left, left, -1.0, held)
        _add_rows(grams, right + 1, old_right + 1, -1.0, held)
    else:
        peak, leaves = trace, grams.ready.size // 2
        _clear(held)
        _add_rows(grams, left, first * block if first < stop else right + 1, 1.0, held)
        if first < stop:
            _add_rows(grams, stop * block, right + 1, 1.0, held)
        lo, hi = first + leaves, stop + leaves
        while lo < hi:
            if lo & 1:
                _add_node(grams, lo, held)
            if hi & 1:
                _add_node(grams, hi - 1, held)
            lo, hi = (lo + 1) >> 1, hi >> 1
    span[0], span[1], grams.peak[0] = left, right, peak


@helper
def _add_node(grams: Grams, wanted: int, total: Floats) -> None:
    """Add a node of the tree to `total`, after building it if need be."""
    ready, tree = grams.ready, grams.tree
    leaves, node = ready.size // 2, wanted
    while not ready[wanted]:
        if node < leaves and not (ready[2 * node] and ready[2 * node + 1]):
            node = 2 * node + ready[2 * node]
            continue
        out = tree[node]
        _clear(out)
        if node < leaves:
            _add(tree[2 * node], out)
            _add(tree[2 * node + 1], out)
        else:
            lo = (node - leaves) * grams.block
            _add_rows(grams, lo, lo + grams.block, 1.0, out)
        ready[node] = True
        node >>= 1
    _add(tree[wanted], total)


@helper
def _add_rows(grams: Grams, lo: int, hi: int, sign: float, out: Floats) -> None:
    while lo < hi:
        rows = grams.batch[: hi - lo]
        _copy_rows(grams.single, grams.double, lo, rows)
        if rows.size <= _FEW_VALUES and len(out) >= LANES:
            _add_few(rows, sign, out)
        else:
            add_gram(rows, False, sign, out, grams.sizes)
        lo += len(rows)


@helper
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


@helper
def _copy_rows(single: Floats, double: Floats, first: int, out: Floats) -> None:
    for k in range(len(out)):
        for i in range(out.shape[1]):
            out[k, i] = double[first + k, i] if len(double) else single[first + k, i]


@helper
def _clear(out: Floats) -> None:
    for i in range(out.size):
        out.flat[i] = 0.0


@helper
def _add(matrix: Floats, out: Floats) -> None:
    for i in range(out.size):
        out.flat[i] += matrix.flat[i]
