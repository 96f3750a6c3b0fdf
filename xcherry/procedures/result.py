"""What all results share, on arrays and on a genome."""

from abc import abstractmethod
from collections.abc import Callable
from inspect import signature
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, cast

import numpy as np
import pandas as pd

from xcherry.arguments.selection import Selection, ordering, select
from xcherry.definitions.types import Floats, Ints
from xcherry.display.reprs import Reported

if TYPE_CHECKING:
    from matplotlib.axes import Axes

P = ParamSpec("P")


class _Selected(NamedTuple):
    """A selection that has been looked up, so that a lazy mask is computed only once."""

    indices: Ints


class Result(Reported):
    """Bounds on the true discoveries in a selection.

    Each kind defines `discoveries` with the options it needs, and ``tdp = share_of(discoveries)``.
    """

    @abstractmethod
    def discoveries(self, selection: Selection = None) -> int | float: ...

    @abstractmethod
    def _look_up(self, selection: Selection) -> Ints:
        """The selected indices, ascending and each once."""

    def _select(self, selection: Selection) -> Ints:
        return selection.indices if isinstance(selection, _Selected) else self._look_up(selection)

    def _windows(self, left: Ints, right: Ints) -> pd.DataFrame:
        """The table of the runs left..right."""
        return pd.DataFrame({"left": left, "right": right})

    def _sizes(self, indptr: Ints, indices: Ints, **options: object) -> np.ndarray:
        """What the bound of each CSR row of indices is a share of."""
        return np.diff(indptr)


def one_row(indices: Ints) -> tuple[Ints, Ints]:
    """The indices as the only row of a CSR matrix."""
    return np.array([0, indices.size]), indices


def row_sums(values: np.ndarray, indptr: Ints) -> np.ndarray:
    return np.diff(np.append(0, np.cumsum(values))[indptr])


def share_of(discoveries: Callable[P, float]) -> Callable[P, float]:
    """The method `tdp`, with the signature of the method `discoveries`."""
    bound: Callable[..., float] = discoveries

    def tdp(self: Result, selection: Selection = None, *args: Any, **options: Any) -> float:
        """`discoveries` as a share of the selection; NaN for an empty one."""
        indices = self._select(selection)
        found = bound(self, _Selected(indices), *args, **options)
        return (
            float(found / self._sizes(*one_row(indices), **options)[0]) if indices.size else np.nan
        )

    vars(tdp)["__signature__"] = signature(bound).replace(return_annotation=float)
    return cast(Callable[P, float], tdp)


class HypothesesResult(Result):
    """A result with one p-value a hypothesis, and perhaps a label."""

    p: Floats
    labels: pd.Index | None

    def _look_up(self, selection: Selection) -> Ints:
        return select(selection, self.p.size, self.labels)

    def _ordering(self, order: Selection) -> Ints:
        if order is None:
            return np.argsort(self.p, kind="stable")
        return ordering(order, self.p.size, self.labels)

    def _table(self, rows: Ints, **columns: np.ndarray) -> pd.DataFrame:
        """These rows of `p` and the columns, led by each hypothesis's label or index."""
        names = rows if self.labels is None else self.labels[rows].to_flat_index()
        rest = {key: column[rows] for key, column in columns.items()}
        return pd.DataFrame({"hypothesis": names, "p": self.p[rows], **rest})


class CurveFigure:
    """For a result with ``curve(order, alpha=alpha)``."""

    def plot_curve(
        self: Any, order: Selection = None, *, alpha: float | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw `curve`: the least number of true discoveries among the first 1, 2, ... of `order`.

        By default the order is that of `curve`, and the plot ends soon after the last rise. `alpha`
        is by default the result's own if it has one, and else 0.05.
        """
        from xcherry.plots.curves import plot_curve

        if alpha is None:
            alpha = getattr(self, "alpha", None) or 0.05
        how = "strongest evidence first" if order is None else "in the given order"
        bounds, xlabel = self.curve(order, alpha=alpha), f"Number selected, {how}"
        return plot_curve(bounds, alpha=alpha, xlabel=xlabel, whole=order is not None, ax=ax)
