"""From millions of marks to the few that a reader can tell apart."""

import numpy as np

from xcherry._typing import Floats, Ints

COLUMNS, ROWS = 2000, 300
_FEW = 20_000


def visible(x: Floats, y: Floats) -> Ints:
    """The indices of the finite points to draw: all of few, else one for each cell of a fine grid,
    and the highest and the lowest of each of its columns."""
    kept = np.flatnonzero(np.isfinite(y))
    if kept.size <= _FEW:
        return kept
    y = y[kept]
    column, count = cells(x[kept], COLUMNS), np.arange(kept.size)
    grid = np.full((COLUMNS, ROWS + 2), -1)
    grid[column, cells(y, ROWS)] = count
    for slot, extreme, start in ((ROWS, np.maximum, -np.inf), (ROWS + 1, np.minimum, np.inf)):
        best = np.full(COLUMNS, start, y.dtype)
        extreme.at(best, column, y)
        peaks = np.flatnonzero(y == best[column])
        grid[column[peaks], slot] = peaks
    return kept[np.unique(grid[grid >= 0])]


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
