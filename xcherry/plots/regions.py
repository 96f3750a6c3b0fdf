"""All regions of a sequence: as a triangle, or for a short one as a graph.

Both follow Meijer, Krebs & Goeman (2015): a region stands above its middle, at its length.
"""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from xcherry.definitions.types import Ints
from xcherry.plots import canvas as c
from xcherry.plots.graphs import draw_box, draw_dots, status_legend
from xcherry.plots.pixels import COLUMNS, cells
from xcherry.plots.ruler import Ruler

_INDEX = Ruler("Middle of the region (index)", "whole")
_MOST_IN_GRAPH = 40
# A triangle of so many hypotheses, with this share of its regions rejected, is one flat colour.
_LONG, _SOLID = 100, 0.9


def plot_triangle(
    m: int,
    left: Ints,
    right: Ints,
    *,
    title: str,
    ruler: Ruler = _INDEX,
    things: str = "hypotheses",
    ax: Axes | None = None,
) -> Axes:
    """The regions that contain an implication left..right."""
    ax = c.canvas(ax, 6.5, 4.4)
    if m >= _LONG and np.diff(left, prepend=-1) @ (m - right) > _SOLID * m * (m + 1) / 2:
        key = _shaded(ax, m, left, right, things)
    else:
        key = _outlined(ax, m, left, right)
    c.label_axes(ax, ruler.apply(ax), f"Length of the region ({things})")
    c.heading(ax, title, key)
    return ax


def _shaded(ax: Axes, m: int, left: Ints, right: Ints, things: str) -> dict[str, Artist]:
    """Lengths on a log scale, and each rejected region in the colour of its bound."""
    lengths = np.unique(np.geomspace(1, m, 150).round().astype(np.int64))[:, None]
    middles = np.linspace(0, m - 1, min(2 * m - 1, 900))
    first = np.ceil(middles - lengths / 2).astype(np.int64)
    last = first + lengths - 1
    # Those of one chain of disjoint implications that lie inside: at most one under the best bound.
    chain, following = [0], np.searchsorted(left, right, "right").tolist()
    while following[chain[-1]] < left.size:
        chain.append(following[chain[-1]])
    count = np.searchsorted(right[chain], last, "right") - np.searchsorted(left[chain], first)
    rejected = np.append(right, np.iinfo(np.int64).max)[np.searchsorted(left, first)] <= last
    share = np.where(rejected, 100 * np.maximum(count, 1) / lengths, -1)
    share = np.ma.masked_where((first < 0) | (last >= m), share)
    colors = colormaps["YlOrBr"](np.linspace(0.2, 1, 64))
    heights = np.concatenate([[0.7], np.sqrt(lengths[1:, 0] * lengths[:-1, 0]), [m]])
    mesh = ax.pcolormesh(
        np.linspace(-0.5, m - 0.5, middles.size + 1),
        heights,
        share,
        cmap=ListedColormap(colors).with_extremes(under=c.PALE),
        vmin=0,
        vmax=100,
        rasterized=True,
        gid="shares",
    )
    ax.set(xlim=(-1, m), yscale="log", ylim=(0.7, m))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.025, 1)), format="{x:.0f}%")
    bar.set_label(f"True discoveries among its {things}, at least", fontsize=c.SMALL)
    bar.ax.tick_params(labelsize=c.SMALL)
    return {"Not rejected": Patch(color=c.PALE), "Rejected": Patch(color=colors[25])}


def _outlined(ax: Axes, m: int, left: Ints, right: Ints) -> dict[str, Artist]:
    ax.fill([-1, m, (m - 1) / 2], [0, 0, m + 1], color=c.PALE, lw=0, gid="regions")
    key: dict[str, Artist] = {"Not rejected": Patch(color=c.PALE)}
    if left.size > COLUMNS:
        # Leaving implications out can only shrink what is shown as rejected.
        column = cells(left + right, COLUMNS)
        order = np.lexsort((right - left, column))
        shortest = order[np.diff(column[order], prepend=-1) > 0]
        left, right = left[shortest], right[shortest]
    if left.size:
        # A staircase in the plane of (first, last), half a step outside the rejected regions.
        first = np.roll(np.repeat(np.append(-0.5, left + 0.5), 2), -1)
        last = np.repeat(np.append(right - 0.5, m - 0.5), 2)
        ax.fill((first + last) / 2, last - first + 1, color=c.ORANGE, lw=0, gid="rejected")
        dots: dict[str, Any] = {
            "ms": 4 if left.size < 50 else 2.5,
            "mew": 0,
            "clip_on": False,
            "zorder": 3,
        }
        ax.plot((left + right) / 2, right - left + 1, "o", c=c.INK, gid="implications", **dots)
        key |= {"Rejected": Patch(color=c.ORANGE), "Implication": c.symbol(c.INK)}
    ax.set(xlim=(-1, m), ylim=(-0.015 * m, m + 1))
    c.whole_ticks(ax.yaxis)
    return key


def plot_graph(m: int, left: Ints, right: Ints, *, title: str, ax: Axes | None = None) -> Axes:
    """Each region as a node, joined to the two that are one shorter."""
    if m > _MOST_IN_GRAPH:
        raise ValueError(
            f"a graph of {m:,} hypotheses has {m * (m + 1) // 2:,} nodes, and the limit is "
            f"{_MOST_IN_GRAPH} hypotheses; use plot(), which draws the same as a triangle"
        )
    ax = c.canvas(ax, float(np.clip(0.62 * m, 5.5, 10)), float(np.clip(1 + 0.42 * m, 2.5, 7)))
    first, last = np.triu_indices(m)
    statuses = ((first[:, None] <= left) & (right <= last[:, None])).any(axis=1).astype(np.int64)
    statuses += ((first[:, None] == left) & (right == last[:, None])).any(axis=1)
    x, y = (first + last) / 2, last - first + 1.0
    edges = [
        [(a, b), (a + step, b - 1)]
        for a, b in zip(x[y > 1], y[y > 1], strict=True)
        for step in (-0.5, 0.5)
    ]
    ax.add_collection(LineCollection(edges, color=c.LIGHT_GREY, lw=0.8, zorder=1, gid="edges"))
    width, height = (points / m for points in c.size_in_points(ax))
    font = min(c.SMALL, height / 1.9, width / (c.EM * (2 * len(str(m - 1)) + 2.2)))
    if font >= 6.5:
        for v, (a, b) in enumerate(zip(first, last, strict=True)):
            draw_box(ax, x[v], y[v], f"{a}\N{EN DASH}{b}" if a < b else f"{a}", statuses[v], font)
    else:
        draw_dots(ax, x, y, statuses, min(8, 0.55 * min(width, height)))
    ax.set(xlim=(-0.6, m - 0.4), ylim=(0.4, m + 0.6))
    c.whole_ticks(ax.xaxis, 10)
    c.whole_ticks(ax.yaxis, 10)
    c.label_axes(ax, "Hypothesis (index)", "Length of the region")
    c.heading(ax, title, status_legend(statuses))
    return ax
