"""What the region procedure asks of a local test, in a form that can be compiled.

A test is taken apart into windows, which pass for every region that contains them, and a bound
for the rest. Both speak in ratios, p(I) / weight(I), and a region has the smaller of the two.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.extending import overload

from xcherry._kernels.jit import kernel
from xcherry._kernels.sums import count_below
from xcherry._typing import Floats, Ints

Region = tuple[int, int]


class RegionBound(Protocol):
    """A named tuple of arrays and numbers is compiled; any other object runs in Python."""

    def max_ratio(self, outer: Region, inner: Region, low: float, high: float) -> float:
        """A number that no ratio exceeds between `inner` and `outer`; if they are one, its ratio.

        To save work, a larger number may be returned if it is at most `low`, and a smaller one if
        it is above `high`.
        """


def max_ratio(self: RegionBound, outer: Region, inner: Region, low: float, high: float) -> float:
    return self.max_ratio(outer, inner, low, high)


@overload(max_ratio, jit_options={"error_model": "numpy"}, strict=False)
def _compiled(self: Any, outer: Any, inner: Any, low: Any, high: Any) -> Callable[..., Any]:
    return self.instance_class.max_ratio


class NoBound(NamedTuple):
    """For a test that consists of windows alone."""

    value: float = np.inf

    def max_ratio(self, outer: Region, inner: Region, low: float, high: float) -> float:
        return self.value


class Windows(NamedTuple):
    """Regions, sorted by `left`, each with the ratio that it lends to all regions around it."""

    left: Ints
    right: Ints
    ratio: Floats


NO_WINDOWS = Windows(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


class RegionTest(NamedTuple):
    """A local test on weighted positions. `bounded` says whether the bound can judge blocks."""

    weights: Floats
    windows: Windows = NO_WINDOWS
    bound: RegionBound = NoBound()
    bounded: bool = True

    @property
    def compiled(self) -> bool:
        return isinstance(self.bound, tuple)

    def run(self, function: Any, *arguments: Any) -> Any:
        """Call a kernel that takes the bound first; in Python if the bound is the user's own."""
        function = function if self.compiled else getattr(function, "py_func", function)
        return function(self.bound, *arguments)

    def pvalues(self, left: Ints, right: Ints) -> Floats:
        """The p-values of these regions, before any adjustment."""
        sums = np.concatenate([[0], np.cumsum(self.weights)])
        ratios = np.minimum(window_ratios(self.windows, left, right), self.run(_exact, left, right))
        return np.minimum(ratios * (sums[right + 1] - sums[left]), 1)


@kernel
def _exact(bound: RegionBound, left: Ints, right: Ints) -> Floats:
    ratios = np.empty(left.size)
    for i in range(left.size):
        ratios[i] = max_ratio(bound, (left[i], right[i]), (left[i], right[i]), 0.0, np.inf)
    return ratios


@kernel
def best_window(windows: Windows, left: int, right: int) -> int:
    """The window inside the region that has the smallest ratio, or -1."""
    best, least = -1, np.inf
    for i in range(count_below(windows.left, left), windows.left.size):
        if windows.left[i] > right:
            break
        if windows.right[i] <= right and windows.ratio[i] < least:
            best, least = i, windows.ratio[i]
    return best


@kernel
def window_ratios(windows: Windows, left: Ints, right: Ints) -> Floats:
    """For each region, the smallest ratio of a window inside it."""
    ratios = np.full(left.size, np.inf)
    for i in range(left.size):
        best = best_window(windows, left[i], right[i])
        if best >= 0:
            ratios[i] = windows.ratio[best]
    return ratios
