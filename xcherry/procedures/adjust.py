"""Familywise adjusted p-values for single hypotheses."""

from typing import get_args

import numpy as np

from xcherry.arguments.checks import check_choice
from xcherry.definitions.types import Adjustment, Floats, PerHypothesis
from xcherry.procedures.hommel import plain_pvalues
from xcherry.procedures.hommel_jumps import adjusted_pvalues, find_jumps

METHODS = get_args(Adjustment)


def adjust(p: PerHypothesis, method: Adjustment = "hommel") -> Floats:
    """Adjusted p-values in input order. NaN stays NaN and leaves the family.

    "holm" and "bonferroni" hold under any dependence; the others assume Simes' inequality.
    """
    check_choice("method", method, METHODS)
    values = plain_pvalues(p)
    if method == "hommel":
        return adjusted_pvalues(values, find_jumps(values, True), True)
    if method == "bonferroni":
        return np.minimum(values * np.count_nonzero(~np.isnan(values)), 1)
    return _stepwise(values, down=method == "holm")


def _stepwise(p: Floats, down: bool) -> Floats:
    """By the same levels, Holm steps down from the least p-value and Hochberg up from the top."""
    m = np.count_nonzero(~np.isnan(p))
    order = np.argsort(p)[:m]
    levels = np.minimum(p[order] * np.arange(m, 0, -1), 1)
    adjusted = np.full(p.size, np.nan)
    if down:
        adjusted[order] = np.maximum.accumulate(levels)
    else:
        adjusted[order] = np.minimum.accumulate(levels[::-1])[::-1]
    return adjusted
