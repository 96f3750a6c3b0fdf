"""The scan's windows under permutations, in pieces of a chromosome.

The windows are those of `windows.py`. One with correlation r and share v scores
-(1 - r^2) v^(-2 / df). A t-test's p-value is nearly proportional to (1 - r^2)^(df / 2), so this
ranks the windows much as p / v does, and takes one multiplication. Only single positions are
multiplied with the permutations: a window's product is the sum of its two blocks'.

A window is rejected with any block inside it, and then leaves the step-down. So its observed score
is raised to theirs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xcherry._kernels.jit import kernel, vector_kernel
from xcherry._kernels.sums import as_table
from xcherry.definitions.thresholds import LEAST_SHARE, LEAST_WINDOW_T2, SHARE_DECAY
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.design import Design
from xcherry.model.prepare import Prepared
from xcherry.permutations.draw import Permutations, exceedances_allowed
from xcherry.statistics.permuted.exceedances import (
    Exceedances,
    batches,
    exceeds,
    join_exceedances,
    mark_observed,
    products,
    row_exceedances,
    tolerance,
    variance_ratio,
)
from xcherry.statistics.windows import join_across

# A block is the sum of its rows, each sample's count of observed values, and these.
_WEIGHT, _MASS, _BEST = -3, -2, -1
# The columns of a table of windows.
_OBSERVED, _GAIN, _OFFSET, _SCORE, _SCALE, _LEFT = range(6)


def scale_shares(m: int, longer: bool) -> Floats:
    """What a window of each scale gets for each unit of its weight; only their ratios matter."""
    scales = np.arange((m - 1).bit_length() + 1 if longer else 1)
    return np.where(scales, np.maximum(SHARE_DECAY ** (scales + 1), LEAST_SHARE), 1.0)


class ScannedWindows(NamedTuple):
    """The windows that may be rejected, with their observed scores, and the exceedances of all."""

    left: Ints
    right: Ints
    score: Floats
    exceedances: Exceedances


class PermutedPiece(NamedTuple):
    """`edges[s]` holds the first and the last whole block of scale s in positions start:stop."""

    start: int
    stop: int
    table: Floats
    exceedances: Exceedances
    edges: Floats
    tolerance: float


@dataclass(frozen=True, eq=False)
class PermutedScan:
    """The scan of one chromosome of `m` positions. Without `longer`, of single positions alone."""

    design: Design
    permutations: Permutations
    m: int
    weights: Floats | None
    alpha: float
    longer: bool

    def piece(self, prepared: Prepared, start: int) -> PermutedPiece:
        rows, permutations, shares = prepared.rows, self.permutations, self._shares
        stop, top, slack = start + len(rows), shares.size, tolerance(rows)
        weights = np.ones(len(rows)) if self.weights is None else self.weights[start:stop].copy()
        testable, complete = ~np.isnan(prepared.correlation), prepared.df == self.design.df - 1
        model = self.design.direction, self.design.df - 1, slack
        table, ends, edges = _observe(rows, testable, complete, weights, start, shares, *model)
        high = np.full(permutations.size, -np.inf)
        sums = [np.zeros((top, tile.shape[1])) for tile in permutations.tiles]
        found, held, limit = [], 0, 16 * high.size
        for batch in batches(len(rows)):
            steps = ends[batch.start : batch.stop + 1]
            for k, (tile, block) in enumerate(products(rows[batch], permutations)):
                found.append(_replay(block, table, steps, tile.start, sums[k], high[tile]))
                held += len(found[-1])
            if held > limit:
                found = [join_exceedances(found)]
                held, limit = 0, max(limit, len(found[0]))
        base = np.column_stack([np.arange(high.size), np.full(high.size, -np.inf), high])
        # Up to this score, too many permutations count against a window already.
        rank = exceedances_allowed(permutations.tied, permutations.total, self.alpha)
        floor = np.inf if rank < 0 else np.sort(high)[-1 - rank]
        kept = table[table[:, _SCORE] > floor]
        return PermutedPiece(start, stop, kept, join_exceedances([base, *found]), edges, slack)

    def join(self, pieces: Sequence[PermutedPiece]) -> ScannedWindows:
        """The whole chromosome, from pieces that cover it."""
        rows, table = self._across(pieces)
        across = row_exceedances(rows, table[:, :_SCORE], self.permutations)
        table = np.vstack([table[table[:, _SCORE] > -np.inf], *(piece.table for piece in pieces)])
        left, scale = table[:, _LEFT].astype(np.int64), table[:, _SCALE].astype(np.int64)
        right = np.minimum(left + (1 << scale), self.m) - 1
        exceedances = join_exceedances([across, *(piece.exceedances for piece in pieces)])
        return ScannedWindows(left, right, table[:, _SCORE].copy(), exceedances)

    @property
    def _shares(self) -> Floats:
        return scale_shares(self.m, self.longer)

    def _across(self, pieces: Sequence[PermutedPiece]) -> tuple[Floats, Floats]:
        n, shares = self.design.n, self._shares
        model = self.design.direction, self.design.df - 1, pieces[0].tolerance
        rows, table = [], []

        def join(scale: int, left: int, pair: Floats) -> Floats:
            window, entry = pair[1], np.array([0.0, 0, 0, 0, scale, left])
            _add(pair[0], window)
            _score(window, True, shares[scale], *model, entry)
            rows.append(window[:n])
            table.append(entry)
            return window

        join_across(pieces, self.m, shares.size - 1, join)
        return np.array(rows).reshape(-1, n), np.array(table).reshape(-1, 6)


@vector_kernel
def _carry(held: Floats, new: Floats) -> None:
    """Leave the sum of both in `new`, and what `new` was in `held`."""
    for i in range(new.size):
        held[i], new[i] = new[i], held[i] + new[i]


@kernel
def _add(held: Floats, new: Floats) -> None:
    best = max(held[_BEST], new[_BEST])
    _carry(held, new)
    new[_BEST] = best


@vector_kernel
def _score(
    block: Floats,
    testable: bool,
    share: float,
    direction: Floats,
    df: int,
    slack: float,
    entry: Floats,
) -> None:
    """Fill in a window's entry. Its own score is kept only if no block inside it does better."""
    square = cross = 0.0
    for i in range(direction.size):
        square += block[i] * block[i]
        cross += block[i] * direction[i]
    if block[_MASS] < 0:
        block[_MASS] = square
    score, gain, offset = -np.inf, 0.0, np.inf
    if square > 1e-10 * block[_MASS]:  # else the rows cancel, and what is left is rounding
        offset = (share * block[_WEIGHT]) ** (-2 / df)
        gain = offset / square
        r = (
            abs(cross) / np.sqrt(square * variance_ratio(block[direction.size :], direction))
            - slack
        )
        if testable and df * r * r >= LEAST_WINDOW_T2:
            score = (r * r - 1) * offset
    entry[_SCORE] = score if score > block[_BEST] else -np.inf
    entry[_OBSERVED] = block[_BEST] = max(score, block[_BEST])
    entry[_GAIN], entry[_OFFSET] = gain, offset


