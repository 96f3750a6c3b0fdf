"""From millions of marks to the few that a reader can tell apart."""

from collections.abc import Callable

import numpy as np

from xcherry.definitions.types import Floats, Ints, Mask

COLUMNS, ROWS = 2000, 300
_FEW, _BLOCK = 20_000, 1 << 19


def visible(x: Floats, y: Floats, columns: int = COLUMNS) -> Ints:
    """The indices of the finite points to draw: all of few, else one for each cell of a fine grid,
    and the highest and the lowest of each of its columns."""
    kept = np.flatnonzero(np.isfinite(y))
    if kept.size <= _FEW * columns / COLUMNS:
        return kept
    y = y[kept]
    column, count = cells(x[kept], columns), np.arange(kept.size)
    grid = np.full((columns, ROWS + 2), -1)
    grid[column, cells(y, ROWS)] = count
    for slot, extreme, start in ((ROWS, np.maximum, -np.inf), (ROWS + 1, np.minimum, np.inf)):
        best = np.full(columns, start, y.dtype)
        extreme.at(best, column, y)
        peaks = np.flatnonzero(y == best[column])
        grid[column[peaks], slot] = peaks
    return kept[np.unique(grid[grid >= 0])]


def visible_in_blocks(
    locate: Callable[[Ints], Floats], y: Floats, among: Mask, width: float
) -> Ints:
    """`visible` on an axis of this `width`, without ever holding the places of all points."""
    kept = [np.empty(0, np.int64)]
    for first in range(0, y.size, _BLOCK):
        if (rows := first + np.flatnonzero(among[first : first + _BLOCK])).size:
            x = locate(rows)
            kept.append(rows[visible(x, y[rows], 1 + int(COLUMNS * np.ptp(x) / width))])
    return np.concatenate(kept)


def distinct_bars(start: Floats, end: Floats, height: Floats) -> Ints:
    """The indices of horizontal bars, one of any that would be drawn on the same pixels."""
    if start.size <= COLUMNS:
        return np.arange(start.size)
    first, last = cells(np.stack([start, end]), COLUMNS)
    return np.sort(np.unique((first * COLUMNS + last) * 40 + cells(height, 40), True)[1])


def cells(values: np.ndarray, count: int) -> Ints:
    """In which of `count` equal parts of their range the values lie."""
    low, high = float(values.min()), float(values.max())
    scaled = np.subtract(values, low, dtype=np.float64)
    scaled *= count / ((high - low) or 1)
    return np.minimum(scaled.astype(np.int64), count - 1)
