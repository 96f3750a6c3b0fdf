"""Counts against a cut-off: the size of a selection, alpha, or the score of a window."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from xcherry.definitions.types import Floats, Ints
from xcherry.display.reprs import conclusion, confidence
from xcherry.plots import canvas as c
from xcherry.plots.pixels import COLUMNS

_ALPHA = "\N{GREEK SMALL LETTER ALPHA}"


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
        f"Lower bound ({confidence(alpha)})": c.symbol(c.BLUE, dots, ls="-"),
        "Number selected": c.symbol(c.GREY, "", ls="--", lw=0.8),
    }
    title = f"At least {found:,} true {'discovery' if found == 1 else 'discoveries'}"
    c.heading(ax, f"{title if found else 'Nothing is significant'} among {total:,}", key)
    return ax


def plot_levels(
    levels: Floats, size: int, *, alpha: float | None = None, ax: Axes | None = None
) -> Axes:
    """From ``levels[k]`` on, k + 1 of `size` are discoveries. Nothing is known above `alpha`."""
    ax = c.canvas(ax, 5.5, 4)
    last = alpha or 1.0
    usual = min(0.05, last)
    first = max(min(usual / 50, levels[levels > 0].min(initial=1) / 3), usual * 1e-10)
    x = np.concatenate([[first], np.maximum(levels, first), [last]])
    y = np.minimum(np.arange(x.size), levels.size)
    ax.fill_between(x, y, step="post", color=c.BLUE, alpha=0.12, lw=0)
    ax.step(x, y, where="post", color=c.BLUE, gid="bound")
    ax.axvline(usual, color=c.GREY, lw=0.8, ls="--")
    top = max(size, 1)
    ax.set(xscale="log", xlim=(first, 1.15 * last), ylim=(-0.02 * top, 1.04 * top))
    ax.xaxis.set_major_formatter("{x:g}")
    c.whole_ticks(ax.yaxis)
    c.label_axes(ax, f"Error rate {_ALPHA}", f"True discoveries among {size:,} selected")
    key = {
        f"Lower bound (confidence 1 \N{MINUS SIGN} {_ALPHA})": c.symbol(c.BLUE, "", ls="-"),
        f"{_ALPHA} = {usual:g}": c.symbol(c.GREY, "", ls="--", lw=0.8),
    }
    found = int(np.count_nonzero(levels <= usual))
    c.heading(ax, conclusion(found, size, usual, "hypotheses", "false"), key)
    return ax


def plot_envelope(
    evidence: Floats,
    observed: Ints,
    allowed: Ints,
    typical: Floats,
    *,
    alpha: float,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """Counts of disjoint windows with at least each `evidence`, which ascends. `typical` has rows
    of (evidence, the median permutation's count)."""
    ax = c.canvas(ax, 6.5, 4.4)
    ax.fill_between(evidence, allowed, step="post", color=c.PALE, lw=0)
    ax.fill_between(
        evidence, allowed, np.maximum(observed, allowed), step="post", color=c.TINT, lw=0
    )
    ax.step(evidence, allowed, where="post", color=c.INK, lw=1, gid="envelope")
    ax.plot(*typical.T, color=c.GREY, lw=1, ls="--", gid="typical")
    ax.step(evidence, observed, where="post", color=c.VERMILION, lw=1.8, gid="observed")
    ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.set(xlim=evidence[[0, -1]], ylim=(-0.1, 1.5 * max(observed.max(), allowed.max(), 2)))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    xlabel = "\N{MINUS SIGN}log₁₀ p of a position, or its equivalent for a window"
    c.label_axes(ax, xlabel, "Disjoint windows that reach it")
    key: dict[str, Artist] = {
        "Observed": c.symbol(c.VERMILION, "", ls="-", lw=1.8),
        "Median permutation": c.symbol(c.GREY, "", ls="--", lw=1),
        f"Chance, at most ({100 * (1 - alpha):.10g}%)": Patch(facecolor=c.PALE, edgecolor=c.INK),
    }
    c.heading(ax, title, key)
    return ax
