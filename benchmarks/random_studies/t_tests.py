"""Each position's t-test, or F-test for k groups, given the true terms and variances' ratios."""

import numpy as np
from scipy import stats

from benchmarks.random_studies.sheets import Sheet


def p_values(sheet: Sheet, values: np.ndarray, weights: np.ndarray, between: float) -> np.ndarray:
    """`weights` are inverse variances, 0 in a gap, and `between` is the subjects' variance."""
    terms, k = _terms(sheet), sheet.tested.shape[1]
    both = np.concatenate(
        [np.broadcast_to(terms, (len(values), *terms.shape)), np.nan_to_num(values)[..., None]], 2
    )
    squares = _triangle(both, weights, sheet.subjects, between)[:, :, -1] ** 2
    df = np.minimum(np.count_nonzero(weights, axis=1), sheet.units) - terms.shape[1]
    testable = (df > 0) & (np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1))
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = squares[:, -1] / (np.count_nonzero(weights, axis=1) - terms.shape[1])
        fit = squares[:, -k - 1 : -1].sum(axis=1)
        p = stats.f.sf(fit / k / variance, k, df)
    return np.where(testable & (fit > 1e-20), p, 1)


def detectable(sheet: Sheet, weights: np.ndarray, between: float, level: float) -> float:
    """The slope of the last term that a test at this level finds about four times in five."""
    terms, k = _terms(sheet), sheet.tested.shape[1]
    precision = abs(_triangle(terms[None], weights[None], sheet.subjects, between)[0, -1, -1])
    critical = np.sqrt(k * stats.f.isf(level, k, max(sheet.units - terms.shape[1], 2)))
    return float(1.25 * critical / precision)


def _terms(sheet: Sheet) -> np.ndarray:
    return np.column_stack([np.ones(len(sheet.tested)), *sheet.nuisance, sheet.tested])


def _triangle(
    columns: np.ndarray, weights: np.ndarray, subjects: np.ndarray | None, between: float
) -> np.ndarray:
    """For each position, R of the QR decomposition of its columns, once their errors are white."""
    if subjects is not None:
        firsts = np.flatnonzero(np.diff(subjects, prepend=-1))
        total = np.add.reduceat(weights, firsts, axis=1)[..., None]
        sums = np.add.reduceat(weights[..., None] * columns, firsts, axis=1)
        shared = 1 - (1 + between * total) ** -0.5  # Fuller and Battese's transformation
        columns = columns - (shared * sums / np.where(total > 0, total, 1))[:, subjects]
    return np.linalg.qr(np.sqrt(weights)[..., None] * columns, mode="r")
