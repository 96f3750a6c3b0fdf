"""Sets and their subsets, from left to right, with their statuses."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

import xcherry.plots.canvas as c
from xcherry._kernels.jit import kernel
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.plots.pixels import cells

# A node's status indexes these. They differ in lightness too, so that they survive a grey print.
STATUSES = ("Not rejected", "Rejected", "Implication")
FILLS = ("white", c.ORANGE, c.INK)
OUTLINES = (c.GREY, c.ORANGE, c.INK)
LETTERS = (c.INK, c.INK, "white")

_ALL = 60  # up to this many sets are all shown
_FONT = 8
_ROW = 2 * _FONT  # points
_MOST_EDGES = 5000


def status_legend(statuses: Ints) -> dict[str, Artist]:
    return {
        STATUSES[k]: c.symbol(FILLS[k], "s", mec=OUTLINES[k], ms=7) for k in np.unique(statuses)
    }


def draw_dots(ax: Axes, x: Floats, y: Floats, statuses: Ints, size: float) -> None:
    for k in np.unique(statuses):
        style: dict[str, Any] = {
            "mfc": FILLS[k],
            "mec": OUTLINES[k],
            "mew": min(0.8, size / 5),
            "ms": size,
        }
        chosen = statuses == k
        ax.plot(x[chosen], y[chosen], "s", gid=STATUSES[k], rasterized=x.size > 5000, **style)


def draw_box(ax: Axes, x: float, y: float, name: str, status: int, font: float) -> None:
    box = {"boxstyle": "round,pad=0.25", "fc": FILLS[status], "ec": OUTLINES[status], "lw": 0.8}
    style: dict[str, Any] = {"ha": "center", "va": "center", "gid": STATUSES[status], **c.LITERAL}
    ax.text(x, y, name, color=LETTERS[status], fontsize=font, bbox=box, **style)


def plot_sets(
    parent: Ints,
    child: Ints,
    order: Ints,
    statuses: Ints,
    name: Callable[[int], str],
    *,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """`order` has the nodes, children first. The parents of a rejected node are rejected."""
    shown, note = _worth_showing(parent, child, statuses > 0)
    nodes, number = np.flatnonzero(shown), np.cumsum(shown) - 1
    edges = shown[parent] & shown[child]
    parent, child, statuses = number[parent[edges]], number[child[edges]], statuses[nodes]
    x, y = _layout(parent, child, number[order[shown[order]]])
    columns, rows = int(x.max()) + 1, int(y.max()) + 1
    height = np.clip(1.3 + rows * 1.35 * _ROW / 72, 2.5, 14) if rows <= _ALL else 6
    ax = c.canvas(ax, float(np.clip(1.9 * columns, 6, 10)), float(height))
    width, height = c.size_in_points(ax)
    letters = int(0.75 * width / columns / (c.EM * _FONT))
    names = [name(int(v)) for v in nodes] if rows * _ROW <= 1.1 * height else []
    boxed = bool(names) and letters >= min(10, max(map(len, names)))
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.4 + 0.01 * rows, -0.6 - 0.01 * rows))
    reach = np.zeros(x.size)
    if boxed:
        names = [c.shortened(label, letters) for label in names]
        # Edges start just inside the boxes, so that they pass behind no neighbour.
        reach = np.array([len(label) for label in names]) * 0.2 * _FONT * columns / (1.25 * width)
        for v in range(x.size):
            draw_box(ax, x[v], y[v], names[v], statuses[v], _FONT)
    else:
        dots = _distinct(np.column_stack([x, y, statuses]), 600)
        size = float(np.clip(0.6 * min(height / rows, width / columns), 2, 7))
        draw_dots(ax, x[dots], y[dots], statuses[dots], size)
        if names:
            _name_ends(ax, x, y, np.setdiff1d(np.arange(x.size), parent), names)
    lines = np.column_stack([(x + reach)[parent], y[parent], (x - reach)[child], y[child]])
    _draw_edges(ax, lines[statuses[child] == 0], "#D0D0D0")
    _draw_edges(ax, lines[statuses[child] > 0], c.GREY)
    ax.set_axis_off()
    c.heading(ax, title + note, status_legend(statuses))
    return ax


def _worth_showing(parent: Ints, child: Ints, rejected: Mask) -> tuple[Mask, str]:
    shown = np.ones(rejected.size, bool)
    if rejected.size > _ALL:
        shown[child] = False
        shown[child[rejected[parent]]] = True
    if shown.all():
        return shown, ""
    if not rejected.any():
        return shown, "\nOnly the sets that lie in no other are shown."
    if shown.sum() <= _ALL:
        return shown, "\nThe subsets of unrejected sets are left out."
    return rejected, "\nOnly the rejected sets are shown."


def _layout(parent: Ints, child: Ints, order: Ints) -> tuple[Floats, Floats]:
    rank = np.empty_like(order)
    rank[order] = np.arange(order.size)
    downward = np.argsort(-rank[parent], kind="stable")
    return _place(parent[downward], child[downward], order)


@kernel
def _place(parent: Ints, child: Ints, order: Ints) -> tuple[Floats, Floats]:
    """Each node stands right of all its parents, and hangs from the deepest. In that tree
    every end has a row of its own, and every other node is level with the middle of its ends."""
    depth, holder = np.zeros(order.size), np.full(order.size, -1)
    for edge in range(parent.size):
        if depth[parent[edge]] >= depth[child[edge]]:
            depth[child[edge]], holder[child[edge]] = depth[parent[edge]] + 1, parent[edge]
    rows = np.zeros(order.size)
    for node in order:
        rows[node] = max(rows[node], 1.0)
        if holder[node] >= 0:
            rows[holder[node]] += rows[node]
    top, taken = np.zeros(order.size), np.zeros(order.size + 1)  # the last is the roots'
    for node in range(order.size):
        top[node] = taken[holder[node]]
        taken[holder[node]] += rows[node]
    for node in order[::-1]:
        if holder[node] >= 0:
            top[node] += top[holder[node]]
    return depth, top + (rows - 1) / 2


def _distinct(rows: Floats, count: int) -> Ints:
    """One of the rows that agree when each column is cut into `count` parts."""
    if len(rows) <= _MOST_EDGES:
        return np.arange(len(rows))
    key = np.ravel_multi_index(
        [cells(column, count) for column in rows.T], (count,) * rows.shape[1]
    )
    return np.unique(key, return_index=True)[1]


def _draw_edges(ax: Axes, lines: Floats, color: str) -> None:
    for count in (600, 300, 150, 75, 40):
        lines = lines[_distinct(lines, count)]
    x0, y0, x1, y1 = lines.T[:, :, None]
    t = np.linspace(0, 1, 2 if len(lines) > 500 else 21)
    # An edge that skips a column bows, or it might seem to join a node there.
    bow = np.where(x1 - x0 > 1, 2 * t * (1 - t), 0)
    paths = np.stack([x0 + t * (x1 - x0), y0 + t * t * (3 - 2 * t) * (y1 - y0) + bow], axis=-1)
    thin = len(lines) > 500
    style: dict[str, Any] = {"color": color, "lw": 0.3 if thin else 0.9, "rasterized": thin}
    ax.add_collection(LineCollection(list(paths), zorder=1, gid="edges", **style), autolim=False)


def _name_ends(ax: Axes, x: Floats, y: Floats, ends: Ints, names: list[str]) -> None:
    """Nothing stands to the right of an end, so its name fits there."""
    names = [c.shortened(names[v], 24) for v in ends]
    share = min(0.4, (max(map(len, names)) + 2) * c.EM * _FONT / c.size_in_points(ax)[0])
    ax.set_xlim(-0.5, (x.max() + 0.5) / (1 - share) - 0.5)
    style: dict[str, Any] = {
        "textcoords": "offset points",
        "va": "center",
        "fontsize": _FONT,
        **c.LITERAL,
    }
    for v, name in zip(ends, names, strict=True):
        ax.annotate(name, (x[v], y[v]), (7, 0), **style)
