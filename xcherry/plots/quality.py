"""The samples over the whole genome: principal components, distances, and the QQ plot."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from xcherry.definitions.types import Floats, Mask
from xcherry.plots import canvas as c
from xcherry.plots.samples import color

_MARKERS, _NAMED = "o^sDvPX", 8
_LOG_P = "\N{MINUS SIGN}log₁₀ p"


class Colours(NamedTuple):
    """What the samples are coloured by: `groups`, or else `numbers`, or else nothing."""

    name: str
    groups: Mapping[str, Mask]
    numbers: Floats | None = None


def plot_samples(
    figure: Figure,
    scores: Floats,
    shares: Floats,
    pairs: Sequence[tuple[int, int]],
    distances: tuple[Floats, Floats],
    colours: Colours,
    labels: Mapping[int, str],
) -> None:
    """A panel for each pair of components, and one of each sample's distance from the rest and from
    its nearest neighbour. There, the samples in `labels` are ringed, and the first are named."""
    *panels, last = axes = figure.subplots(1, len(pairs) + 1, squeeze=False)[0]
    for ax, (x, y) in zip(panels, pairs, strict=True):
        _scatter(ax, scores[:, x], scores[:, y], colours)
        c.label_axes(ax, *(f"Component {k + 1} ({100 * shares[k]:.2g}%)" for k in (x, y)))
    dots = _scatter(last, *distances, colours)
    c.label_axes(last, "Distance from the rest", "Distance from the nearest")
    last.update_datalim([(0, 0)])
    last.margins(0.12)
    _mark(last, *distances, labels)
    if colours.numbers is not None:
        bar = figure.colorbar(dots, ax=axes, aspect=30, pad=0.01)
        bar.set_label(c.shortened(colours.name, 36), **c.LITERAL)
        bar.ax.tick_params(labelsize=c.SMALL)
    elif colours.groups:
        _legend(figure, colours)


def plot_qq(ax: Axes, expected: Floats, observed: Floats, band: Floats, inflation: float) -> None:
    """All are -log10 p. `band` has rows for the permutations' lower limit, median and upper one."""
    ax = c.canvas(ax, 6.5, 4.4)
    ax.fill_between(expected, band[0], band[2], color=c.PALE, lw=0, gid="band")
    ax.plot(expected, band[1], color=c.GREY, lw=1, ls="--")
    ax.plot(expected, observed, "o", color=c.VERMILION, ms=3, mew=0, gid="observed")
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    c.label_axes(ax, f"Expected {_LOG_P}", f"Observed {_LOG_P}")
    key: dict[str, Artist] = {
        "Observed": c.symbol(c.VERMILION),
        "Median permutation": c.symbol(c.GREY, "", ls="--", lw=1),
        "95% of permutations": Patch(facecolor=c.PALE, edgecolor=c.LIGHT_GREY),
    }
    c.heading(ax, f"Inflation factor \N{GREEK SMALL LETTER LAMDA} = {inflation:.2f}", key)


def _scatter(ax: Axes, x: Floats, y: Floats, colours: Colours) -> PathCollection:
    c.canvas(ax, 4, 4).locator_params(nbins=5)
    size, rest = float(np.interp(x.size, [20, 200, 2000], [36, 16, 5])), np.ones(x.size, bool)
    for k, members in enumerate(colours.groups.values()):
        marker = _MARKERS[k % len(_MARKERS)]
        ax.scatter(x[members], y[members], size, color(k), marker=marker, alpha=0.75, lw=0)
        rest &= ~members
    if colours.numbers is not None:
        rest = np.isnan(colours.numbers)
    plain = c.LIGHT_GREY if colours.name else c.BLUE
    dots = ax.scatter(x[rest], y[rest], size, plain, alpha=0.75, lw=0, zorder=0.9)
    if colours.numbers is None:
        return dots
    return ax.scatter(x[~rest], y[~rest], size, colours.numbers[~rest], cmap="viridis", lw=0)


def _mark(ax: Axes, x: Floats, y: Floats, labels: Mapping[int, str]) -> None:
    """Samples that lie together, as duplicates do, share a label."""
    ax.plot(x[list(labels)], y[list(labels)], "o", ms=9, mfc="none", mec=c.INK, mew=0.7)
    shared: dict[int, list[str]] = {}
    for k in list(labels)[:_NAMED]:
        near = (
            other
            for other in shared
            if abs(y[k] - y[other]) < 0.08 * np.nanmax(y)
            and abs(x[k] - x[other]) < 0.4 * np.nanmax(x)
        )
        shared.setdefault(next(near, k), []).append(c.shortened(labels[k], 16))
    for k, names in shared.items():
        text = ", ".join(names if len("".join(names)) <= 18 else [names[0], "…"])
        side, offset = ("right", -7) if x[k] > 0.4 * np.nanmax(x) else ("left", 7)
        place: dict[str, Any] = {"textcoords": "offset points", "ha": side, "va": "center"}
        place["bbox"] = {"fc": "white", "alpha": 0.7, "lw": 0, "pad": 1}
        ax.annotate(text, (x[k], y[k]), (offset, 0), size=8, **place, **c.LITERAL)


def _legend(figure: Figure, colours: Colours) -> None:
    count = len(colours.groups)
    symbols = [c.symbol(color(k), _MARKERS[k % len(_MARKERS)]) for k in range(count)]
    legend = figure.legend(
        symbols,
        ["-"] * count,
        loc="outside right upper",
        frameon=False,
        fontsize=c.SMALL,
        title="-",
    )
    legend.get_title().set(text=c.shortened(colours.name, 20), **c.LITERAL)
    for text, name in zip(legend.get_texts(), colours.groups, strict=True):
        text.set(text=c.shortened(name, 20), **c.LITERAL)
