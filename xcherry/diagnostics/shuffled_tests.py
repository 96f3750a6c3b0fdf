"""The t-tests of prepared positions against many phenotypes at once."""

import numpy as np

from xcherry.definitions.types import Floats, Mask
from xcherry.model.design import Design
from xcherry.model.prepare import Prepared, critical_correlation

_BATCH = 1 << 17  # correlations held at once


def has_gaps(prepared: Prepared, design: Design) -> Mask:
    return prepared.df < design.df - 1


class PositionTests:
    """Positions ready for any phenotype with the design's covariates, each on its observed
    samples. A direction is such a phenotype's residual, scaled to length 1."""

    def __init__(self, prepared: Prepared, design: Design) -> None:
        rows = prepared.rows.astype(np.float64)
        self.gappy = np.flatnonzero(has_gaps(prepared, design))
        self.observed = (rows[self.gappy] != 0).astype(np.float64)
        self.bases = _orthonormal(design.basis * self.observed[:, None])
        lengths = np.linalg.norm(rows, axis=1)
        free = self.observed.sum(axis=1) - self.bases.any(axis=2).sum(axis=1)
        lengths[self.gappy[free < 2]] = 0
        self.unit = rows / np.where(lengths > 0, lengths, np.nan)[:, None]

    def left(self, directions: Floats) -> Floats:
        """For each position with gaps, the squared length of each direction's residual there."""
        left = self.observed @ (directions**2).T
        for k in range(self.bases.shape[1]):
            left -= (self.bases[:, k] @ directions.T) ** 2
        return left

    def correlations(self, directions: Floats) -> Floats:
        """Their sizes, as positions x directions; NaN where there is nothing to test."""
        r = self.unit @ directions.T
        np.abs(r, out=r)
        if self.gappy.size:
            left = self.left(directions)
            r[self.gappy] /= np.sqrt(np.where(left > 1e-12, left, np.nan))
        return r


def any_passes(prepared: Prepared, design: Design, directions: Floats, levels: Floats) -> Mask:
    """Levels x directions: whether some position has a p-value of at most that level."""
    distinct, which = np.unique(prepared.df, return_inverse=True)
    # A perfect fit passes at any level, whatever the rounding.
    limits = np.minimum(critical_correlation(levels[:, None], distinct), 1 - 1e-12)[:, which]
    passed = np.zeros((levels.size, len(directions)), bool)
    step = max(_BATCH // max(len(directions), design.n), 16)
    for lo in range(0, which.size, step):
        batch = slice(lo, lo + step)
        r = PositionTests(prepared.take(batch), design).correlations(directions)
        close = np.fmax.reduce(r, axis=1) >= limits[:, batch].min(axis=0)
        passed |= (r[close] >= limits[:, batch][:, close, None]).any(axis=1)
    return passed


def _orthonormal(bases: Floats) -> Floats:
    """Each matrix's rows made orthonormal; 0 for those that have become redundant."""
    if bases.shape[1] <= 1:
        return bases / np.maximum(np.linalg.norm(bases, axis=2, keepdims=True), 1e-300)
    _, spread, vectors = np.linalg.svd(bases, full_matrices=False)
    return vectors * (spread > 1e-6)[..., None]
