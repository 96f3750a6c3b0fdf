"""A user's own local test: a function, an object or a matrix of p-values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from xcherry.arguments.checks import refuse_mask, returned_pvalue
from xcherry.definitions.types import Floats
from xcherry.statistics.interface import Region, RegionTest


class LocalTest(Protocol):
    """What `xcherry.region` asks of a test object. Regions are 0-based and inclusive.

    Two more members are optional. ``size`` is the number of positions. ``bound(outer, inner)``
    takes two (left, right) pairs and returns a number that p(I) / weight(I) does not exceed for
    any region I that contains `inner` and lies in `outer`; without weights, weight(I) is I's
    length. With it, the procedure skips most regions and takes any number of positions. A bound
    that is too small causes false rejections.
    """

    def pvalue(self, left: int, right: int) -> float:
        """A valid p-value for "no position from `left` to `right` is associated"."""


def custom_test(test: Any, weights: Floats) -> RegionTest:
    sums = np.concatenate([[0], np.cumsum(weights)])
    if isinstance(test, np.ndarray):
        return RegionTest(weights, bound=_MatrixBound(test, sums), bounded=False)
    pvalue = test.pvalue if callable(getattr(test, "pvalue", None)) else test
    bound = getattr(test, "bound", None)
    return RegionTest(weights, bound=_CustomBound(pvalue, bound, sums), bounded=bound is not None)


def as_pvalue_matrix(p: object) -> Floats:
    """p[left, right]; what lies below the diagonal is ignored."""
    refuse_mask(p)
    try:
        matrix = np.array(p, np.float64, order="C")
    except (TypeError, ValueError):
        matrix = np.empty(())
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not matrix.size:
        raise ValueError(
            "the test must be a function f(left, right), a square matrix p[left, right] or a local "
            "test; for one p-value a position, pass xcherry.statistics.SimesTest(p)"
        )
    for left, right in np.argwhere(np.triu(~((matrix >= 0) & (matrix <= 1))))[:1]:
        raise ValueError(
            f"p[{left}, {right}] is {matrix[left, right]:g}, but every p[left, right] with left <= "
            "right must lie in [0, 1]; put 1 where there is nothing to test"
        )
    return matrix


class _MatrixBound(NamedTuple):
    p: Floats
    sums: Floats

    def max_ratio(self, outer: Region, inner: Region, low: float, high: float) -> float:
        left, right = outer
        return self.p[left, right] / (self.sums[right + 1] - self.sums[left])


@dataclass(frozen=True)
class _CustomBound:
    pvalue: Callable[[int, int], Any]
    bound: Callable[[Region, Region], Any] | None
    sums: Floats

    def max_ratio(self, outer: Region, inner: Region, low: float, high: float) -> float:
        left, right = int(outer[0]), int(outer[1])
        if outer == inner or self.bound is None:
            p = returned_pvalue(self.pvalue(left, right), f"the region ({left}, {right})")
            return p / (self.sums[right + 1] - self.sums[left])
        regions = (left, right), (int(inner[0]), int(inner[1]))
        bound = self.bound(*regions)
        if bound is None or not bound >= 0:
            raise ValueError(
                f"the local test's bound is {bound!r} for the regions {regions}; it must be a "
                "number of at least 0 (return inf where there is none)"
            )
        return float(bound)
