"""What all figures share: colours, axes, and text that is never read as mathematics."""

from collections.abc import Mapping
from textwrap import wrap
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
VERMILION, BLUE, ORANGE = "#D55E00", "#0072B2", "#E69F00"
GROUPS: tuple[str, ...] = (
    BLUE,
    VERMILION,
    "#009E73",
    "#CC79A7",
    ORANGE,
    "#56B4E9",
    "#222222",
    "#999933",
)
# Further groups get colours that are less safe, and differ by their markers too.
GROUPS += ("#882255", "#332288", "#8C8C8C", "#44AA99", "#663300", "#AA4499", "#225522", "#FFAABB")
INK, GREY, LIGHT_GREY, PALE, TINT = "#222222", "#737373", "#B0B0B0", "#EBEBEB", "#FBF0D5"

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
SMALL = 9  # points
EM = 0.62  # a generous mean width of a character, in units of the font's size
_PROSE = 0.54  # the same in a sentence, with its spaces


def canvas(ax: Axes | None, width: float, height: float) -> Axes:
    """The user's axes, or those of a new figure with this size in inches."""
    if ax is None:
        from matplotlib import pyplot  # given axes, no backend need be chosen

        ax = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, but got {type(ax).__name__}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(which="both", labelsize=SMALL)
    return ax


def size_in_points(ax: Axes) -> tuple[float, float]:
    scale = 72 / ax.figure.dpi
    return ax.bbox.width * scale, ax.bbox.height * scale


def label_axes(ax: Axes, x: str, y: str) -> None:
    width, height = size_in_points(ax)
    ax.set_xlabel(wrapped(x, width, 10), fontsize=10, **LITERAL)
    ax.set_ylabel(wrapped(y, 0.85 * height, 10), fontsize=10, **LITERAL)


def heading(ax: Axes, title: str, key: Mapping[str, Artist] | None = None) -> None:
    """The title, and under it the legend: above the axes, where it hides no data."""
    width, rows = size_in_points(ax)[0], 0
    if key:
        columns = _legend_columns([len(name) for name in key], 1.15 * width)
        rows = -(-len(key) // columns)
        legend = ax.legend(
            key.values(),
            ["-"] * len(key),  # named below: older matplotlib drops a leading underscore's entry
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            fontsize=SMALL,
            borderaxespad=0.2,
            borderpad=0.1,
            handlelength=1.3,
            handletextpad=0.5,
            columnspacing=1.4,
        )
        for text, name in zip(legend.get_texts(), key, strict=True):
            text.set(text=name, **LITERAL)
    title = wrapped(title, 1.15 * width, 10)
    ax.set_title(title, loc="left", fontsize=10, pad=6 + 14 * rows, **LITERAL)


def symbol(color: str, marker: str = "o", **style: Any) -> Line2D:
    """A legend's entry."""
    return Line2D([], [], **{"color": color, "marker": marker, "ms": 5, "ls": "none", **style})


def whole_ticks(axis: Axis, most: int = 7) -> None:
    axis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def shortened(text: str, most: int) -> str:
    """Names often differ only at their end, so the middle goes."""
    tail = (most - 1) // 3
    return text if len(text) <= most else f"{text[: most - 1 - tail]}…{text[len(text) - tail :]}"


def _legend_columns(lengths: list[int], points: float) -> int:
    """The most that fit. A legend fills column by column."""
    for columns in range(len(lengths), 1, -1):
        letters = sum(part.max() + 5 for part in np.array_split(lengths, columns))
        if letters * _PROSE * SMALL <= points:
            return columns
    return 1


def wrapped(text: str, points: float, size: float) -> str:
    most = max(20, int(points / (_PROSE * size)))
    return "\n".join(part for line in text.split("\n") for part in wrap(line, most))
