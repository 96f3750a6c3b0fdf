"""Closed testing as it is defined, over explicit sets."""

from itertools import combinations

import numpy as np
from scipy.special import chdtrc


def subsets(items):
    """The non-empty subsets."""
    items = list(items)
    return [frozenset(c) for size in range(len(items)) for c in combinations(items, size + 1)]


def fisher_test(p):
    def test(members):
        with np.errstate(divide="ignore"):
            return chdtrc(2 * len(members), -2 * np.log([p[i] for i in members]).sum())

    return test


def closure(test, m):
    """Each intersection's adjusted p-value."""
    raw = {members: test(sorted(members)) for members in subsets(range(m))}
    return {members: max(raw[other] for other in raw if members <= other) for members in raw}


def discoveries(adjusted, selection, alpha):
    unrejected = [len(members) for members in subsets(selection) if adjusted[members] > alpha]
    return len(selection) - max(unrejected, default=0)


def assert_rate(errors, alpha, least=0.0):
    """The share of runs with an error lies between `least` and alpha, within 3 standard errors."""
    slack = 3 * np.sqrt(alpha * (1 - alpha) / len(errors))
    assert least - slack <= np.mean(errors) <= alpha + slack
    assert np.any(errors)
