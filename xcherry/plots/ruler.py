"""The horizontal axis along one sequence."""

from typing import NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from xcherry.definitions.types import Floats
from xcherry.plots import canvas as c


class Ruler(NamedTuple):
    """`unit` is "bp", "date" (matplotlib's days), "whole" or "real".

    With `places`, the axis counts 0, 1, 2, ... and its ticks tell the places of those ranks.
    """

    name: str
    unit: str
    places: Floats | None = None

    def apply(self, ax: Axes) -> str:
        """Set the ticks for the present limits, and return the axis's label."""
        if self.places is not None:
            return f"{self._by_rank(ax, self.places)}, spaced by rank"
        size, label = self._scale(float(np.ptp(ax.get_xlim())))
        if self.unit == "date":
            locator = dates.AutoDateLocator(minticks=3, maxticks=_room(ax, 8) + 3)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif self.unit != "real":
            c.whole_ticks(ax.xaxis, _room(ax, len(f"{ax.get_xlim()[1] / size:,.0f}") + 2))
            # The data keep their units, so that users can draw in base pairs.
            ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x / size:,.12g}"))
        return label

    def _scale(self, span: float) -> tuple[float, str]:
        if self.unit != "bp":
            return 1, self.name
        size, unit = (1e6, "Mb") if span >= 5e5 else (1e3, "kb") if span >= 2e3 else (1, "bp")
        return size, f"{self.name} ({unit})"

    def _by_rank(self, ax: Axes, places: Floats) -> str:
        ranks = np.unique(np.linspace(0, places.size - 1, _room(ax, 11)).round().astype(int))
        at = places[ranks]
        steps = np.abs(np.diff(at))
        step = float(steps[steps > 0].min()) if steps.any() else 1.0
        size, label = self._scale(10 * step)
        if self.unit == "date":
            form = "%Y-%m-%d" if step >= 1 else "%Y-%m-%d\n%H:%M:%S"
            names = [dates.num2date(x).strftime(form) for x in at]
        else:
            whole = size == 1 and self.unit != "real"
            digits = 0 if whole else max(0, 1 - int(np.floor(np.log10(step / size))))
            names = [f"{x / size:,.{digits}f}" for x in at]
        ax.set_xticks(ranks, names)
        return label


def _room(ax: Axes, letters: int) -> int:
    """How many ticks of this length fit."""
    return int(np.clip(c.size_in_points(ax)[0] / ((letters + 2) * c.EM * c.SMALL), 2, 8))
