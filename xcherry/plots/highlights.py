"""What is drawn over a track: its threshold, the significant windows, and the best loci's names."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from xcherry.definitions.types import Floats, Ints
from xcherry.plots import canvas as c
from xcherry.plots.pixels import visible

# The horizontal place of genome-order indices.
Locate = Callable[[Ints], Floats]

_FONT = 8  # points
_HEIGHT = 1.35 * _FONT


class Threshold(NamedTuple):
    name: str
    height: float


class MarkedRuns(NamedTuple):
    """The runs left..right, each drawn at a height."""

    name: str
    left: Ints
    right: Ints
    height: Floats


class Label(NamedTuple):
    """It points at the middle of left..right."""

    text: str
    left: int
    right: int
    height: float


class Highlights(NamedTuple):
    """`labels` come best first. Those that find no room are left out."""

    threshold: Threshold | None = None
    windows: MarkedRuns | None = None
    labels: Sequence[Label] = ()

    def heights(self) -> Floats:
        """What the vertical axis must reach, with room for the labels."""
        line = [self.threshold.height] if self.threshold else []
        line += [1.15 * label.height for label in self.labels]
        return np.append(line, self.windows.height if self.windows else [])

    def draw(self, ax: Axes, locate: Locate) -> dict[str, Artist]:
        """Onto axes whose limits are set. Returns the legend's entries."""
        key: dict[str, Artist] = {}
        if self.windows and self.windows.left.size:
            name, left, right, height = self.windows
            start, end = np.clip([locate(left), locate(right)], *ax.get_xlim())
            shown = visible((start + end) / 2, height)
            start, end, height = start[shown], end[shown], height[shown]
            size = 5 if shown.size < 100 else 3
            ax.hlines(height, start, end, c.BLUE, lw=1.2, zorder=4, rasterized=shown.size > 5000)
            style: dict[str, Any] = {"color": c.BLUE, "ms": size, "mec": "white", "mew": 0.4}
            ax.plot((start + end) / 2, height, "D", zorder=4, gid="windows", **style)
            key[name] = c.symbol(c.BLUE, "D")
        if self.threshold:
            line: dict[str, Any] = {"ls": "--", "lw": 0.8}
            ax.axhline(self.threshold.height, color=c.INK, zorder=2.6, gid="threshold", **line)
            key[self.threshold.name] = c.symbol(c.INK, "", **line)
        if self.labels:
            _place_labels(ax, self.labels, locate)
        return key


def _place_labels(ax: Axes, labels: Sequence[Label], locate: Locate) -> None:
    """Each takes the nearest free spot beyond its point. All sizes are in points."""
    size = np.array(c.size_in_points(ax))
    data = np.array([(locate(np.array(label[1:3])).mean(), label.height) for label in labels])
    data[:, 0] = np.clip(data[:, 0], *ax.get_xlim())
    anchors = _in_points(ax, data)
    marks = [
        np.asarray(line.get_xydata())
        for line in ax.lines
        if line.get_gid() in ("marked", "windows")
    ]
    dots = _in_points(ax, np.concatenate([data, *marks]))
    lines = [line.get_ydata() for line in ax.lines if line.get_gid() == "threshold"]
    # Rows of the middle and the half size.
    taken = np.array([(0, _in_points(ax, np.append(0, y)[:2])[1], np.inf, 0) for y in lines])
    taken = taken.reshape(-1, 4)
    for label, xy, anchor in zip(labels, data, anchors, strict=True):
        half = np.array([(len(label.text) + 1) * 1.1 * c.EM * _FONT, _HEIGHT]) / 2
        up = -1 if label.height < 0 else 1
        across = np.array([0, 0.5, -0.5, 1, -1, 1.6, -1.6]) * (half[0] + 4)
        steps = np.array([(x, up * row * 0.9 * _HEIGHT) for row in range(7) for x in across])
        spots = anchor + steps[np.argsort(np.hypot(steps[:, 0] / 3, steps[:, 1]), kind="stable")]
        for spot in spots:
            inside = np.all((half <= spot) & (spot <= size * (1, 0.96) - half))
            on_label = np.all(np.abs(taken[:, :2] - spot) < taken[:, 2:] + half, axis=1).any()
            if inside and not on_label and not np.all(np.abs(dots - spot) < half + 2, axis=1).any():
                leader = {"arrowstyle": "-", "lw": 0.4, "color": c.GREY, "shrinkA": 0, "shrinkB": 2}
                ax.annotate(
                    label.text,
                    tuple(xy),
                    tuple(spot - anchor),
                    textcoords="offset points",
                    arrowprops=leader,
                    bbox={"boxstyle": "square,pad=0.05", "fc": "white", "ec": "none", "alpha": 0.7},
                    ha="center",
                    va="center",
                    fontsize=_FONT,
                    zorder=5,
                    in_layout=False,
                    gid="label",
                    **c.LITERAL,
                )
                taken = np.vstack([taken, np.append(spot, half)])
                break


def _in_points(ax: Axes, xy: Floats) -> Floats:
    return ax.transLimits.transform(xy) * c.size_in_points(ax)
