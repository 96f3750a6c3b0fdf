"""The sequential rejection principle, and the result of every procedure that rejects one by one."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xcherry.arguments.checks import as_vector, check_alpha
from xcherry.arguments.selection import Selection, labels_of
from xcherry.definitions.types import Floats, Mask, PerHypothesis
from xcherry.display.reprs import Report, conclusion
from xcherry.procedures.inputs import check_same_labels, labelled_pvalues, read_only, unlabelled
from xcherry.procedures.result import HypothesesResult, share_of

# From the mask of rejected hypotheses to each hypothesis's level, as a share of alpha.
Rule = Callable[[Mask], ArrayLike]

_ROUNDING = 1e-9


@dataclass(frozen=True, repr=False, eq=False)
class RejectionResult(HypothesesResult):
    """Rejections of single hypotheses, with the familywise error rate at most `alpha`.

    Attributes
    ----------
    p : shape (m,)
        The unadjusted p-values.
    adjusted : shape (m,)
        The smallest alpha at which each hypothesis is rejected.
    """

    method: str
    p: Floats
    adjusted: Floats
    alpha: float
    labels: pd.Index | None

    @property
    def rejected(self) -> Mask:
        """Which hypotheses are rejected at `alpha`."""
        return read_only(self.adjusted <= self.alpha)

    def discoveries(self, selection: Selection = None, alpha: float | None = None) -> int:
        """How many selected hypotheses are rejected, by default at the result's own alpha."""
        level = self.alpha if alpha is None else check_alpha(alpha)
        return int(np.sum(self.adjusted[self._select(selection)] <= level))

    tdp = share_of(discoveries)

    def _report(self) -> Report:
        m, rows = self.p.size, np.argsort(self.adjusted, kind="stable")
        return Report(
            self.method,
            conclusion(self.discoveries(), m, self.alpha, "hypotheses", "false"),
            {"hypotheses": f"{m:,}", "alpha": f"{self.alpha:g}"},
            self._table(rows, p_adjusted=self.adjusted, rejected=self.rejected),
        )


@dataclass(frozen=True, repr=False, eq=False)
class SequentialResult(RejectionResult):
    """Rejections by a level rule.

    Attributes
    ----------
    levels : shape (m,)
        The level at which each hypothesis fell, or else its last one; 0 if it was never tested.
    """

    levels: Floats


def sequential_rejection(
    p: PerHypothesis, rule: Rule, *, alpha: float = 0.05, check_sum: bool = True
) -> SequentialResult:
    """Reject what the rule's levels allow, ask the rule again, and stop when nothing falls.

    Parameters
    ----------
    p : array, Series or dict, shape (m,)
    rule : callable
        Takes the mask of rejected hypotheses, shape (m,), and returns each hypothesis's level as a
        share of alpha, or one share for all. A share of 0 means "not tested yet"; the shares of
        rejected hypotheses are ignored. Holm's rule is ``lambda rejected: 1 / (~rejected).sum()``.
        The adjusted p-values take up to m calls of it.
    check_sum : bool
        Refuse shares that sum to more than 1. Turn it off only for a rule that is proven in another
        way, such as Shaffer's for hypotheses that cannot all be true together.

    Warnings
    --------
    The familywise error rate is at most alpha if the rule meets two conditions. *Monotonicity*: no
    level falls when more is rejected; this is checked only along the path that these p-values take.
    *Single-step control*: if the rejected hypotheses are exactly the false ones, the next step errs
    with probability at most alpha. Shares that sum to at most 1 ensure it.

    References
    ----------
    Goeman & Solari (2008). The sequential rejection principle of familywise error control.
    """
    if not callable(rule):
        raise TypeError(
            f"the rule is a {type(rule).__name__}; pass a function from the mask of rejected "
            "hypotheses to each one's share of alpha"
        )
    return apply_rule("Sequential rejection", *labelled_pvalues(p), rule, alpha, check_sum)


