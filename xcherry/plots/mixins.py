"""Plot methods for results to inherit. Importing this loads no matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CurveFigure:
    """For a result with ``curve(order, alpha=alpha)``."""

    def plot_curve(
        self: Any, order: Any = None, *, alpha: float | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw `curve`: the least number of true discoveries among the first 1, 2, ... of `order`.

        By default the order is `curve`'s own, and the plot ends soon after the last rise. `alpha`
        is by default the result's own if it has one, and else 0.05.
        """
        from xcherry.plots.curves import plot_curve

        if alpha is None:
            alpha = getattr(self, "alpha", None) or 0.05
        how = "strongest evidence first" if order is None else "in the given order"
        bounds, xlabel = self.curve(order, alpha=alpha), f"Number selected, {how}"
        return plot_curve(bounds, alpha=alpha, xlabel=xlabel, whole=order is not None, ax=ax)
