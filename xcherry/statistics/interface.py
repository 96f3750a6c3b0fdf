"""What the region procedure asks of a local test, in a form that can be compiled.

A test is taken apart into windows, which pass for every region that contains them, and a bound
for the rest. Both speak in ratios, p(I) / weight(I), and a region has the smaller of the two.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba import typeof, types

from xcherry._kernels.jit import callback, kernel
from xcherry._kernels.sums import count_below
from xcherry.definitions.types import Floats, Ints

Region = tuple[int, int]


class RegionBound(Protocol):
    """A named tuple of arrays and numbers is compiled, with its method as a `callback`. Any other
    object runs in Python."""

    def max_ratio(self, outer: Region, inner: Region, low: float, high: float) -> float:
        """A number that no ratio exceeds between `inner` and `outer`; if they are one, its ratio.

        To save work, a larger number may be returned if it is at most `low`, and a smaller one if
        it is above `high`.
        """


# Compiled code cannot look up a tuple's method, so kernels take it beside the bound.
MaxRatio = Callable[[RegionBound, Region, Region, float, float], float]
_REGION = types.UniTuple(types.int64, 2)
_COMPILED: dict[type[RegionBound], MaxRatio] = {}


def _compiled(bound: RegionBound) -> MaxRatio:
    """All bounds of one class must have the same types of fields, which are slow to find out."""
    if (kind := type(bound)) not in _COMPILED:
        takes = typeof(bound), _REGION, _REGION, types.float64, types.float64
        method = callback(kind.max_ratio, types.float64(*takes))
        # Or numba works the type out at every call: 60 microseconds, a tenth of a contig's time.
        vars(method)["_numba_type_"] = typeof(method)
        _COMPILED[kind] = method
    return _COMPILED[kind]


class NoBound(NamedTuple):
    """For a test that consists of windows alone."""

    value: float = np.inf

    def max_ratio(self, outer: Region, inner: Region, low: float, high: float) -> float:
        return self.value


class WindowRatios(NamedTuple):
    """Regions, sorted by `left`, each with the ratio that it lends to all regions around it."""

    left: Ints
    right: Ints
    ratio: Floats


NO_WINDOWS = WindowRatios(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


class RegionTest(NamedTuple):
    """A local test on weighted positions. `bounded` says whether the bound can judge blocks."""

    weights: Floats
    windows: WindowRatios = NO_WINDOWS
    bound: RegionBound = NoBound()
    bounded: bool = True

    @property
    def compiled(self) -> bool:
        return isinstance(self.bound, tuple)

    def for_search(self) -> "RegionTest":
        """The test for a search that reports no ratio, and so can do with a bound's `rough` form.

        That gives each single region the same verdict, but may fail a block that would pass.
        """
        bound: Any = self.bound
        return self._replace(bound=bound._replace(rough=True)) if hasattr(bound, "rough") else self

    def run(self, function: Any, *arguments: Any) -> Any:
        """Call a kernel that takes `max_ratio` and the bound first; in Python for a user's own."""
        if not self.compiled:
            return function.py_func(type(self.bound).max_ratio, self.bound, *arguments)
        return function(_compiled(self.bound), self.bound, *arguments)

    def ratios(self, left: Ints, right: Ints, low: float = 0.0, high: float = np.inf) -> Floats:
        """The bound's own ratio of each region; exact where it lies between `low` and `high`."""
        ratios = np.empty(left.size)
        self.run(_ratios, left, right, low, high, ratios)
        return ratios

    def pvalues(self, left: Ints, right: Ints) -> Floats:
        """The p-values of these regions, before any adjustment."""
        sums = np.concatenate([[0], np.cumsum(self.weights)])
        ratios = np.minimum(window_ratios(self.windows, left, right), self.ratios(left, right))
        return np.minimum(ratios * (sums[right + 1] - sums[left]), 1)


@kernel
def _ratios(
    max_ratio: MaxRatio,
    bound: RegionBound,
    left: Ints,
    right: Ints,
    low: float,
    high: float,
    ratios: Floats,
) -> None:
    for i in range(left.size):
        ratios[i] = max_ratio(bound, (left[i], right[i]), (left[i], right[i]), low, high)


@kernel
def best_window(windows: WindowRatios, left: int, right: int) -> int:
    """The window inside the region that has the smallest ratio, or -1."""
    best, least = -1, np.inf
    for i in range(count_below(windows.left, left), windows.left.size):
        if windows.left[i] > right:
            break
        if windows.right[i] <= right and windows.ratio[i] < least:
            best, least = i, windows.ratio[i]
    return best


def window_ratios(windows: WindowRatios, left: Ints, right: Ints) -> Floats:
    """For each region, the smallest ratio of a window inside it."""
    best = np.empty(left.size, np.int64)
    if best.size:
        _best_windows(windows, left, right, best)
    return np.append(windows.ratio, np.inf)[best]


@kernel
def _best_windows(windows: WindowRatios, left: Ints, right: Ints, best: Ints) -> None:
    for i in range(left.size):
        best[i] = best_window(windows, left[i], right[i])