@kernel
def _observe(
    rows: Floats,
    testable: Mask,
    complete: Mask,
    weights: Floats,
    start: int,
    shares: Floats,
    direction: Floats,
    df: int,
    slack: float,
) -> tuple[Floats, Ints, Floats]:
    """The table of windows, where those that end at each row begin in it, and the edges.

    It carries like a binary counter.
    """
    top, n = shares.size, direction.size
    table, ends = np.empty((3 * len(rows) + top, 6)), np.zeros((len(rows) + 1, 2), np.int64)
    edges, new = np.zeros((top, 2, 2 * n + 3)), np.empty(2 * n + 3)
    seen = np.zeros(top, np.bool_)
    k = 0
    for row in range(len(rows)):
        for i in range(n):
            new[i] = rows[row, i]
        mark_observed(rows[row], complete[row], new[n:])
        new[_WEIGHT], new[_MASS], new[_BEST] = weights[row], -1.0, -np.inf
        j, s, left, whole = start + row, 0, start + row, True
        while True:
            _score(new, s > 0 or testable[row], shares[s], direction, df, slack, table[k])
            table[k, _SCALE], table[k, _LEFT] = s, left
            k += 1
            if not whole or s + 1 == top:
                break
            if not seen[s]:
                seen[s] = ends[row + 1, 1] = True
                for i in range(2 * n + 3):
                    edges[s, 0, i] = edges[s, 1, i] = new[i]
                break
            _add(edges[s, 1], new)
            left, whole = (j - 1) << s, j & 1 == 1
            j, s = j >> 1, s + 1
        ends[row + 1, 0] = k
    return table[:k], ends, edges


@kernel
def _replay(
    block: Floats, table: Floats, ends: Ints, first: int, sums: Floats, high: Floats
) -> Exceedances:
    """Repeat the sums of `_observe` on the products. `high` is where each permutation's lowest
    interval ends; the intervals that do not touch it are returned."""
    found = [(0.0, 0.0, 0.0)][:0]
    for row in range(len(block)):
        new, count = block[row], ends[row + 1, 0] - ends[row, 0]
        for s in range(count):
            if s:
                _carry(sums[s - 1], new)
            k = ends[row, 0] + s
            observed, gain, offset = table[k, _OBSERVED], table[k, _GAIN], table[k, _OFFSET]
            if not exceeds(new, observed, gain, offset, high):
                continue
            for b in range(new.size):
                score = gain * new[b] * new[b] - offset
                if score >= observed and score > high[b]:
                    if observed <= high[b]:
                        high[b] = score
                    else:
                        found.append((float(first + b), observed, score))
        if ends[row + 1, 1]:  # the first block of its scale
            for b in range(new.size):
                sums[count - 1, b] = new[b]
    return as_table(found)
