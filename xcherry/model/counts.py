"""Methylated fractions with their read counts, under a beta-binomial variance."""

import numpy as np

from xcherry.definitions.thresholds import (
    DEPTH_LEVEL,
    DEPTH_RATIO,
    DISPERSION_RANGE,
    PRIOR_READS,
    USUAL_DISPERSION,
)
from xcherry.definitions.types import Floats
from xcherry.model.study import Study

_BATCH = 1 << 20  # numbers
_SAMPLE = 4096  # positions that the dispersion is estimated from


def weighted_residuals(fractions: Floats, reads: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """Each fraction's residual times its precision, and that precision. `fractions` is 0 where
    `reads` is, and `basis` has the intercept and the covariates as rows."""
    weights = reads / (1 + np.maximum(reads - 1, 0) * dispersion(fractions, reads))
    total = weights.sum(axis=1, keepdims=True)
    methylated = np.sum(weights * fractions, axis=1, keepdims=True)
    residuals = fractions - methylated / np.maximum(total, 1e-300)
    if len(basis) > 1:
        _project(residuals, weights, basis)
    residuals[np.abs(residuals) < 1e-9] = 0
    level = (methylated + PRIOR_READS) / (total + 2 * PRIOR_READS)
    weights /= level * (1 - level)
    return weights * residuals, weights


def depth_scales(precision: Floats, study: Study) -> Floats | None:
    """Each sample's usual precision over that of all, if it follows the phenotype.

    The groups' noise then differs, and that of permuted groups does not. Dividing each sample's
    residuals by their own standard deviation makes the samples alike again.
    """
    shares = precision / np.maximum(precision.sum(axis=1, keepdims=True), 1e-300)
    usual = shares.sum(axis=0)
    if not usual.any():
        return None
    usual = np.where(usual > 0, usual / usual[usual > 0].mean(), 1)
    p, spread = study.follows(np.log(usual))
    return usual if p < DEPTH_LEVEL and spread > np.log(DEPTH_RATIO) else None


def dispersion(fractions: Floats, reads: Floats) -> float:
    """The correlation between two reads of one sample, by the method of moments.

    It never sees the phenotype. A median keeps the associated positions from raising it.
    """
    step = 1 + len(reads) // _SAMPLE
    fractions, reads = fractions[::step], reads[::step]
    total, samples = reads.sum(axis=1), np.count_nonzero(reads, axis=1)
    level = np.sum(reads * fractions, axis=1) / np.maximum(total, 1)
    telling = (samples >= 4) & (total >= 5 * samples) & (np.abs(level - 0.5) < 0.45)
    if np.count_nonzero(telling) < 20:
        return USUAL_DISPERSION
    fractions, reads, total, df, level = (
        column[telling] for column in (fractions, reads, total, samples - 1, level)
    )
    pearson = np.sum(reads * (fractions - level[:, None]) ** 2, axis=1) / (level * (1 - level))
    pearson /= (1 - 2 / (9 * df)) ** 3  # the median of a chi-square over its mean
    estimates = (pearson - df) / (total - np.sum(reads**2, axis=1) / total - df)
    return float(np.clip(np.median(estimates), *DISPERSION_RANGE))


def _project(residuals: Floats, weights: Floats, basis: Floats) -> None:
    """Weighted least squares, in place. Where samples lack reads, covariates may be redundant."""
    q, n = basis.shape
    step = max(_BATCH // (q * n), 1)
    for first in range(0, len(weights), step):
        rows = residuals[first : first + step]
        weighted = weights[first : first + step, None] * basis
        normal = weighted @ basis.T + 1e-9 * np.eye(q)
        for _ in range(2):  # a second pass removes what the ridge left
            rows -= np.linalg.solve(normal, weighted @ rows[..., None])[..., 0] @ basis
