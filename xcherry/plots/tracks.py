"""Values along several sequences side by side, or along a stretch of one."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from xcherry._typing import Floats, Ints, Mask
from xcherry.plots import canvas as c
from xcherry.plots.pixels import COLUMNS, distinct_bars, visible
from xcherry.plots.ruler import Ruler

_JOINED = 150  # up to this many points are joined by a line
_CROWDED = 1500  # beyond this many, one series would hide the other


class Marks(NamedTuple):
    """The positions that stand out, and their name in the legend."""

    name: str
    mask: Mask


def plot_sequences(
    x: Floats,
    y: Floats,
    offsets: Ints,
    names: Sequence[str],
    *,
    marks: Marks,
    loci: Ints | None = None,
    xlabel: str,
    ylabel: str,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """Sequence k is ``offsets[k]:offsets[k + 1]``; `loci` has rows of first and last indices."""
    ax = c.canvas(ax, 10, 3.6)
    low, high = np.minimum.reduceat(x, offsets[:-1]), np.maximum.reduceat(x, offsets[:-1])
    total = float(np.sum(high - low)) or 1.0
    room = high - low + total * min(0.004, 0.2 / len(names))
    edges = np.concatenate([[0], np.cumsum(room)])
    middles = edges[:-1] + room / 2
    x = x + np.repeat(middles - (low + high) / 2, np.diff(offsets))
    odd = np.repeat(np.arange(len(names)) % 2 == 1, np.diff(offsets))
    shown = visible(x, np.where(marks.mask, np.nan, y))
    for rows, color in ((shown[~odd[shown]], c.GREY), (shown[odd[shown]], c.LIGHT_GREY)):
        _points(ax, x[rows], y[rows], color, _dot(x.size), "values")
    key = _marked(ax, x, y, marks)
    ax.set_xlim(-0.005 * edges[-1], 1.005 * edges[-1])
    flagged = loci is not None and len(loci) > 0
    _vertical_range(ax, [y], above=0.08 * flagged)
    if loci is not None and flagged:
        start, end = x[loci[:, 0]], x[loci[:, 1]]
        _bars(ax, start, end, np.full(len(loci), 0.975), c.ORANGE, 5, "loci")
        key = {"Locus": c.symbol(c.ORANGE, "s"), **key}
    _name_sequences(ax, names, middles, room)
    c.label_axes(ax, xlabel, ylabel)
    c.heading(ax, title, key)
    return ax


def plot_stretch(
    x: Floats,
    series: Mapping[str, Floats],
    limits: tuple[float, float],
    ruler: Ruler,
    *,
    marks: Marks | None = None,
    loci: Floats | None = None,
    implications: Floats | None = None,
    ylabel: str,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """One or two series. `loci` and `implications` have rows of (start, end) in the units of x."""
    ax = c.canvas(ax, 8, 3.8)
    key: dict[str, Artist] = {}
    pair = len(series) > 1
    styles = [(c.BLUE, "o"), (c.VERMILION, "^")] if pair else [(c.GREY, "o")]
    for (name, y), (color, marker) in zip(series.items(), styles, strict=True):
        _series(ax, x, y, color, marker, pair)
        if pair:
            key[name] = c.symbol(color, marker)
    if marks is not None:
        key |= _marked(ax, x, next(iter(series.values())), marks)
    margin = 0.015 * (limits[1] - limits[0]) or 1
    ax.set_xlim(limits[0] - margin, limits[1] + margin)
    if loci is not None and len(loci):
        drawn = loci[distinct_bars(loci[:, 0], loci[:, 1], np.zeros(len(loci)))]
        spans = [(start, end - start) for start, end in drawn]
        shade: dict[str, Any] = {"color": c.TINT, "lw": 1, "zorder": 0, "gid": "loci"}
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **shade)
        _bars(ax, loci[:, 0], loci[:, 1], np.full(len(loci), 0.975), c.ORANGE, 5, "locus bars")
        key["Locus"] = Patch(facecolor=c.TINT, edgecolor=c.ORANGE)
    below = 0.0
    if implications is not None and len(implications):
        below = _implications(ax, implications[:, 0], implications[:, 1])
        key["Implication"] = c.symbol(c.INK, "", ls="-", lw=2.5)
    _vertical_range(ax, list(series.values()), below, 0.05 * ("Locus" in key), zero=not pair)
    c.label_axes(ax, ruler.apply(ax), ylabel)
    c.heading(ax, title, key)
    return ax


def _dot(count: int) -> float:
    return float(np.interp(np.log10(max(count, 1)), [1.5, 3, 5], [5, 3, 1.6]))


def _points(
    ax: Axes, x: Floats, y: Floats, color: str, size: float, gid: str, **style: Any
) -> None:
    style = {"marker": "o", "ls": "none", "mew": 0, "rasterized": x.size > 5000, **style}
    ax.plot(x, y, color=color, ms=size, gid=gid, **style)


def _marked(ax: Axes, x: Floats, y: Floats, marks: Marks) -> dict[str, Artist]:
    if not marks.mask.any():
        return {}
    size = max(_dot(x.size), _dot(int(marks.mask.sum())) - 0.8)
    x, y = x[marks.mask], y[marks.mask]
    shown = visible(x, y)
    _points(ax, x[shown], y[shown], c.VERMILION, size, "marked", zorder=3)
    return {marks.name: c.symbol(c.VERMILION)}


def _series(ax: Axes, x: Floats, y: Floats, color: str, marker: str, pair: bool) -> None:
    if 1 < x.size <= _JOINED:
        # A line across a long gap, or a missing value, would suggest values that nobody measured.
        gaps = np.flatnonzero(np.diff(x) > max(np.ptp(x) / 10, 4 * np.median(np.diff(x)))) + 1
        ax.plot(np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan), color=color, lw=0.7)
    shown = visible(x, y)
    alpha = 0.4 if pair and x.size > _CROWDED else 1
    _points(ax, x[shown], y[shown], color, _dot(x.size), "values", alpha=alpha, marker=marker)


def _implications(ax: Axes, start: Floats, end: Floats) -> float:
    """Stack them under the data, and return the share of the height that they take."""
    count = np.arange(start.size)
    # Both ends ascend, so those that overlap are consecutive.
    depth = np.searchsorted(start, end, "left") - count
    first = np.flatnonzero(np.append(True, start[1:] >= end[:-1]))
    sizes = np.diff(first, append=start.size)
    lanes = np.repeat(np.maximum(np.maximum.reduceat(depth, first), 1), sizes)
    lane = (count - np.repeat(first, sizes)) % lanes
    step = np.minimum(0.022, 0.16 / lanes)
    height = 0.03 + lane * step
    _bars(ax, start, end, height, c.INK, 2.5 if lanes.max() <= 8 else 1, "implications")
    return float(height.max()) + 0.02


def _bars(
    ax: Axes, start: Floats, end: Floats, height: Floats, color: str, width: float, gid: str
) -> None:
    """Bars at a share of the axes' height. However short, each stays visible."""
    shown = distinct_bars(start, end, height)
    start, end, height = start[shown], end[shown], height[shown]
    where = ax.get_xaxis_transform()
    ax.hlines(height, start, end, color, lw=width, transform=where, gid=gid)
    short = end - start < np.ptp(ax.get_xlim()) / 200
    tick: dict[str, Any] = {"color": color, "ms": width, "mew": max(1.2, width / 2.2)}
    ax.plot((start + end)[short] / 2, height[short], "|", transform=where, **tick)


