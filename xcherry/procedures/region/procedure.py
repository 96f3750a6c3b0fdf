"""The region procedure on arrays, and its result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xcherry.arguments.checks import check_alpha, check_count, check_region
from xcherry.arguments.selection import Selection, select
from xcherry.definitions.types import Floats, Ints
from xcherry.display.reprs import Report, conclusion
from xcherry.procedures.region.rejections import Rejections, count_hits
from xcherry.procedures.region.run import check_length, region_weights, reject
from xcherry.procedures.result import Result, one_row, row_sums, share_of
from xcherry.statistics.builtin import BuiltinTest
from xcherry.statistics.custom import LocalTest, as_pvalue_matrix, custom_test

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def region(
    test: LocalTest | BuiltinTest | Callable[[int, int], float] | ArrayLike,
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
        or a local test: one from `xcherry.statistics`, or your own (`LocalTest` there). Regions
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
    (1, 0)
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


def _size(test: object, m: int | None, weights: ArrayLike | None) -> int:
    known = len(test) if isinstance(test, np.ndarray) else getattr(test, "size", None)
    if m is not None and known is not None and m != known:
        raise ValueError(f"m is {m}, but the test has {known:,} hypotheses; leave m out")
    for size in (m, known, None if weights is None else np.size(weights)):
        if size is not None:
            return check_count("m", size)
    raise ValueError("the test does not tell how many hypotheses there are; pass their number as m")


class RegionQueries(Result):
    """What rejected regions answer, on arrays and on a genome."""

    _rejections: Rejections
    _weights: Floats | None

    @property
    def alpha(self) -> float:
        """The familywise error rate."""
        return self._rejections.alpha

    @property
    def implications(self) -> pd.DataFrame:
        """The smallest rejected regions. Each holds at least one true discovery.

        left, right (0-based, inclusive); p_adjusted, exact after ``adjust=True`` and else an upper
        bound. On a genome, left and right are ranks within the chromosome, and the table also has
        chrom, start, end (0-based, half-open) and n_positions.
        """
        return self.implications_at(self.alpha)

    def implications_at(self, alpha: float) -> pd.DataFrame:
        """`implications` at a smaller error rate, which needs exact adjusted p-values."""
        left, right, p = self._rejections.implications(alpha)
        return self._windows(left, right).assign(p_adjusted=p)

    def discoveries(
        self, selection: Selection = None, *, alpha: float | None = None, weighted: bool = False
    ) -> int | float:
        """The selection holds at least this many true discoveries; with `weighted`, this weight."""
        if selection is None and not weighted:  # needs no array of all indices
            return int(self._count(np.array([0]), np.array([np.iinfo(np.int64).max]), alpha)[0])
        return self._bounds(*one_row(self._select(selection)), alpha, weighted).item()

    tdp = share_of(discoveries)

    def _bounds(
        self, indptr: Ints, indices: Ints, alpha: float | None = None, weighted: bool = False
    ) -> np.ndarray:
        return self._rejections.bounds(indptr, indices, alpha, self._weights if weighted else None)

    def _sizes(self, indptr: Ints, indices: Ints, **options: object) -> np.ndarray:
        if self._weights is None or not options.get("weighted"):
            return np.diff(indptr)
        return row_sums(self._weights[indices], indptr)

    def _count(self, first: Ints, last: Ints, alpha: float | None = None) -> Ints:
        """The bound for each run first..last."""
        return count_hits(*self._rejections.implications(alpha)[:2], first, last)


@dataclass(frozen=True, eq=False, repr=False)
class RegionResult(RegionQueries):
    """The rejected regions. At one alpha, the bounds hold for all selections at once.

    A selection is None (all), a mask, 0-based indices or a slice. Methods take a smaller `alpha`
    than the run's if the adjusted p-values are exact.
    """

    _rejections: Rejections
    _weights: Floats

    @property
    def size(self) -> int:
        """The number of hypotheses."""
        return self._weights.size

    @property
    def n_rejected(self) -> int:
        """The number of rejected regions, of all lengths."""
        return self._rejections.count(0, self.size)

    def pvalue(self, left: int, right: int) -> float:
        """A region's adjusted p-value (if not exact, an upper bound); NaN if it is not rejected."""
        ends = np.array(check_region(left, right, self.size))
        return float(self._rejections.pvalues(ends[:1], ends[1:])[0])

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

    def _look_up(self, selection: Selection) -> Ints:
        return select(selection, self.size)

    def _conclusion(self, alpha: float | None = None) -> str:
        found = int(self.discoveries(alpha=alpha))
        return conclusion(found, self.size, alpha or self.alpha, "hypotheses", "false")

    def _report(self) -> Report:
        facts = {
            "rejected regions": f"{self.n_rejected:,} of {self.size * (self.size + 1) // 2:,}",
            "p_adjusted": "exact" if self._rejections.exact else "an upper bound",
        }
        return Report("Region procedure", self._conclusion(), facts, self.implications)
