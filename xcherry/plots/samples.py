"""The samples at a locus: their values along it, and their means against the phenotype."""

from collections.abc import Sequence
from colorsys import hsv_to_rgb
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from xcherry.definitions.types import Floats, Mask
from xcherry.plots import canvas as c
from xcherry.plots.tracks import broken_at_gaps

_MOST_DOTS = 2500  # beyond these, single values would hide the groups' spread
_BOXED = 5  # the fewest samples that get a box
_MARKERS = "o^sDvPX"


class Samples(NamedTuple):
    """What a cohort holds at a locus and in its flanks.

    Attributes
    ----------
    x, values, reads
        The places, and places x samples. A place may stand for the mean of several neighbours.
    means
        Each sample's mean over the locus.
    groups
        Which samples are drawn together.
    phenotype, event
        The phenotype if it is a number, and with a time, whether it ends in an event. In an
        interaction of a factor and a number, it is that number.
    against
        What the means are drawn against, if that is not the phenotype alone.
    lines
        For an interaction, the sets of samples that each get a line through their means.
    """

    x: Floats
    values: Floats
    reads: Floats | None
    means: Floats
    groups: dict[str, Mask]
    phenotype: Floats | None = None
    event: Mask | None = None
    against: str | None = None
    lines: Sequence[Mask] = ()


def draw_values(ax: Axes, samples: Samples, phenotype: str) -> dict[str, Artist]:
    """Each group's mean and quartiles and, unless they are too many, the samples' values."""
    x, count, key = samples.x, len(samples.groups), dict[str, Artist]()
    step = np.median(np.diff(x)) if x.size > 1 else np.inf
    dodge = min(np.ptp(ax.get_xlim()) / 90, max(step, np.ptp(ax.get_xlim()) / 300) / count)
    jitter = np.random.default_rng(0)
    # A level such as "1" or "M" says nothing by itself.
    terse = samples.phenotype is None and count == 2 and max(map(len, samples.groups)) <= 5
    for k, (name, members) in enumerate(samples.groups.items()):
        values, at = pd.DataFrame(samples.values[:, members]), x + dodge * (k - (count - 1) / 2)
        low, high = values.quantile([0.25, 0.75], axis=1).to_numpy()
        if samples.values.size <= _MOST_DOTS:
            size = np.full(values.shape, 7.0)
            if samples.reads is not None:
                size = 1 + 0.5 * np.minimum(np.nan_to_num(samples.reads[:, members]), 40)
            spread = at[:, None] + 0.35 * dodge * jitter.uniform(-1, 1, values.shape)
            ax.scatter(spread, values, size, color(k), alpha=0.4, lw=0, gid="samples")
        else:
            band = broken_at_gaps(x, low, high)
            ax.fill_between(
                band[0], band[1], band[2], color=color(k), alpha=0.2, lw=0, gid="quartiles"
            )
            if x.size <= 40:  # a lone position has no band
                ax.vlines(at, low, high, color(k), lw=1.2, alpha=0.6)
        symbol = draw_mean(ax, x, values.mean(axis=1).to_numpy(), k)
        name = f"{phenotype} = {name}" if terse else name
        key[f"{name} (n = {np.count_nonzero(members):,})"] = symbol
    return key


def describe(samples: Samples) -> str:
    """What `draw_values` and `draw_means` show."""
    boxes = " Boxes show medians and quartiles." if _boxed(samples) else ""
    boxes += " An interaction gives the black lines different slopes." if samples.lines else ""
    if samples.event is not None:
        boxes += " The samples are split by their values here, so only the curves show the outcome."
    if samples.values.size > _MOST_DOTS:
        return f"Lines are means, and bands span the quartiles.{boxes}"
    sized = "" if samples.reads is None else ", larger with more reads"
    return f"Lines are means, and dots are samples{sized}.{boxes}"


def draw_mean(ax: Axes, x: Floats, mean: Floats, group: int) -> Artist:
    """Of the group with this number. Returns its entry for a legend."""
    marker, known = _MARKERS[group % len(_MARKERS)], np.isfinite(mean)
    size = float(np.interp(x.size, [15, 100], [5.5, 2]))
    if known.any():
        ax.plot(*broken_at_gaps(x[known], mean[known]), color=color(group), lw=1.2, zorder=3)
    ax.plot(x, mean, marker, color=color(group), ms=size, mec="white", mew=size / 12, gid="mean")
    ax.lines[-1].set_zorder(3.5)
    return c.symbol(color(group), marker, ls="-")