def apply_rule(
    method: str,
    p: Floats,
    labels: pd.Index | None,
    rule: Rule,
    alpha: float,
    check_sum: bool = True,
) -> SequentialResult:
    """Run at alpha for the levels, and at all error rates for the adjusted p-values."""
    alpha = check_alpha(alpha)
    levels = _levels(p, _CheckedRule(rule, p.size, labels, check_sum), alpha)
    adjusted = _adjusted(p, _CheckedRule(rule, p.size, labels, check_sum))
    return SequentialResult(method, p, read_only(adjusted), alpha, labels, read_only(levels))


def _levels(p: Floats, rule: "_CheckedRule", alpha: float) -> Floats:
    rejected, levels = np.zeros(p.size, bool), np.zeros(p.size)
    while not rejected.all():
        shares = rule(rejected)
        levels[~rejected] = alpha * shares[~rejected]
        falling = _alpha_needed(p, shares) <= alpha
        if not falling.any():
            break
        rejected |= falling
    return levels


def _adjusted(p: Floats, rule: "_CheckedRule") -> Floats:
    """Raise alpha just enough for the next rejection; by monotonicity, earlier ones stand."""
    rejected, adjusted, alpha = np.zeros(p.size, bool), np.ones(p.size), 0.0
    while not rejected.all():
        needed = _alpha_needed(p, rule(rejected))
        alpha = max(alpha, needed.min())
        if alpha >= 1:
            break
        falling = needed <= alpha
        adjusted[falling] = alpha
        rejected |= falling
    return adjusted


def _alpha_needed(p: Floats, shares: Floats) -> Floats:
    """A closed gate stays closed even for p = 0."""
    return np.divide(p, shares, out=np.full(p.size, np.inf), where=shares > 0)


class _CheckedRule:
    """A rule whose answers are checked along one growing path. Rejected hypotheses get 0."""

    def __init__(self, rule: Rule, m: int, labels: pd.Index | None, check_sum: bool) -> None:
        self._rule, self._labels, self._check_sum = rule, labels, check_sum
        self._previous: Floats = np.zeros(m)

    def __call__(self, rejected: Mask) -> Floats:
        shares = np.where(rejected, 0.0, self._ask(rejected))
        for i in np.flatnonzero(~(np.isfinite(shares) & (shares >= 0)))[:1]:
            raise ValueError(
                f"the rule gave hypothesis {self._name(i)} the share {shares[i]:g}; "
                "shares must be finite and at least 0"
            )
        for i in np.flatnonzero(~rejected & (shares < self._previous * (1 - _ROUNDING)))[:1]:
            raise ValueError(
                f"the rule lowered the share of hypothesis {self._name(i)} from "
                f"{self._previous[i]:g} to {shares[i]:g} after more rejections; "
                "the error rate holds only if no level ever falls"
            )
        if self._check_sum and shares.sum() > 1 + _ROUNDING:
            raise ValueError(
                f"the rule's shares sum to {shares.sum():.10g} after {rejected.sum():,} "
                "rejections; keep the sum over the unrejected hypotheses at most 1, or pass "
                "check_sum=False if the error rate is proven in another way"
            )
        self._previous = shares
        return shares

    def _ask(self, rejected: Mask) -> Floats:
        answer = self._rule(rejected.copy())
        check_same_labels("the rule's shares", labels_of(answer), self._labels)
        if np.ndim(unlabelled(answer)) == 0:
            answer = np.full(rejected.size, answer)
        shares = as_vector("the rule's shares", unlabelled(answer))
        if shares.size != rejected.size:
            raise ValueError(
                f"the rule returned {shares.size:,} shares for {rejected.size:,} p-values; "
                "return one for each hypothesis, rejected or not"
            )
        return shares

    def _name(self, i: int) -> Hashable:
        return i if self._labels is None else self._labels[i]
