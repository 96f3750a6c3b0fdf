"""The part of a phenotype that is a curved function of a covariate.

Normal scores bend what was linear in a covariate. A phenotype that bends too, as a risk does with
age or with a recessive genotype, would then seem associated with them.
"""

import numpy as np
from scipy import special

from xcherry._typing import Floats

_HINT = 0.2  # a p-value; a curve that is missed costs errors, and one too many a little power
_ROOM = 0.25  # the share of the degrees of freedom that curved terms may take


def curved_fit(columns: Floats, basis: Floats, direction: Floats) -> Floats | None:
    """The fit of `direction` on the curved terms of the covariates in which it bends, at length 1.

    As one more covariate, it leaves the phenotype orthogonal to all those terms, and costs each
    position one projection instead of three a covariate. It never sees the values.
    """
    df, found = direction.size - len(basis), []
    for column in columns.T:
        terms = _curved_terms(column)
        span = _span(terms, basis)
        if 0 < len(span) <= _ROOM * df:
            unexplained = max(1 - np.sum((span @ direction) ** 2), 0)
            found.append((special.betainc((df - len(span)) / 2, len(span) / 2, unexplained), span))
    chosen = np.empty((0, direction.size))
    for p, span in sorted(found, key=lambda own: own[0]):
        if p < _HINT and len(chosen) + len(span) <= _ROOM * df:
            chosen = np.vstack([chosen, span])
    if not len(chosen):
        return None
    span = _span(chosen, basis)
    fit = (span @ direction) @ span
    return fit / np.linalg.norm(fit)


def _curved_terms(column: Floats) -> Floats:
    """With the column itself, these span every function of up to five values."""
    _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
    if counts.size < 3:
        return np.empty((0, column.size))
    share = ((np.cumsum(counts) - counts / 2) / column.size)[which]
    terms = np.array([special.ndtri(share), share - 0.5, (share - 0.5) ** 2])
    return terms / np.linalg.norm(terms, axis=1, keepdims=True)


def _span(rows: Floats, basis: Floats) -> Floats:
    """Orthonormal rows that span what `rows`, each of length 1, add to the basis."""
    if not len(rows):
        return rows
    for _ in range(2):
        rows = rows - (rows @ basis.T) @ basis
    _, spread, vectors = np.linalg.svd(rows, full_matrices=False)
    return vectors[spread > 1e-6]
