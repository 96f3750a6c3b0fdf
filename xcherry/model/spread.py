"""How a phenotype's spread is shared among the samples.

Samples differ in noise, by their depth or their batch. A test is too liberal where the noisy ones
also carry most of the phenotype, and the global test adds that excess up over all positions. It
allows for as much of this as a Gaussian phenotype has by chance.
"""

import numpy as np
from scipy import special

from xcherry.definitions.thresholds import SPREAD_LEVEL
from xcherry.definitions.types import Floats
from xcherry.model.design import Design, is_heavy


def is_uneven(design: Design) -> bool:
    """Whether a few samples carry the phenotype, or the covariates tell which ones do."""
    return design.intercept and (is_heavy(design.direction) or fitted_spread(design) is not None)


def fitted_spread(design: Design) -> Floats | None:
    """The phenotype's squared residuals as the covariates predict them; None if they do not."""
    covariates = design.basis[design.intercept :]
    if not design.intercept or not len(covariates):
        return None
    free = np.maximum(1 - np.sum(design.basis**2, axis=0), 1e-6)
    excess = (design.df * design.direction**2 - free) / np.sqrt(free)
    along = covariates @ excess  # for a Gaussian phenotype, each has a variance of about 2
    explained, noise, q = along @ along, np.var(excess) / free.mean(), len(covariates)
    # Two groups have little noise, so there a trend must also be large on the Gaussian's scale.
    if explained <= max(noise * special.chdtri(q, SPREAD_LEVEL), noise * q + 2):
        return None
    return (free + np.sqrt(free) * (along @ covariates)) / design.df


def excess_noise(rows: Floats, design: Design, spread: Floats) -> Floats:
    """For each row, by what share its noise grows when the samples are weighted by `spread`."""
    direction = design.direction
    free = 1 - np.sum(design.basis**2, axis=0) - direction**2
    weights = np.where(free > 1e-6, np.maximum(spread, 0) / np.maximum(free, 1e-6), 0)
    squares = (rows - np.outer(rows @ direction, direction)) ** 2
    total = squares.sum(axis=1)
    noisy = total > 1e-12 * np.sum(rows**2, axis=1)
    expected = max(weights @ free, 1e-300) / (design.df - 1)
    return squares[noisy] @ weights / (total[noisy] * expected) - 1
