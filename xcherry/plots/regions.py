"""All regions of a sequence: as a triangle, or for a short one as a graph.

Both follow Meijer, Krebs & Goeman (2015): a region stands above its middle, at its length.
"""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from xcherry._typing import Ints
from xcherry.plots import canvas as c
from xcherry.plots.pixels import COLUMNS, cells


def plot_triangle(
    m: int,
    left: Ints,
    right: Ints,
    *,
    title: str,
    xlabel: str = "Middle of the region (index)",
    things: str = "hypotheses",
    place: Callable[[int], str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The regions that contain an implication left..right. `place` names an index's tick."""
    ax = c.canvas(ax, 6.5, 4.4)
    ax.fill([-1, m, (m - 1) / 2], [0, 0, m + 1], color=c.PALE, lw=0, gid="regions")
    key: dict = {"Not rejected": Patch(color=c.PALE)}
    if left.size > COLUMNS:
        # Leaving implications out can only shrink what is shown as rejected.
        column = cells(left + right, COLUMNS)
        order = np.lexsort((right - left, column))
        shortest = order[np.diff(column[order], prepend=-1) > 0]
        left, right = left[shortest], right[shortest]
    if left.size:
        # A staircase in the plane of (first, last), half a step outside the rejected regions.
        first = np.repeat(np.append(-0.5, left + 0.5), 2)
        last = np.roll(np.repeat(np.append(right - 0.5, m - 0.5), 2), -1)
        first, last = np.roll(first, -1), np.roll(last, 1)
        ax.fill((first + last) / 2, last - first + 1, color=c.ORANGE, lw=0, gid="rejected")
        dots = {"ms": 4 if left.size < 50 else 2.5, "mew": 0, "clip_on": False, "zorder": 3}
        ax.plot((left + right) / 2, right - left + 1, "o", c=c.INK, gid="implications", **dots)
        key |= {"Rejected": Patch(color=c.ORANGE), "Implication": c.symbol(c.INK)}
    ax.set(xlim=(-1, m), ylim=(-0.015 * m, m + 1))
    c.whole_ticks(ax.yaxis)
    c.whole_ticks(ax.xaxis, int(np.clip(c.size_in_points(ax)[0] / 70, 2, 7)))
    name = place or "{:,}".format
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: name(int(x)) if 0 <= x < m else ""))
    c.label_axes(ax, xlabel, f"Length of the region ({things})")
    c.heading(ax, title, key)
    return ax
