"""Values along a stretch of one sequence, and the marks that all tracks share."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from xcherry.definitions.types import Floats, Mask
from xcherry.plots import canvas as c
from xcherry.plots.highlights import Highlights
from xcherry.plots.pixels import distinct_bars, visible
from xcherry.plots.places import View

_JOINED = 150  # up to this many points are joined by a line
_CROWDED = 1500  # beyond this many, one series would hide the other


class Marks(NamedTuple):
    """The positions that stand out, and their name in the legend."""

    name: str
    mask: Mask


def plot_stretch(
    view: View,
    series: Mapping[str, Floats],
    *,
    marks: Marks | None = None,
    loci: Floats | None = None,
    implications: Floats | None = None,
    highlights: Highlights | None = None,
    ylabel: str,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """One or two series. `loci` and `implications` have rows of (start, end) in the units of x."""
    highlights = highlights or Highlights()
    ax = c.canvas(ax, 10 if highlights.labels else 8, 3.8)
    x, limits = view.places.middles(view.shown), view.limits()
    key: dict[str, Artist] = {}
    pair = len(series) > 1
    styles = [(c.BLUE, "o"), (c.VERMILION, "^")] if pair else [(c.GREY, "o")]
    for (name, y), (color, marker) in zip(series.items(), styles, strict=True):
        _series(ax, x, y, color, marker, pair)
        if pair:
            key[name] = c.symbol(color, marker)
    if marks is not None:
        key |= draw_marks(ax, x, next(iter(series.values())), marks)
    margin = 0.015 * (limits[1] - limits[0]) or 1
    ax.set_xlim(limits[0] - margin, limits[1] + margin)
    if loci is not None and len(loci):
        drawn = loci[distinct_bars(loci[:, 0], loci[:, 1], np.zeros(len(loci)))]
        spans = [(start, end - start) for start, end in drawn]
        shade: dict[str, Any] = {"color": c.TINT, "lw": 1, "zorder": 0, "gid": "loci"}
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **shade)
        bars(ax, loci[:, 0], loci[:, 1], np.full(len(loci), 0.975), c.ORANGE, 5, "locus bars")
        key["Locus"] = Patch(facecolor=c.TINT, edgecolor=c.ORANGE)
    below = 0.0
    if implications is not None and len(implications):
        below = _implications(ax, implications[:, 0], implications[:, 1])
        key["Implication"] = c.symbol(c.INK, "", ls="-", lw=2.5)
    above = 0.05 * ("Locus" in key)
    vertical_range(ax, [*series.values(), highlights.heights()], below, above, zero=not pair)
    key |= highlights.draw(ax, view.places.middles)
    c.label_axes(ax, view.ruler().apply(ax), ylabel)
    c.heading(ax, title, key)
    return ax


def dot_size(count: int) -> float:
    return float(np.interp(np.log10(max(count, 1)), [1.5, 3, 5], [5, 3, 1.6]))


def points(ax: Axes, x: Floats, y: Floats, color: str, size: float, gid: str, **style: Any) -> None:
    style = {"marker": "o", "ls": "none", "mew": 0, "rasterized": x.size > 5000, **style}
    ax.plot(x, y, color=color, ms=size, gid=gid, **style)


def marked(ax: Axes, x: Floats, y: Floats, name: str, total: int) -> dict[str, Artist]:
    """These points in colour, among a `total` of points."""
    if not x.size:
        return {}
    points(ax, x, y, c.VERMILION, max(dot_size(total), dot_size(x.size) - 0.8), "marked", zorder=3)
    return {name: c.symbol(c.VERMILION)}


def draw_marks(ax: Axes, x: Floats, y: Floats, marks: Marks) -> dict[str, Artist]:
    shown = visible(x, np.where(marks.mask, y, np.nan))
    return marked(ax, x[shown], y[shown], marks.name, x.size)


def broken_at_gaps(x: Floats, *series: Floats) -> list[Floats]:
    """With NaN in the long gaps, where a line would suggest values that nobody measured."""
    steps = np.diff(x)
    longest = max(np.ptp(x) / 10, 4 * np.median(steps)) if steps.size else 0
    return [np.insert(line, np.flatnonzero(steps > longest) + 1, np.nan) for line in (x, *series)]


def _series(ax: Axes, x: Floats, y: Floats, color: str, marker: str, pair: bool) -> None:
    if 1 < x.size <= _JOINED:
        ax.plot(*broken_at_gaps(x, y), color=color, lw=0.7)
    shown = visible(x, y)
    alpha = 0.4 if pair and x.size > _CROWDED else 1
    points(ax, x[shown], y[shown], color, dot_size(x.size), "values", alpha=alpha, marker=marker)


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
    bars(ax, start, end, height, c.INK, 2.5 if lanes.max() <= 8 else 1, "implications")
    return float(height.max()) + 0.02


def bars(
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


def vertical_range(
    ax: Axes, series: list[Floats], below: float = 0, above: float = 0, zero: bool = True
) -> None:
    """Fit the data, and keep these shares of the height free of it and of ticks."""
    ends = [float(f.reduce(y)) for y in series if y.size for f in (np.fmin, np.fmax)]
    ends = [end for end in ends if np.isfinite(end)]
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
