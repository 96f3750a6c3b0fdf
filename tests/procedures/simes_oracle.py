"""Closed testing with Simes' test by enumeration, in exact arithmetic."""

from fractions import Fraction
from itertools import combinations


def subsets(items):
    items = list(items)
    return [frozenset(c) for n in range(1, len(items) + 1) for c in combinations(items, n)]


def local_pvalue(p, simes):
    n = len(p)
    scale = n if simes else n * sum(Fraction(1, k) for k in range(1, n + 1))
    return min(1, *(Fraction(value) * scale / k for k, value in enumerate(sorted(p), 1)))


def closure(p, simes):
    """The adjusted p-value of every intersection."""
    everything = range(len(p))
    adjusted = {}
    for subset in reversed(subsets(everything)):
        parents = [adjusted[subset | {i}] for i in everything if i not in subset]
        adjusted[subset] = max([local_pvalue([p[i] for i in subset], simes), *parents])
    return adjusted


def bound(adjusted, selection, alpha):
    unrejected = [len(subset) for subset in subsets(selection) if adjusted[subset] > alpha]
    return len(selection) - max(unrejected, default=0)
