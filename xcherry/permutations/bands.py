"""Bands of samples that a numeric confounder makes alike.

A risk bends with age, and so do calls and other skewed values. The linear fit leaves both bends,
which then pass for an association. Permuting within narrow bands keeps them in every permutation.
"""

import numpy as np
from scipy import special

from xcherry._thresholds import CONFOUNDER_BAND, CONFOUNDER_LEVEL
from xcherry._typing import Floats, Ints
from xcherry.model.design import Design


def confounder_bands(design: Design, groups: Ints | None, strata: Ints | None) -> Ints | None:
    """The strata, cut by the fitted phenotype; None unless covariates predict it within them."""
    if not design.intercept:
        return None
    strata = np.zeros(design.n, int) if strata is None else strata
    outcomes = design.phenotype[None] if groups is None else np.unique(groups)[:, None] == groups
    outcomes = _within(outcomes.astype(float), strata)
    _, sizes, axes = np.linalg.svd(_within(design.basis, strata), full_matrices=False)
    axes = axes[sizes > 1e-6]
    df = design.n - np.unique(strata).size - len(axes)
    if not len(axes) or df < 1:
        return None
    along = outcomes @ axes.T
    share = np.sum(along**2, axis=1) / np.maximum(np.sum(outcomes**2, axis=1), 1e-300)
    if special.betainc(df / 2, len(axes) / 2, max(1 - share.max(), 0)) > CONFOUNDER_LEVEL:
        return None
    fitted, bands = along[share.argmax()] @ axes, np.zeros(design.n, int)
    for code in np.unique(strata):
        members = np.flatnonzero(strata == code)
        count = max(members.size // CONFOUNDER_BAND, 1)
        edges = np.quantile(fitted[members], np.arange(1, count) / count) + 1e-9 * np.ptp(fitted)
        bands[members] = bands.max() + 1 + np.searchsorted(edges, fitted[members])
    return bands if np.unique(bands).size > np.unique(strata).size else None


def _within(rows: Floats, strata: Ints) -> Floats:
    means = np.array([np.bincount(strata, row) for row in rows]) / np.bincount(strata)
    return rows - means[:, strata]
