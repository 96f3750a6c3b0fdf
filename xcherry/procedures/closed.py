"""Closed testing with any local test.

An intersection is a bit pattern: bit i is set when it holds hypothesis i.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xcherry.arguments.checks import check_alpha, check_count, listing, returned_pvalue
from xcherry.arguments.selection import Selection, labels_of
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.display.reprs import Report, conclusion
from xcherry.procedures.inputs import read_only
from xcherry.procedures.result import CurveFigure, HypothesesResult, share_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_HYPOTHESES = 24  # 17 million intersections, whose adjusted p-values take 134 MB


@dataclass(frozen=True, repr=False, eq=False)
class ClosedResult(CurveFigure, HypothesesResult):
    """Every intersection's status, and the bounds that follow for all selections at once.

    A selection is None (all), a mask, 0-based indices or labels. A method's `alpha` defaults to
    the one given to `closed`, which it may not exceed, or to 0.05 if none was given.

    Attributes
    ----------
    labels : the hypotheses.
    p : each single hypothesis's p-value.
    alpha : the level at which testing stopped; None if it did not.
    """

    labels: pd.Index
    p: Floats
    alpha: float | None
    _adjusted: Floats  # by bit pattern; NaN above alpha
    _found: int  # the bound for all hypotheses, so that printing computes nothing

    @property
    def adjusted(self) -> Floats:
        """Each single hypothesis's adjusted p-value; NaN above `alpha`."""
        return read_only(self._adjusted[1 << np.arange(self.p.size)])

    def discoveries(self, selection: Selection = None, alpha: float | None = None) -> int:
        """At least this many selected hypotheses are false, with confidence 1 - alpha."""
        return int(np.sum(self._thresholds(selection) <= self._level(alpha)))

    tdp = share_of(discoveries)

    def curve(self, order: Selection = None, alpha: float | None = None) -> Ints:
        """The bounds for the first 1, 2, ... hypotheses of `order`; by default, of rising p."""
        level, picked = self._level(alpha), self._ordering(order)
        return np.array([self.discoveries(picked[: i + 1], level) for i in range(picked.size)], int)

    def pvalue(self, selection: Selection = None, *, at_most: int = 0) -> float:
        """The adjusted p-value for "at most `at_most` of the selection are false".

        By default, that of the selection's intersection. NaN above `alpha`.
        """
        thresholds = self._thresholds(selection)
        if check_count("at_most", at_most, 0) < thresholds.size:
            return float(thresholds[at_most])
        return 1.0 if self.alpha is None else np.nan

    def bounds(self, selection: Selection = None) -> pd.DataFrame:
        """The bounds at all levels (up to `alpha`, if there is one).

        From a row's `alpha` on, the selection holds at least `discoveries` false hypotheses and at
        most `true_nulls` true ones. `confidence` is 1 - alpha.
        """
        thresholds = self._thresholds(selection)
        found = np.flatnonzero(~np.isnan(thresholds)) + 1
        levels = thresholds[found - 1]
        return pd.DataFrame(
            {
                "alpha": levels,
                "confidence": 1 - levels,
                "true_nulls": thresholds.size - found,
                "discoveries": found,
            }
        )

    def defining(self, alpha: float | None = None) -> list[list[Any]]:
        """The smallest rejected sets: each holds at least one false hypothesis."""
        return self._named(_minimal(self._adjusted <= self._level(alpha)))

    def shortlist(self, alpha: float | None = None) -> list[list[Any]]:
        """The smallest sets of which at least one holds only false hypotheses.

        They are the complements of the largest unrejected sets. With no rejection that leaves
        only the empty set.
        """
        unrejected = ~(self._adjusted <= self._level(alpha))
        # Reversing an array that is indexed by bit patterns complements each of them.
        patterns = _minimal(unrejected[::-1])[::-1]
        return sorted(self._named(patterns), key=len)

    def plot(self, selection: Selection = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw `bounds`: the least number of false hypotheses in the selection, at every alpha."""
        from xcherry.plots.curves import plot_levels

        levels = self._thresholds(selection)
        return plot_levels(levels[~np.isnan(levels)], levels.size, alpha=self.alpha, ax=ax)

    def _thresholds(self, selection: Selection) -> Floats:
        """The smallest alpha that shows 1, 2, ... of the selection to be false."""
        return _thresholds(self._adjusted, self._select(selection))

    def _level(self, alpha: float | None) -> float:
        if alpha is None:
            return self.alpha or 0.05
        if check_alpha(alpha) > (self.alpha or 1):
            raise ValueError(
                f"alpha is {alpha:g}, but testing stopped at {self.alpha:g}; "
                "call closed() with a larger alpha, or with none"
            )
        return alpha

    def _named(self, patterns: Ints) -> list[list[Any]]:
        return list(map(_member_lookup(self.labels.tolist()), patterns.tolist()))

    def _report(self) -> Report:
        m, rows = self.p.size, np.argsort(self.p, kind="stable")
        levels = "all" if self.alpha is None else f"up to {self.alpha:g}"
        return Report(
            "Closed testing",
            conclusion(self._found, m, self._level(None), "hypotheses", "false"),
            {"hypotheses": str(m), "levels": levels},
            self._table(rows, p_adjusted=self.adjusted),
        )


def closed(
    test: Callable[[list[Any]], float],
    hypotheses: int | Iterable[Hashable],
    *,
    alpha: float | None = None,
) -> ClosedResult:
    """Reject each intersection whose local test rejects, along with those of all its supersets.

    Parameters
    ----------
    test : callable
        Takes a list of hypotheses and returns a p-value for "all of these are true".
    hypotheses : sequence of labels, Series, dict or int
        At most 24. A Series or dict gives its labels; a number m gives 0, ..., m - 1.
    alpha : float, optional
        Leave out the intersections under one that is not rejected at this level, which may save
        most of the 2**m - 1 tests. By default the result answers at every level.

    Warnings
    --------
    The local test must be valid for the data, and chosen before seeing them.

    References
    ----------
    Marcus, Peritz & Gabriel (1976). Biometrika 63, 655-660.
    Goeman & Solari (2011). Multiple testing for exploratory research. Statistical Science 26.
    """
    if not callable(test):
        raise TypeError(
            f"the local test is a {type(test).__name__}; pass a function from a list of hypotheses "
            "to a p-value, or give p-values to hommel() or fisher()"
        )
    labels = _as_labels(hypotheses)
    alpha = None if alpha is None else check_alpha(alpha)
    p, adjusted = _test_downward(test, labels.tolist(), alpha or 1.0)
    found = np.sum(_thresholds(adjusted, np.arange(p.size)) <= (alpha or 0.05))
    return ClosedResult(labels, read_only(p), alpha, read_only(adjusted), int(found))


def _as_labels(hypotheses: int | Iterable[Hashable]) -> pd.Index:
    labels = labels_of(hypotheses)
    if isinstance(hypotheses, int | np.integer):
        labels = pd.RangeIndex(check_count("the number of hypotheses", int(hypotheses)))
    elif isinstance(hypotheses, str) or not isinstance(hypotheses, Iterable):
        raise TypeError(f"hypotheses is {hypotheses!r}; pass a list of labels, or their number")
    elif labels is None:
        labels = pd.Index(list(hypotheses))
    if labels.size > MAX_HYPOTHESES:
        raise ValueError(
            f"closed testing of {labels.size:,} hypotheses needs up to 2**{labels.size} local "
            f"tests, and the limit is {MAX_HYPOTHESES} hypotheses; use a shortcut: hommel() or "
            "fisher() for p-values, region() for ordered hypotheses, dag() or inheritance() for "
            "chosen sets"
        )
    if labels.empty:
        raise ValueError("there are no hypotheses; pass at least one")
    if labels.has_duplicates:
        raise ValueError(f"hypothesis {labels[labels.duplicated()][0]} is repeated; name each once")
    # Whole numbers select by position, so other numeric labels would pick the wrong hypotheses.
    if labels.dtype.kind in "iufb" and not np.array_equal(labels, np.arange(labels.size)):
        raise ValueError(
            f"the hypotheses are the numbers {listing(labels)}, which selections would mistake for "
            f"0-based indices; label them with strings, or pass their number, {labels.size}"
        )
    return labels


def _test_downward(
    test: Callable[[list[Any]], float], names: list[Any], alpha: float
) -> tuple[Floats, Floats]:
    """The single p-values, and all adjusted ones up to alpha, from the largest set down."""

    m = len(names)
    members = _member_lookup(names)

    def local(pattern: int) -> float:
        value = test(members(pattern))
        if isinstance(value, float) and 0 <= value <= 1:  # spares naming millions of sets
            return value
        return returned_pvalue(value, str(members(pattern)))

    p = np.array([local(1 << i) for i in range(m)])
    sizes = np.bitwise_count(np.arange(1 << m, dtype=np.uint32))
    adjusted = np.zeros(1 << m)
    for size in range(m, 0, -1):
        layer = np.flatnonzero(sizes == size)
        inherited = np.zeros(layer.size)
        for i in range(m):  # a set that holds i meets its own entry, which is still zero
            np.maximum(inherited, adjusted[layer | 1 << i], out=inherited)
        adjusted[layer] = inherited
        candidates = layer[(inherited <= alpha) & (inherited < 1)]
        if size == 1:
            raw = p[np.bitwise_count(candidates - 1)]
        else:
            raw = np.fromiter(map(local, candidates.tolist()), float, candidates.size)
        adjusted[candidates] = np.maximum(adjusted[candidates], raw)
    adjusted[0] = 1  # the empty intersection is true
    adjusted[adjusted > alpha] = np.nan
    return p, adjusted


def _member_lookup(names: list[Any]) -> Callable[[int], list[Any]]:
    """From a bit pattern to a new list of its hypotheses, by one table for each half of it."""

    def subsets(part: list[Any]) -> list[list[Any]]:
        table: list[list[Any]] = [[]]
        for name in part:
            table += [[*subset, name] for subset in table]
        return table

    half = len(names) // 2
    low, high, low_bits = subsets(names[:half]), subsets(names[half:]), (1 << half) - 1
    return lambda pattern: low[pattern & low_bits] + high[pattern >> half]


def _thresholds(adjusted: Floats, picked: Ints) -> Floats:
    """More than n of s hypotheses are false once all their subsets of size s - n are rejected."""
    subsets = np.zeros(1, np.int32)
    for i in picked.tolist():
        subsets = np.concatenate([subsets, subsets | 1 << i])
    worst = np.zeros(picked.size + 1)
    with np.errstate(invalid="ignore"):
        np.maximum.at(worst, np.bitwise_count(subsets), adjusted[subsets])
    return worst[:0:-1]


def _minimal(family: Mask) -> Ints:
    """The smallest members of a family that holds every superset of each member."""
    minimal = family.copy()
    for i in range(family.size.bit_length() - 1):
        minimal.reshape(-1, 2, 1 << i)[:, 1] &= ~family.reshape(-1, 2, 1 << i)[:, 0]
    return np.flatnonzero(minimal)