def draw_means(ax: Axes, samples: Samples, values: str, phenotype: str) -> None:
    """Each sample's mean over the locus, against the phenotype."""
    ylabel = f"Mean {values} over the locus"
    if samples.phenotype is not None and samples.event is not None:
        _survival(ax, samples.phenotype, samples.event, samples.groups)
        ylabel = "Share without an event (Kaplan\N{EN DASH}Meier)"
    elif samples.phenotype is not None:
        for k, members in enumerate(samples.groups.values()):
            x, y = samples.phenotype[members], samples.means[members]
            ax.scatter(x, y, 14, color(k), alpha=0.7, lw=0, gid="means")
    else:
        _boxes(ax, samples)
    for members in samples.lines:
        _line(ax, samples, members & np.isfinite(samples.means))
    c.label_axes(ax, samples.against or phenotype, ylabel)


def kaplan_meier(time: Floats, event: Mask) -> tuple[Floats, Floats]:
    """The distinct times, and the share that survives each."""
    times, which, leaving = np.unique(time, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    return times, np.cumprod(1 - np.bincount(which, event) / at_risk)


def color(group: int) -> str:
    if group < len(c.GROUPS):
        return c.GROUPS[group]
    return to_hex(hsv_to_rgb(0.618 * group % 1, 0.75, (0.55, 0.85)[group % 2]))


def _line(ax: Axes, samples: Samples, members: Mask) -> None:
    """Through the means of the cells, or by least squares against a number."""
    if samples.phenotype is None:
        cells = {k: cell & members for k, cell in enumerate(samples.groups.values())}
        means = {k: samples.means[cell].mean() for k, cell in cells.items() if cell.any()}
        ax.plot(list(means), list(means.values()), color=c.INK, lw=1, gid="line")
    elif np.unique(x := samples.phenotype[members]).size > 1:
        fit = np.polynomial.Polynomial.fit(x, samples.means[members], 1)
        ax.plot(*fit.linspace(2), color=c.INK, lw=1, gid="line")


def _boxed(samples: Samples) -> bool:
    return samples.phenotype is None and any(x.sum() >= _BOXED for x in samples.groups.values())


def _boxes(ax: Axes, samples: Samples) -> None:
    jitter = np.random.default_rng(0)
    for k, members in enumerate(samples.groups.values()):
        means = samples.means[members & np.isfinite(samples.means)]
        x, size = k + jitter.uniform(-0.2, 0.2, means.size), 14 if means.size < 100 else 5
        ax.scatter(x, means, size, color(k), alpha=0.7, lw=0, gid="means", rasterized=x.size > 5000)
        if means.size >= _BOXED:
            low, median, high = np.quantile(means, [0.25, 0.5, 0.75])
            ax.add_patch(Rectangle((k - 0.3, low), 0.6, high - low, fill=False, ec=c.INK, lw=0.7))
            ax.hlines(median, k - 0.3, k + 0.3, c.INK, lw=1.4)
    names = [c.shortened(name, 24) for name in samples.groups]
    letters = int(c.size_in_points(ax)[0] / (len(names) * c.EM * c.SMALL))
    if fits := all(len(word) <= letters for name in names for word in name.split()):
        names = [fill(name, max(letters, 1)) for name in names]
    turned: dict[str, Any] = (
        {} if fits else {"rotation": 60, "ha": "right", "rotation_mode": "anchor"}
    )
    ax.set_xticks(range(len(names)), names, **turned, **c.LITERAL)
    if turned:  # the layout leaves no room for long names under axes of a fixed shape
        ax.set_box_aspect(None)
    ax.set_xlim(-0.6, len(names) - 0.4)


def _survival(ax: Axes, time: Floats, event: Mask, groups: dict[str, Mask]) -> None:
    """With ticks where samples are censored, and the numbers at risk under the curves."""
    last = time.max() or 1
    ticks = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, last))
    ticks = ticks[ticks <= last]
    small: dict[str, Any] = {"fontsize": 8, "va": "center"}
    for k, members in enumerate(groups.values()):
        times, share = kaplan_meier(time[members], event[members])
        curve = np.append(0, times), np.append(1, share)
        ax.step(*curve, where="post", color=color(k), lw=1.4, gid="survival")
        censored = np.isin(times, time[members & ~event])
        ax.plot(times[censored], share[censored], "|", color=color(k), ms=5, mew=0.8)
        for tick in ticks:
            count = f"{np.count_nonzero(time[members] >= tick):,}"
            ax.text(
                tick, -0.13 - 0.06 * k, count, color=color(k), ha="center", gid="at risk", **small
            )
    ax.text(-0.04 * last, -0.065, "At risk", color=c.GREY, **small)
    ax.set(xlim=(-0.08 * last, 1.06 * last), ylim=(-0.24, 1.03))
    ax.set(xticks=ticks, yticks=np.linspace(0, 1, 6))
