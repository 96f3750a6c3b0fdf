"""The region procedure on arrays, and its result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xcherry._checks import check_alpha, check_count, check_region
from xcherry._report import Report, Reported, conclusion
from xcherry._selection import Selection, select
from xcherry._typing import Floats
from xcherry.localtests.builtin import BuiltinTest
from xcherry.localtests.custom import as_pvalue_matrix, custom_test
from xcherry.procedures.region.rejections import Rejections
from xcherry.procedures.region.run import check_length, region_weights, reject

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def region(
    test: Any,
    m: int | None = None,
    *,
    weights: ArrayLike | None = None,
    alpha: float = 0.05,
    adjust: bool = False,
) -> "RegionResult":
    """Test all regions of consecutive hypotheses, with familywise error control.

    Parameters
    ----------
    test
        A function ``f(left, right)`` that returns a region's p-value, a matrix ``p[left, right]``,
        or a local test: one from `xcherry.localtests`, or your own (`LocalTest` there). Regions
        are 0-based and inclusive. Any dependence between the p-values is allowed.
    m
        The number of hypotheses, where neither `test` nor `weights` tells it.
    weights : array (m,), optional
        Positive. A region's share of alpha is proportional to its weight.
    alpha
        The familywise error rate.
    adjust
        Compute exact adjusted p-values, so that the result also answers at any smaller alpha.
        This takes at most 5,000 hypotheses. A test without a bound has the same limit, and always
        gets exact values.

    References
    ----------
    Meijer, Krebs & Goeman (2015), Statistical Applications in Genetics and Molecular Biology 14.

    Examples
    --------
    >>> from xcherry.localtests import FisherTest
    >>> result = region(FisherTest([0.7, 0.02, 0.02, 0.02, 0.6]))
    >>> result.discoveries(), result.discoveries([1])
    (2, 0)
    """
    alpha = check_alpha(alpha)
    if not callable(test) and not callable(getattr(test, "pvalue", None)):
        test = as_pvalue_matrix(test)
    m = _size(test, m, weights)
    if adjust:
        check_length(m, "the sequence", adjust)
    weights = region_weights(weights, m)
    make = test._region_test if isinstance(test, BuiltinTest) else None
    local = make(weights, alpha) if make else custom_test(test, weights)
    return RegionResult(reject(local, alpha, adjust), weights)


def _size(test: Any, m: int | None, weights: ArrayLike | None) -> int:
    known = len(test) if isinstance(test, np.ndarray) else getattr(test, "size", None)
    if m is not None and known is not None and m != known:
        raise ValueError(f"m is {m}, but the test has {known:,} hypotheses; leave m out")
    for size in (m, known, None if weights is None else np.size(weights)):
        if size is not None:
            return check_count("m", size)
    raise ValueError("the test does not tell how many hypotheses there are; pass their number as m")


@dataclass(frozen=True, eq=False, repr=False)
class RegionResult(Reported):
    """The rejected regions. At one alpha, the bounds hold for all selections at once.

    A selection is None (all), a mask, 0-based indices or a slice. Methods take a smaller `alpha`
    than the run's if the adjusted p-values are exact.
    """

    _rejections: Rejections
    _weights: Floats

    @property
    def alpha(self) -> float:
        return self._rejections.alpha

    @property
    def size(self) -> int:
        """The number of hypotheses."""
        return self._weights.size

    @property
    def n_rejected(self) -> int:
        """The number of rejected regions, of all lengths."""
        return self._rejections.count(0, self.size)

    @property
    def implications(self) -> pd.DataFrame:
        """The smallest rejected regions: left, right (0-based, inclusive) and p_adjusted."""
        return self.implications_at(self.alpha)

    def implications_at(self, alpha: float) -> pd.DataFrame:
        left, right, p = self._rejections.implications(alpha)
        return pd.DataFrame({"left": left, "right": right, "p_adjusted": p})

    def pvalue(self, left: int, right: int) -> float:
        """A region's adjusted p-value (if not exact, an upper bound); NaN if it is not rejected."""
        ends = np.array(check_region(left, right, self.size))
        return float(self._rejections.pvalues(ends[:1], ends[1:])[0])

    def discoveries(
        self, selection: Selection = None, *, alpha: float | None = None, weighted: bool = False
    ) -> Any:
        """At least this many selected hypotheses are false; with `weighted`, this much weight."""
        indices = select(selection, self.size)
        weights = self._weights if weighted else None
        return self._rejections.bounds(np.array([0, indices.size]), indices, alpha, weights).item()

    def tdp(
        self, selection: Selection = None, *, alpha: float | None = None, weighted: bool = False
    ) -> float:
        """`discoveries` as a share of the selection; NaN for an empty one."""
        indices = select(selection, self.size)
        found = self.discoveries(indices, alpha=alpha, weighted=weighted)
        whole = self._weights[indices].sum() if weighted else indices.size
        return float(found / whole) if indices.size else np.nan

    def plot(self, *, alpha: float | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the triangle of all regions, each above its middle and at the height of its length,
        with the rejected ones in colour."""
        from xcherry.plots.regions import plot_triangle

        left, right, _ = self._rejections.implications(alpha)
        return plot_triangle(self.size, left, right, title=self._conclusion(alpha), ax=ax)

    def plot_graph(self, *, alpha: float | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw each region as a node of a graph, for at most 40 hypotheses."""
        from xcherry.plots.regions import plot_graph

        left, right, _ = self._rejections.implications(alpha)
        return plot_graph(self.size, left, right, title=self._conclusion(alpha), ax=ax)

    def _conclusion(self, alpha: float | None = None) -> str:
        found = self.discoveries(alpha=alpha)
        return conclusion(found, self.size, alpha or self.alpha, "hypotheses", "false")

    def _report(self) -> Report:
        facts = {
            "rejected regions": f"{self.n_rejected:,} of {self.size * (self.size + 1) // 2:,}",
            "p_adjusted": "exact" if self._rejections.exact else "an upper bound",
        }
        return Report("Region procedure", self._conclusion(), facts, self.implications)
