"""The scan test: one t-test for the mean of each window, in pieces of a chromosome.

Block j of scale s holds the positions j * 2^s to (j + 1) * 2^s - 1, as far as the chromosome goes.
A window of scale s + 1 is two neighbouring blocks of scale s. So windows of 2, 4, 8, ... positions
overlap by half, the last one is the whole chromosome, and single positions are scale 0. Sums follow
this tree alone, so where the pieces are cut changes no digit.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from xcherry._kernels.jit import kernel, row_kernel, vector_helper
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.design import Design
from xcherry.model.prepare import Prepared, correlation_pvalues, critical_correlation
from xcherry.statistics.interface import WindowRatios


class ScanPiece(NamedTuple):
    """The windows inside positions start:stop that could matter, and the blocks at its two ends.

    `edges[s]` holds the sums of the first and the last whole block of scale s.
    """

    start: int
    stop: int
    scale: Ints
    left: Ints
    p: Floats
    edges: Floats


def scan_piece(prepared: Prepared, start: int, design: Design, levels: Floats) -> ScanPiece:
    """Test the windows within a piece, and keep those with p at most the level of their scale."""
    rows, df = prepared.rows, design.df - 1
    limits = _critical(levels[0], np.arange(1, design.df))[prepared.df - 1]
    single = np.flatnonzero(np.abs(prepared.correlation) >= limits)
    p = correlation_pvalues(prepared.correlation[single], prepared.df[single])
    scale, left = np.zeros_like(single), single + start
    edges: Floats = np.empty((0, 2, design.n))
    if levels[1:].any():
        found, edges = _scan(rows, start, design.direction, _critical(levels, df))
        scale = np.append(scale, found[:, 0].astype(np.int64))
        left = np.append(left, found[:, 1].astype(np.int64))
        p = np.append(p, correlation_pvalues(found[:, 2], df))
    return ScanPiece(start, start + len(rows), scale, left, p, edges)


def join_pieces(
    pieces: Sequence[ScanPiece], design: Design, weights: Floats, shares: Floats
) -> WindowRatios:
    """All windows of a chromosome, from pieces that cover it."""
    found = [(piece.scale, piece.left, piece.p) for piece in pieces]
    if shares[1:].any():
        found.append(_across(pieces, design, weights.size))
    scale, left, p = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((scale, left))
    scale, left, p = scale[order], left[order], p[order]
    right = np.minimum(left + (1 << scale), weights.size) - 1
    sums = np.concatenate([[0], np.cumsum(weights)])
    return WindowRatios(left, right, p / (shares[scale] * (sums[right + 1] - sums[left])))


def _critical(level: Floats | float, df: Ints | int) -> Floats:
    """A correlation just below the one that has this two-sided p-value."""
    return critical_correlation(level, df) * (1 - 1e-9)


def join_across(
    pieces: Sequence[Any], m: int, top: int, join: Callable[[int, int, Floats], Floats]
) -> None:
    """Visit the windows up to scale `top` that lie in no single piece, or that the end cuts short.

    `join(scale, left, pair)` gets a copy of a window's two blocks, and returns their sum.
    """
    built: dict[int, Floats] = {}
    for s in range(top):
        blocks, built, owner = built, {}, {}
        for piece in pieces:
            first, last = -(-piece.start >> s), (piece.stop >> s) - 1
            if first <= last:
                blocks[first], blocks[last] = piece.edges[s]
                owner[first] = owner[last] = piece.start
        for j, block in blocks.items():
            if j + 1 in blocks and owner.get(j, -1) != owner.get(j + 1, -2):
                window = join(s + 1, j << s, np.array([block, blocks[j + 1]]))
                if j % 2 == 0:
                    built[j // 2] = window
            elif j % 2 == 0 and (j + 1) << s >= m:
                built[j // 2] = block


def _across(pieces: Sequence[ScanPiece], design: Design, m: int) -> tuple[Ints, Ints, Floats]:
    found = []

    def join(scale: int, left: int, pair: Floats) -> Floats:
        found.append((scale, left, _join_pair(pair, design.direction)))
        return pair[1]

    join_across(pieces, m, (m - 1).bit_length(), join)
    scale, left, correlation = np.array(found).reshape(-1, 3).T
    p = correlation_pvalues(correlation, design.df - 1)
    return scale.astype(np.int64), left.astype(np.int64), p


@kernel
def _join_pair(pair: Floats, direction: Floats) -> float:
    return _join(pair, 0, 1, direction)


@vector_helper
def _join(blocks: Floats, old: int, new: int, direction: Floats) -> float:
    """Move block `new` to `old`, leave their sum in `new`, and return the sum's correlation."""
    n, square, cross, parts = direction.size, 0.0, 0.0, 0.0
    held, added = blocks[old], blocks[new]
    for i in range(n):
        a, b = held[i], added[i]
        held[i], added[i] = b, a + b
        square += (a + b) ** 2
        cross += (a + b) * direction[i]
        parts += b * b
    if square > 1e-10 * parts:
        return cross / np.sqrt(square)
    for i in range(n):
        added[i] = 0.0  # the blocks cancel, and what is left of them is rounding
    return 0.0


def _scan(rows: Floats, start: int, direction: Floats, critical: Floats) -> tuple[Floats, Floats]:
    """Rows of (scale, left, correlation), and the edges."""
    top, n = critical.size, direction.size
    blocks, firsts = np.zeros((top + 1, n)), np.zeros((top, n))
    found, seen = np.empty((2 * len(rows) + top, 3)), np.zeros(top, bool)
    count = _carry(rows, start, direction, critical, blocks, firsts, seen, found)
    return found[:count], np.stack([firsts, blocks[:top]], axis=1)


@row_kernel
def _carry(
    rows: Floats,
    start: int,
    direction: Floats,
    critical: Floats,
    blocks: Floats,
    firsts: Floats,
    seen: Mask,
    found: Floats,
) -> int:
    """Carry like a binary counter. `blocks` has the last block of each scale, then the new one."""
    top, n, count = critical.size, direction.size, 0
    new = blocks[top]
    for row in range(len(rows)):
        for i in range(n):
            new[i] = rows[row, i]
        j, s = start + row, 0
        while seen[s]:
            correlation = _join(blocks, s, top, direction)
            if abs(correlation) >= critical[s + 1]:
                found[count, 0], found[count, 1], found[count, 2] = s + 1, (j - 1) << s, correlation
                count += 1
            if j & 1 == 0:
                break
            j, s = j >> 1, s + 1
        else:
            seen[s] = True
            for i in range(n):
                firsts[s, i] = blocks[s, i] = new[i]
    return count
