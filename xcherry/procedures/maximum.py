"""Step-down tests of the largest statistic, which gain on Holm where tests are correlated."""

from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri_exp

from xcherry._kernels.jit import kernel
from xcherry.arguments.checks import as_vector, check_alpha, check_choice, check_count
from xcherry.arguments.selection import labels_of
from xcherry.definitions.types import Floats, Ints, PerHypothesis, Seed
from xcherry.procedures.inputs import check_same_labels, read_only, unlabelled
from xcherry.procedures.sequential import RejectionResult
from xcherry.statistics.combination import as_permuted_statistics, tail_shares, tie_floor

_Alternative = Literal["two-sided", "greater", "less"]
_BLOCK = 2048  # draws held in memory at once
_ROUNDING = 1e-6  # how far a correlation matrix may be from a proper one
_FAR_TAIL = 40.0  # the normal tail beyond this is 0 in float64


def max_test(
    z: PerHypothesis,
    correlation: ArrayLike,
    *,
    alternative: _Alternative = "two-sided",
    alpha: float = 0.05,
    draws: int = 100_000,
    rng: Seed = 0,
) -> RejectionResult:
    """The parametric step-down max test for jointly normal statistics.

    The largest statistic is compared with the null distribution of the maximum. If it is rejected,
    the next is compared with the maximum of those that remain, and so on.

    Parameters
    ----------
    z : array, Series or dict, shape (m,)
        Statistics that are standard normal where their hypothesis is true.
    correlation : shape (m, m), or one number for every pair
        Their correlations. The matrix may be singular.
    alternative : {"two-sided", "greater", "less"}
    draws, rng
        The tail of the maximum is integrated by importance sampling, so its error is relative,
        however small the p-value: at the default, up to about 0.5% for 50 statistics. Adjusted
        p-values always lie between the raw ones and Holm's. The time grows as draws x m**2.

    Warnings
    --------
    The correlations must be known. For t-statistics on few degrees of freedom the result is too
    liberal; use `permutation_max_test`.

    References
    ----------
    Westfall & Young (1993). Resampling-based Multiple Testing.
    """
    alpha, draws, labels = check_alpha(alpha), check_count("draws", draws, 1000), labels_of(z)
    two_sided = check_choice("alternative", alternative, get_args(_Alternative)) == "two-sided"
    values = _as_statistics(z)
    matrix = _as_correlation(correlation, values.size, labels)
    evidence = np.abs(values) if two_sided else values if alternative == "greater" else -values
    p = ndtr(-evidence) * (2 if two_sided else 1)
    order = np.argsort(-evidence, kind="stable")
    thresholds = np.clip(evidence[order], -_FAR_TAIL, _FAR_TAIL)
    tests = _effective_tests(
        thresholds, matrix[np.ix_(order, order)], two_sided, draws, np.random.default_rng(rng)
    )
    return _step_down("Step-down max test", p, order, p[order] * tests, alpha, labels)


def permutation_max_test(statistics: ArrayLike, *, alpha: float = 0.05) -> RejectionResult:
    """The step-down max test with the null distribution taken from permutations.

    Parameters
    ----------
    statistics : array or DataFrame, shape (m, 1 + permutations)
        Column 0 holds the observed statistics, and each other column those of one permutation of
        the samples. Large values speak against a hypothesis, on a scale that all rows share.

    Warnings
    --------
    The samples must be exchangeable jointly for all the true hypotheses.

    References
    ----------
    Westfall & Young (1993). Resampling-based Multiple Testing.
    """
    alpha = check_alpha(alpha)
    matrix, labels = as_permuted_statistics(statistics)
    p = np.array([tail_shares(row)[0] for row in matrix])
    order = np.argsort(-matrix[:, 0], kind="stable")
    maxima = np.maximum.accumulate(matrix[order[::-1]], axis=0)[::-1]
    floors = np.array([tie_floor(matrix[i])[0] for i in order])
    steps = np.mean(maxima >= floors[:, None], axis=1)
    return _step_down("Step-down max test by permutation", p, order, steps, alpha, labels)


