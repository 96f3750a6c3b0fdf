"""Hommel's procedure: closed testing with Simes' local test."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from xcherry.arguments.checks import as_pvalues, check_alpha, check_flag, refuse_mask
from xcherry.arguments.selection import Selection, labels_of
from xcherry.definitions.frozen import Frozen
from xcherry.definitions.types import Floats, Ints, PerHypothesis
from xcherry.display.reprs import Report, conclusion
from xcherry.procedures import simes_bounds
from xcherry.procedures.hommel_jumps import (
    adjusted_pvalues,
    find_jumps,
    largest_unrejected,
    scale_of,
    set_pvalue,
)
from xcherry.procedures.inputs import unlabelled
from xcherry.procedures.result import CurveFigure, HypothesesResult, one_row, share_of

REPORT_ALPHA = 0.05


def hommel(p: PerHypothesis, *, simes: bool = True) -> "HommelResult":
    """Adjusted p-values, and bounds on the true discoveries in any set, in O(m log m).

    Parameters
    ----------
    p : array (m,), Series or dict
        One p-value a hypothesis. NaN stays NaN and leaves the family. The index of a Series, or
        the keys of a dict, become labels that selections may use.
    simes
        Whether to assume Simes' inequality. False uses Hommel's (1983) robust local test, which
        holds under any dependence and finds less.

    Warnings
    --------
    Simes' inequality must hold for the p-values of the true hypotheses, as it does if they are
    independent or positively dependent. Pass every p-value that was computed, not only the small.

    References
    ----------
    Hommel (1988), Biometrika 75. Goeman & Solari (2011), Statistical Science 26. Meijer, Krebs,
    Solari & Goeman, "Extending Hommel's procedure", in R. J. Meijer's thesis (Leiden, 2015).

    Examples
    --------
    >>> result = hommel({"a": 0.03, "b": 0.03, "c": 0.5})
    >>> result.discoveries(["a", "b"]), result.discoveries("a")
    (1, 0)
    """
    return hommel_among(p, None, simes)


def hommel_among(p: PerHypothesis, n_tests: int | None, simes: bool) -> "HommelResult":
    """Where `p` lists only some of `n_tests`. A larger p-value never adds a rejection, so the
    bounds hold with 1 for the others, whatever chose the listed ones."""
    simes, values = check_flag("simes", simes), np.array(plain_pvalues(p))
    jumps = find_jumps(with_unlisted(values, n_tests), simes)
    adjusted = adjusted_pvalues(values, jumps, simes)
    return HommelResult(values, simes, labels_of(p), jumps, adjusted)


def with_unlisted(p: Floats, n_tests: int | None) -> Floats:
    """`p`, followed by a 1 for each of the tests that it does not list."""
    unlisted = 0 if n_tests is None else n_tests - np.count_nonzero(~np.isnan(p))
    return np.append(p, np.ones(unlisted)) if unlisted > 0 else p


def plain_pvalues(p: PerHypothesis) -> Floats:
    """The p-values of an array, Series or dict, with NaN for every kind of missing."""
    values = unlabelled(p)
    refuse_mask(values)
    if isinstance(values, pd.Series) and values.hasnans:
        values = values.to_numpy(object, na_value=np.nan)
    elif isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    return np.ascontiguousarray(as_pvalues(values, missing=True))


@dataclass(frozen=True, eq=False, repr=False)
class HommelResult(Frozen, CurveFigure, HypothesesResult):
    """The outcome of closed testing. At one alpha, its bounds hold for all selections at once.

    A selection is None (all), a mask, 0-based indices, a slice or labels. A selected hypothesis
    whose p-value is missing is never a discovery, but counts in the selection's size.

    Attributes
    ----------
    p : array (m,)
        The p-values as given.
    simes
        Whether Simes' inequality is assumed.
    labels
        The hypotheses' names, or None.
    """

    p: Floats
    simes: bool
    labels: pd.Index | None
    _jumps: Floats
    _adjusted: Floats

    def __reduce__(self) -> tuple[Any, ...]:
        return HommelResult, (self.p, self.simes, self.labels, self._jumps, self._adjusted)

    @property
    def adjusted(self) -> Floats | pd.Series:
        """Familywise adjusted p-values in input order, as an array or, if labelled, a Series."""
        if self.labels is None:
            return self._adjusted
        return pd.Series(self._adjusted, index=self.labels, name="p_adjusted")

    @property
    def n_missing(self) -> int:
        """The number of missing p-values."""
        return int(np.count_nonzero(np.isnan(self.p)))

    def discoveries(self, selection: Selection = None, *, alpha: float = 0.05) -> int:
        """With confidence 1 - alpha, at least this many selected hypotheses are false."""
        return self._bound(self._select(selection), alpha)

    tdp = share_of(discoveries)

    def curve(self, order: Selection = None, *, alpha: float = 0.05) -> Ints:
        """The bound for the first 1, 2, ... hypotheses of `order`; by default, of rising p."""
        p = np.sort(self.p) if order is None else self.p[self._ordering(order)]
        return simes_bounds.curve(p, *self._thresholds(alpha))

    def pvalue(self, selection: Selection = None, *, tdp: float = 0) -> float:
        """The adjusted p-value for "at most the share `tdp` of the selection is false".

        It is the least alpha at which the method `tdp` gives more than that share, or 1.
        """
        ascending = np.sort(self.p[self._select(selection)])
        allowed = _largest_count(check_tdp(tdp), ascending.size)
        rest = ascending[allowed : np.searchsorted(ascending, np.nan)]
        return set_pvalue(rest, self._jumps, self.simes)

    def concentration(self, *, alpha: float = 0.05) -> float:
        """The p-value at or below which all discoveries lie; 0 if there are none.

        Dropping the hypotheses with larger p-values from a selection never lowers its bound, and
        no smaller threshold has that property (Goeman, Meijer, Krebs & Solari 2019).
        """
        return simes_bounds.concentration(self.p, *self._thresholds(alpha))

    def _thresholds(self, alpha: float) -> tuple[float, float]:
        """The level and scale of Theorem 2.4.1."""
        alpha = check_alpha(alpha)
        return alpha, scale_of(largest_unrejected(self._jumps, alpha), self.simes)

    def _bound(self, indices: Ints, alpha: float) -> int:
        return int(self._bounds(*one_row(indices), alpha)[0])

    def _bounds(self, indptr: Ints, indices: Ints, alpha: float) -> Ints:
        return simes_bounds.bounds(self.p, indptr, indices, *self._thresholds(alpha))

    @cached_property
    def _headline(self) -> tuple[int, int]:
        """The discoveries in all, and the single rejections, at the report's alpha."""
        counted = np.flatnonzero(self.p <= REPORT_ALPHA)
        singles = np.count_nonzero(self._adjusted <= REPORT_ALPHA)
        return self._bound(counted, REPORT_ALPHA), int(singles)

    def _facts(self, things: str) -> dict[str, str]:
        facts = {things: f"{self.p.size - self.n_missing:,}"}
        if self._jumps.size - 1 > self.p.size - self.n_missing:
            facts["tests, with those not listed"] = f"{self._jumps.size - 1:,}"
        if self.n_missing:
            facts["missing p-values, left out"] = f"{self.n_missing:,}"
        facts["local test"] = "Simes" if self.simes else "robust (any dependence)"
        facts[f"adjusted p-value at most {REPORT_ALPHA}"] = f"{self._headline[1]:,}"
        return facts

    def _conclusion(self, things: str, claim: str) -> str:
        tested = self.p.size - self.n_missing
        if self.n_missing and not tested:
            return "Nothing was tested: every p-value is missing."
        return conclusion(self._headline[0], tested, REPORT_ALPHA, things, claim)

    def _report(self) -> Report:
        found = self._conclusion("hypotheses", "false")
        return Report("Hommel's procedure", found, self._facts("hypotheses"))


def check_tdp(tdp: float) -> float:
    if isinstance(tdp, bool) or not isinstance(tdp, Real) or not 0 <= float(tdp) <= 1:
        raise ValueError(f"tdp is {tdp!r}; pass a share between 0 and 1, such as 0.9")
    return float(tdp)


def _largest_count(share: float, size: int) -> int:
    """The largest n with n / size <= share. The product alone misleads: 0.29 * 100 < 29."""
    n = round(share * size)
    return n - 1 if size and n / size > share else n
