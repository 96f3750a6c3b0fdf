"""Counting disjoint windows, and each permutation's pivot.

A score is log q. N(t) is the largest number of disjoint windows with q at most t; going by right
ends and taking each window that fits finds it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.definitions.thresholds import MOST_FALSE, STEP_BEND, STEP_GROWTH
from xcherry.definitions.types import Floats, Ints, Mask

_COUNTS = np.maximum(np.arange(MOST_FALSE + 1), 1)
# STEPS[k] is log c(k). The envelope allows k false windows once t has reached lambda c(k).
STEPS = np.log(_COUNTS * (1 + (STEP_GROWTH - 1) * (_COUNTS - 1) / (_COUNTS - 1 + STEP_BEND)))


class PermutedWindows(NamedTuple):
    """Windows start:stop, each with its score under one permutation."""

    permutation: Ints
    start: Ints
    stop: Ints
    score: Floats

    def take(self, which: Ints | Mask | slice) -> "PermutedWindows":
        return PermutedWindows._make(column[which] for column in self)


def join_scored(parts: Sequence[PermutedWindows]) -> PermutedWindows:
    return PermutedWindows._make(map(np.concatenate, zip(*parts, strict=True)))


class ObservedWindows(NamedTuple):
    """The observed windows that can matter, with each one's nominal log p."""

    start: Ints
    stop: Ints
    score: Floats
    log_p: Floats

    def take(self, which: Ints | Mask | slice) -> "ObservedWindows":
        return ObservedWindows._make(column[which] for column in self)

    def moved(self, by: int) -> "ObservedWindows":
        return self._replace(start=self.start + by, stop=self.stop + by)


def join_observed(parts: Sequence[ObservedWindows]) -> ObservedWindows:
    return ObservedWindows._make(map(np.concatenate, zip(*parts, strict=True)))


def keep_essential(observed: ObservedWindows) -> ObservedWindows:
    """As `essential`. The windows come in long sorted runs, which a stable sort only merges."""
    start, stop, score, _ = observed
    order = np.argsort(stop.astype(np.int64) << 32 | (stop - start), kind="stable")
    kept = _essential_of(order, PermutedWindows(np.zeros_like(stop), start, stop, score))
    # Two views or tilings may have the same window, and a later one is kept only if it is better.
    is_last = (np.diff(start[kept], append=-1) != 0) | (np.diff(stop[kept], append=-1) != 0)
    return observed.take(kept[is_last])


def essential(windows: PermutedWindows) -> Ints:
    """The windows that hold no other with as good a score, by permutation and then by right end.

    The others add to no count of disjoint windows.
    """
    key = windows.permutation.astype(np.int64) << 39
    key |= windows.stop.astype(np.int64) << 8
    key |= np.minimum(windows.stop - windows.start, 255)
    return _essential_of(np.argsort(key), windows)


def _essential_of(order: Ints, windows: PermutedWindows) -> Ints:
    return order[: _keep_essential(order, *windows, np.empty_like(order))]


def find_pivots(windows: PermutedWindows, count: int) -> Floats:
    """For each permutation, the log of the least t / c(min(N(t), K)); inf if it has no window."""
    edges = np.searchsorted(windows.permutation, np.arange(count + 1, dtype=np.int32))
    pivots = np.full(count, np.inf)
    _pivots(edges, windows.start, windows.stop, windows.score, STEPS, pivots)
    return pivots


def deciding_pivots(windows: PermutedWindows, limits: Floats) -> PermutedWindows:
    """More windows can only lower a pivot, so one that scores over the pivot's last step never
    will matter. `limits` is lowered to that."""
    windows = windows.take(essential(windows))
    np.minimum(limits, find_pivots(windows, limits.size) + STEPS[-1] + 1e-9, out=limits)
    return windows.take(windows.score < limits[windows.permutation])


@kernel
def count_disjoint(start: Ints, stop: Ints, score: Floats, limit: float) -> tuple[int, float]:
    """N among the windows that score under `limit`, and the worst score of those that it took."""
    count, free, worst = 0, 0, -np.inf
    for k in range(score.size):
        if score[k] < limit and start[k] >= free:
            count, free = count + 1, stop[k]
            worst = score[k] if score[k] > worst else worst
    return count, worst


@kernel
def _keep_essential(
    order: Ints, permutation: Ints, start: Ints, stop: Ints, score: Floats, stack: Ints
) -> int:
    """No earlier window stops later, so a new one holds all that start in it. `stack` has, by their
    starts, the earlier windows that score better than all that start later."""
    kept = top = 0
    for i in range(order.size):
        new = order[i]
        if top and permutation[stack[0]] != permutation[new]:
            top = 0
        inside = top
        while inside and start[stack[inside - 1]] >= start[new]:
            inside -= 1
        if inside < top and score[stack[inside]] <= score[new]:
            continue
        order[kept], kept = new, kept + 1
        place = inside
        while place and score[stack[place - 1]] >= score[new]:
            place -= 1
        if place == inside:
            for k in range(top, inside, -1):
                stack[k] = stack[k - 1]
        else:
            for k in range(inside, top):
                stack[k - inside + place + 1] = stack[k]
        stack[place], top = new, top - inside + place + 1
    return kept


@kernel
def _pivots(
    edges: Ints, start: Ints, stop: Ints, score: Floats, steps: Floats, out: Floats
) -> None:
    """Lower t from the top. Below a count of N, only t under c(N) times the best ratio so far can
    improve on it. Coarse passes first make those jumps long."""
    for b in range(out.size):
        lo, hi, best = edges[b], edges[b + 1], np.inf
        for skip in (1.0, 0.1, 0.01, 0.0):
            limit = best + steps[-1] - skip
            while True:
                count, worst = count_disjoint(start[lo:hi], stop[lo:hi], score[lo:hi], limit)
                if not count:
                    break
                step = steps[count if count < steps.size else -1]
                best = worst - step if worst - step < best else best
                limit = (best + step if best + step < worst else worst) - skip
        out[b] = best
