"""What the region procedure asks of a local test, in a form that can be compiled.

A test is taken apart into windows, which pass for every region that contains them, and a bound
for the rest. Both speak in ratios, p(I) / weight(I), and a region has the smaller of the two.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from xcherry._kernels.jit import callback, kernel
from xcherry._kernels.reference import Fields, Reference, pack
from xcherry._kernels.sums import count_below
from xcherry._typing import Floats, Ints

Region = tuple[int, int]


class RegionBound(Protocol):
    """A named tuple of arrays and numbers is compiled, and must not allocate or raise. Any other
    object runs in Python."""

    def max_ratio(self, outer: Region, inner: Region, low: float, high: float) -> float:
        """A number that no ratio exceeds between `inner` and `outer`; if they are one, its ratio.

        To save work, a larger number may be returned if it is at most `low`, and a smaller one if
        it is above `high`.
        """


def max_ratio(self: RegionBound, outer: Region, inner: Region, low: float, high: float) -> float:
    return self.max_ratio(outer, inner, low, high)


# Kernels get a bound as two addresses, of its code and of its fields. So they are compiled once for
# all kinds of bound.
_REGION = types.UniTuple(types.int64, 2)
_TAKES = _REGION, _REGION, types.float64, types.float64


@cache
def _compiled(kind: Any, fields: Fields) -> Any:
    return callback(kind.max_ratio, types.float64(Reference(fields), *_TAKES))


@type_callable(max_ratio)
def _typed(_: Any) -> Callable[..., Any]:
    return lambda self, outer, inner, low, high: types.float64(_REGION, *_TAKES)


@lower_builtin(max_ratio, _REGION, *_TAKES)
def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    code, fields = (builder.extract_value(arguments[0], k) for k in range(2))
    given = [builder.inttoptr(fields, fields.type.as_pointer()), *arguments[1:]]
    kind = ir.FunctionType(ir.DoubleType(), [value.type for value in given])
    return builder.call(builder.inttoptr(code, kind.as_pointer()), given)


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
        if not self.compiled:
            return function.__wrapped__(self.bound, *arguments)
        fields, words = pack(self.bound)
        code = _compiled(type(self.bound), fields)
        return function((code.address, words.ctypes.data), *arguments)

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
    bound: RegionBound, left: Ints, right: Ints, low: float, high: float, ratios: Floats
) -> None:
    for i in range(left.size):
        ratios[i] = max_ratio(bound, (left[i], right[i]), (left[i], right[i]), low, high)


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


def window_ratios(windows: Windows, left: Ints, right: Ints) -> Floats:
    """For each region, the smallest ratio of a window inside it."""
    best = np.empty(left.size, np.int64)
    if best.size:
        _best_windows(windows, left, right, best)
    return np.append(windows.ratio, np.inf)[best]


@kernel
def _best_windows(windows: Windows, left: Ints, right: Ints, best: Ints) -> None:
    for i in range(left.size):
        best[i] = best_window(windows, left[i], right[i])