def _vertical_range(
    ax: Axes, series: list[Floats], below: float = 0, above: float = 0, zero: bool = True
) -> None:
    """Fit the data, and keep these shares of the height free of it and of ticks."""
    finite = [y[np.isfinite(y)] for y in series]
    ends = [float(f(y)) for y in finite if y.size for f in (np.min, np.max)]
    ends += [0.0] if zero or not ends else []
    low, high = min(ends), max(ends)
    if low == high:
        high += 1
    if zero and low < 0:
        ax.axhline(0, color=c.INK, lw=0.5, zorder=2.5)
    low, high = low - 0.04 * (high - low), high + 0.04 * (high - low)
    whole = (high - low) / (1 - below - above)
    if below or above:
        ticks = np.asarray(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high))
        ax.set_yticks(ticks[(low <= ticks) & (ticks <= high)])
    ax.set_ylim(low - below * whole, high + above * whole)


def _name_sequences(ax: Axes, names: Sequence[str], middles: Floats, room: Floats) -> None:
    """Name the longest first, in two rows, and leave out those that would touch another."""
    names = [c.shortened(name, 16) for name in names]
    at = middles * c.size_in_points(ax)[0] / room.sum()
    half = np.array([len(name) + 0.6 for name in names]) * c.EM * c.SMALL / 2
    rows: list[list[int]] = [[], []] if len(names) <= 30 else [[]]
    order = np.argsort(-room, kind="stable")[:COLUMNS] if len(rows) == 1 else range(len(names))
    for k in order:
        for row in rows:
            if np.all(np.abs(at[row] - at[k]) >= half[row] + half[k]):
                row.append(int(k))
                break
    for minor, row in enumerate(map(sorted, rows)):
        ax.set_xticks(middles[row], [names[k] for k in row], minor=bool(minor), **c.LITERAL)
    ax.tick_params("x", which="major", length=3, pad=2)
    ax.tick_params("x", which="minor", length=3, width=0.8, pad=3 + c.SMALL)
