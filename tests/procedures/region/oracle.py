"""The region procedure and its local tests, as literally as they can be written."""

from itertools import combinations

import numpy as np
from scipy import stats


def regions(m):
    return [(i, j) for i in range(m) for j in range(i, m)]


def congruent_extensions(rejected, m):
    """Every set of false positions that the rejections leave possible."""
    subsets = (set(s) for k in range(m + 1) for s in combinations(range(m), k))
    return [s for s in subsets if all(s & set(range(i, j + 1)) for i, j in rejected)]


def ratios(rejected, weights):
    """Equations 3.5 and 3.7 for each candidate, by enumeration."""
    m, found = len(weights), {}
    extensions = congruent_extensions(rejected, m)
    for i, j in regions(m):
        parents = [(a, b) for a, b in [(i - 1, j), (i, j + 1)] if a >= 0 and b < m]
        if (i, j) not in rejected and all(parent in rejected for parent in parents):
            apart = [s for s in extensions if not s & set(range(i, j + 1))]
            spare = max(sum(weights[k] for k in range(m) if k not in s) for s in apart)
            found[i, j] = sum(weights[i : j + 1]) / spare
    return found


def adjusted(p, weights, alpha):
    """The adjusted p-value of each rejected region."""
    found, level = {}, 0.0
    while needed := {key: p[key] / ratio for key, ratio in ratios(found, weights).items()}:
        level = max(level, min(needed.values()))
        if level > alpha:
            break
        found |= {key: level for key, value in needed.items() if value <= level}
    return found


def bound(rejected, selection, weights):
    """Equation 3.6."""
    extensions = congruent_extensions(rejected, len(weights))
    return min(sum(weights[k] for k in s & set(selection)) for s in extensions)


def matrix(function, m):
    p = np.full((m, m), np.nan)
    for i, j in regions(m):
        p[i, j] = function(i, j)
    return p


def simes(p, weights):
    order = np.argsort(p)
    return min(1, np.min(p[order] * weights.sum() / np.cumsum(weights[order])))


def fisher(p, weights):
    return stats.chi2.sf(-2 * np.log(p).sum(), 2 * p.size)


def bonferroni(p, weights):
    return min(1, np.min(p * weights.sum() / weights))


def scan_windows(x, y, weights, single, longer):
    """(left, right, p / share) of each window, for complete rows and no covariates."""
    m = len(x)
    if m == 1:
        single = 1.0
    spans = [(i, i, single) for i in range(m)]
    widths = [2**s for s in range(1, 30) if 2 ** (s - 1) < m]
    for width in widths:
        starts = range(0, m - width // 2, width // 2)
        share = longer / len(widths) / (2 if width < m else 1)
        spans += [(i, min(i + width, m) - 1, share) for i in starts]
    return [
        (i, j, stats.pearsonr(x[i : j + 1].mean(0), y).pvalue / (c * weights[i : j + 1].sum()))
        for i, j, c in spans
    ]


def scan(windows, weights, left, right):
    least = min(ratio for i, j, ratio in windows if left <= i and j <= right)
    return min(1, least * weights[left : right + 1].sum())
