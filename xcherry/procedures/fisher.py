"""Closed testing with Fisher combinations, without enumerating the intersections.

Write x = -log p. Fisher's test rejects a set J when its sum of x reaches the critical value c(|J|).
A selection S may hold t true hypotheses exactly when some unrejected J shares t members with it.
The best such J takes the t smallest x inside S and the u smallest outside, for some u. A new member
of S raises the largest feasible t by at most one, so a curve asks one question a member.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import gammainccinv

from xcherry._kernels.jit import kernel
from xcherry.arguments.checks import check_alpha
from xcherry.arguments.selection import Selection
from xcherry.definitions.types import Floats, Ints, PerHypothesis
from xcherry.display.reprs import Report, conclusion
from xcherry.procedures.inputs import labelled_pvalues, read_only
from xcherry.procedures.result import CurveFigure, HypothesesResult, share_of


@dataclass(frozen=True, repr=False, eq=False)
class FisherResult(CurveFigure, HypothesesResult):
    """Confidence bounds that hold for all selections at once, however they were chosen.

    A selection is None (all), a mask, 0-based indices or labels.
    """

    p: Floats
    labels: pd.Index | None
    _found: int  # the bound for all hypotheses at 0.05, so that printing computes nothing

    def discoveries(self, selection: Selection = None, alpha: float = 0.05) -> int:
        """At least this many selected hypotheses are false, with confidence 1 - alpha."""
        return int(self.curve(self._select(selection), alpha).max(initial=0))

    tdp = share_of(discoveries)

    def curve(self, order: Selection = None, alpha: float = 0.05) -> Ints:
        """The bounds for the first 1, 2, ... hypotheses of `order`; by default, of rising p."""
        return _bounds(self.p, self._ordering(order), check_alpha(alpha))

    def _report(self) -> Report:
        m = self.p.size
        return Report(
            "Closed testing with Fisher combinations",
            conclusion(self._found, m, 0.05, "hypotheses", "false"),
            {"hypotheses": f"{m:,}", "assumes": "independent p-values"},
        )


def fisher(p: PerHypothesis) -> FisherResult:
    """Bound the number of false hypotheses in any selection, by Fisher combinations.

    Stronger than `hommel` where many effects are small, weaker where a few are large.

    Parameters
    ----------
    p : array, Series or dict, shape (m,)
        The p-values. Ties and zeros are allowed.

    Warnings
    --------
    The p-values of the true hypotheses must be independent. Those of neighbouring positions on a
    genome are not, and the bounds are then too high.

    References
    ----------
    Goeman & Solari (2011). Multiple testing for exploratory research. Statistical Science 26.

    Examples
    --------
    >>> fisher([0.04, 0.05, 0.06, 0.07]).discoveries()
    3
    """
    values, labels = labelled_pvalues(p)
    found = _bounds(values, np.arange(values.size), 0.05).max(initial=0)
    return FisherResult(values, labels, int(found))


def _bounds(p: Floats, order: Ints, alpha: float) -> Ints:
    """The bounds for the first 1, 2, ... hypotheses of `order`."""
    critical = _critical_values(p.size, alpha)
    with np.errstate(divide="ignore"):
        # An x of c(m) already rejects every set that holds it, so p = 0 needs no infinity.
        x = np.minimum(-np.log(p), critical[-1] + 1)
    rising = np.argsort(x)
    rank = np.empty(p.size, np.int64)
    rank[rising] = np.arange(p.size)
    steepest = np.maximum.accumulate(np.diff(critical)[::-1])[::-1].copy()
    return _curve(x[rising], rank[order], critical, steepest)


@lru_cache(maxsize=4)
def _critical_values(m: int, alpha: float) -> Floats:
    """c(0), ..., c(m): half the upper alpha quantile of chi-squared on 2r degrees of freedom."""
    critical = np.append(0.0, gammainccinv(np.arange(1, m + 1), alpha))
    critical[1:2] = -np.log(alpha)  # rounded as x is, so that a single p equal to alpha is rejected
    return read_only(critical)


@kernel
def _curve(x: Floats, ranks: Ints, critical: Floats, steepest: Floats) -> Ints:
    """`x` ascends, `ranks` index it, and `steepest[r]` is the largest step of c from size r on."""
    inside, outside = np.zeros((x.size + 1, 2)), np.zeros((x.size + 1, 2))
    for rank in range(x.size):
        _update(outside, rank, 1.0, x[rank])
    curve = np.empty(ranks.size, np.int64)
    true = 0
    for i, rank in enumerate(ranks):
        _update(outside, rank, -1.0, x[rank])
        _update(inside, rank, 1.0, x[rank])
        total, _ = _smallest(inside, true + 1)
        if _extends_to_unrejected(total, true + 1, outside, x.size - i - 1, x, critical, steepest):
            true += 1
        curve[i] = i + 1 - true
    return curve


@kernel
def _extends_to_unrejected(
    total: float,
    size: int,
    outside: Floats,
    available: int,
    x: Floats,
    critical: Floats,
    steepest: Floats,
) -> bool:
    """Whether a set of this sum and size is unrejected once its u smallest outsiders join it.

    One more outsider lowers the margin over c by `gain` at most, so the search may skip
    margin / gain values of u. That is Newton's method where c is concave, and it stays exact
    where c is not (alpha near 1/2 and above).
    """
    u = 0
    while True:
        added, following = _smallest(outside, u)
        margin = total + added - critical[size + u]
        if margin < 0:
            return True
        if u == available:
            return False
        gain = steepest[size + u] - x[following]
        if gain * (available - u) <= margin:
            return False
        u += max(1, int(margin / gain))


@kernel
def _update(tree: Floats, rank: int, sign: float, value: float) -> None:
    """Add a value to a Fenwick tree of (count, sum) over the ranks, or take it out."""
    node = rank + 1
    while node < len(tree):
        tree[node, 0] += sign
        tree[node, 1] += sign * value
        node += node & -node


@kernel
def _smallest(tree: Floats, count: int) -> tuple[float, int]:
    """The sum of the tree's `count` smallest values, and the rank of the next one."""
    step = 1
    while 2 * step < len(tree):
        step *= 2
    node, total = 0, 0.0
    while step:
        if node + step < len(tree) and tree[node + step, 0] <= count:
            node += step
            if tree[node, 0]:  # an emptied node holds only rounding error
                count -= int(tree[node, 0])
                total += tree[node, 1]
        step //= 2
    return total, node
