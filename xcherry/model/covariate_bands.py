"""Bands of samples that the covariates make alike, within which a phenotype is permuted.

Where a phenotype's mean or spread follows a covariate, its residuals differ in spread and shape
along it, and so may those of the values. Permuting within bands keeps that in every permutation.
"""

import numpy as np
from scipy import special

from xcherry.definitions.thresholds import BAND_LEVEL, BAND_SIZE, DISTINCT_SETS, LEAST_BANDS
from xcherry.definitions.types import Floats, Ints
from xcherry.model.curved_terms import span_within
from xcherry.model.fixed_effects import within


def fitted_within(targets: Floats, predictors: Floats, strata: Ints) -> Floats:
    """The fits of those rows of `targets` that the predictors tell something of within strata."""
    targets, axes = within(targets, strata), span_within(predictors, strata)
    df = strata.size - np.unique(strata).size - len(axes)
    if not len(axes) or df < 1:
        return targets[:0]
    along = targets @ axes.T
    share = np.sum(along**2, axis=1) / np.maximum(np.sum(targets**2, axis=1), 1e-300)
    p = special.betainc(df / 2, len(axes) / 2, np.maximum(1 - share, 0))
    return along[p <= BAND_LEVEL] @ axes


def cut_bands(fits: Floats, strata: Ints) -> Ints:
    """Halve each stratum, along whichever row of `fits` varies most in it, down to small bands."""
    least, factor = BAND_SIZE
    size = max(least, min(factor * strata.size**0.5, strata.size // LEAST_BANDS))
    keys = np.round(fits / fits.std(axis=1, keepdims=True), 9)
    waiting = [np.flatnonzero(strata == code) for code in np.unique(strata)]
    bands = np.zeros(strata.size, np.int64)
    while waiting:
        members = waiting.pop()
        count = int(members.size // size)
        if count < 2 or not np.ptp(keys[:, members], axis=1).any():
            bands[members] = bands.max() + 1
            continue
        key = keys[keys[:, members].var(axis=1).argmax(), members]
        lower = key <= _cut(key, members.size * (count // 2) / count)
        waiting += [members[~lower], members[lower]]
    return bands - 1


def _cut(key: Floats, wanted: float) -> float:
    """The value with about `wanted` at or below it, unless the samples fall into distinct sets, as
    populations do: then the one between those."""
    values, ties = np.unique(key, return_counts=True)
    below, centred = np.cumsum(ties)[:-1], values - key.mean()
    between = np.cumsum(centred * ties)[:-1] ** 2 * key.size / (below * (key.size - below))
    least, share = DISTINCT_SETS
    left = ties @ centred**2 - between * (np.minimum(below, key.size - below) >= least)
    even, best = np.abs(below - wanted).argmin(), left.argmin()
    return float(values[best if left[best] < share * left[even] else even])
