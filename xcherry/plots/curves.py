"""Lower bounds on the number of discoveries, against the size of a selection or against alpha."""

import numpy as np
from matplotlib.axes import Axes

from xcherry._typing import Ints
from xcherry.plots import canvas as c
from xcherry.plots.pixels import COLUMNS


def plot_curve(
    bounds: Ints, *, alpha: float, xlabel: str, whole: bool, ax: Axes | None = None
) -> Axes:
    """``bounds[k]`` is for the first k + 1. Unless `whole`, most of a flat end is left out."""
    ax = c.canvas(ax, 5.5, 4)
    total, found = bounds.size, int(bounds[-1]) if bounds.size else 0
    if not whole and found:
        bounds = bounds[: max(20, int(1.5 * (np.argmax(bounds == found) + 1)))]
    n = bounds.size
    bounds = np.append(0, bounds)
    # The curve never falls, so steps from a subset of its points never overstate it.
    sizes = np.arange(n + 1)
    if n > 2 * COLUMNS:
        rises = np.searchsorted(bounds, np.linspace(0, found, COLUMNS))
        sizes = np.union1d(rises, np.linspace(0, n, COLUMNS).astype(np.int64))
    top = max(1, min(n, 1.25 * found)) if found else max(1, min(n, 5))
    ax.plot([0, n], [0, n], color=c.GREY, lw=0.8, ls="--", gid="selected")
    dots = "o" if n <= 40 else ""
    ax.step(sizes, bounds[sizes], where="post", color=c.BLUE, marker=dots, ms=4, gid="bound")
    ax.set(xlim=(0, 1.02 * max(n, 1)), ylim=(-0.02 * top, 1.04 * top))
    c.whole_ticks(ax.xaxis, int(np.clip(c.size_in_points(ax)[0] / 60, 2, 7)))
    c.whole_ticks(ax.yaxis)
    c.label_axes(ax, xlabel, "True discoveries")
    key = {
        f"Lower bound ({c.confidence(alpha)})": c.symbol(c.BLUE, dots, ls="-"),
        "Number selected": c.symbol(c.GREY, "", ls="--", lw=0.8),
    }
    title = f"At least {found:,} among all {total:,}" if found else f"Nothing found among {total:,}"
    c.heading(ax, title, key)
    return ax