def _step_down(
    method: str, p: Floats, order: Ints, steps: Floats, alpha: float, labels: pd.Index | None
) -> RejectionResult:
    """A hypothesis falls once its own step and all earlier ones reject."""
    adjusted = np.empty(p.size)
    adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    return RejectionResult(method, read_only(p), read_only(adjusted), alpha, labels)


def _effective_tests(
    thresholds: Floats, correlation: Floats, two_sided: bool, draws: int, rng: np.random.Generator
) -> Floats:
    """For each step i, P(one of the statistics i, i + 1, ... passes thresholds[i]) / P(one given).

    For k equally likely events, P(any) = k P(one) E[1 / number that occur], the mean being taken
    given that an event picked at random occurs.
    """
    m = thresholds.size
    eigenvalues, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
    sums = np.zeros(m)
    for start in range(0, draws, _BLOCK):
        n = min(_BLOCK, draws - start)
        normal = rng.standard_normal((n, m)) @ root.T
        picks = (np.arange(n) + rng.random(n)) / n  # stratified, like the heights
        heights = np.log1p(-(rng.permutation(n) + rng.random(n)) / n)
        for step, threshold in enumerate(thresholds):
            forced = -ndtri_exp(heights + log_ndtr(-threshold))
            sums[step] += _sum_inverse_counts(
                normal, correlation, step, threshold, picks, forced, two_sided
            )
    return np.maximum(sums / draws * np.arange(m, 0, -1), 1)


@kernel
def _sum_inverse_counts(
    normal: Floats,
    correlation: Floats,
    step: int,
    threshold: float,
    picks: Floats,
    forced: Floats,
    two_sided: bool,
) -> float:
    """Move one statistic of each draw to its forced value, and the others by their regression."""
    remaining = len(correlation) - step
    lower = -threshold if two_sided else -np.inf
    total = 0.0
    for draw in range(len(normal)):
        picked = step + min(int(picks[draw] * remaining), remaining - 1)
        shift = forced[draw] - normal[draw, picked]
        values, slopes = normal[draw, step:], correlation[picked, step:]
        count = 0
        for i in range(remaining):
            value = values[i] + slopes[i] * shift
            count += (value >= threshold) | (value <= lower)
        total += 1 / max(count, 1)
    return total


def _as_statistics(z: PerHypothesis) -> Floats:
    values = as_vector("the statistics", unlabelled(z))
    for i in np.flatnonzero(np.isnan(values))[:1]:
        raise ValueError(f"statistic number {i} is missing; remove it, with its correlations")
    return values


def _as_correlation(correlation: ArrayLike, m: int, labels: pd.Index | None) -> Floats:
    if isinstance(correlation, pd.DataFrame):
        check_same_labels("the correlation matrix", correlation.index, labels)
        check_same_labels("the correlation matrix", correlation.columns, labels)
    matrix = np.asarray(correlation, dtype=np.float64)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(m, dtype=bool), 1.0, matrix)
    if matrix.shape != (m, m):
        raise ValueError(
            f"the correlation matrix has shape {matrix.shape} for {m:,} statistics; "
            f"pass shape ({m}, {m}), or one number for every pair"
        )
    faults = {
        "lie between -1 and 1": ~(np.abs(matrix) <= 1 + _ROUNDING),
        "be 1 on the diagonal": np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING),
        "be symmetric": ~np.isclose(matrix, matrix.T, rtol=0, atol=_ROUNDING),
    }
    for demand, wrong in faults.items():
        for i, j in np.argwhere(wrong)[:1]:
            raise ValueError(
                f"correlation [{i}, {j}] is {matrix[i, j]:g}, but correlations must {demand}; "
                "pass the correlation matrix of the statistics, not their covariances"
            )
    smallest = np.linalg.eigvalsh(matrix).min(initial=0)
    if smallest < -_ROUNDING * m:
        raise ValueError(
            f"no statistics have these correlations (an eigenvalue is {smallest:.3g}); "
            "compute them all from the same samples, without rounding"
        )
    return matrix
