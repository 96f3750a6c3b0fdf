"""The part of a phenotype that is a curved function of the covariates, or their interaction.

Normal scores bend what was linear in the covariates. A phenotype that bends too, as a risk does
with age or with a recessive genotype, would then seem associated with them.
"""

import numpy as np
from scipy import special

from xcherry.definitions.thresholds import CURVE_DF_SHARE, CURVE_LEVEL, CURVE_PRODUCTS
from xcherry.definitions.types import Floats


def curved_fit(
    columns: Floats, basis: Floats, phenotype: Floats, residual: Floats
) -> Floats | None:
    """The fit of the phenotype's residual on the terms in which it bends, scaled to length 1.

    As one more covariate, it leaves the phenotype orthogonal to all those terms, and costs each
    position one projection however many they are. It never sees the values.
    """
    df, found = residual.size - len(basis), []
    fitted = phenotype - residual * (residual @ phenotype)
    # A link function, as of a risk, bends the sum of the covariates' effects.
    trends = [*columns.T, np.round(fitted / np.ptp(phenotype), 9)] if len(basis) > 2 else columns.T
    products, hint = _products(columns, residual)
    candidates = [(_curved_terms(column), CURVE_LEVEL) for column in trends]
    for terms, level in candidates + [(product[None], hint) for product in products]:
        span = added_span(terms, basis)
        if 0 < len(span) <= CURVE_DF_SHARE * df:
            unexplained = max(1 - np.sum((span @ residual) ** 2), 0)
            p = special.betainc((df - len(span)) / 2, len(span) / 2, unexplained)
            if p < level:
                found.append((p, span))
    chosen = np.empty((0, residual.size))
    for _, span in sorted(found, key=lambda pair: pair[0]):
        if len(chosen) + len(span) <= CURVE_DF_SHARE * df:
            chosen = np.vstack([chosen, span])
    if not len(chosen):
        return None
    span = added_span(chosen, basis)
    fit = (span @ residual) @ span
    return fit / np.linalg.norm(fit)


def _products(columns: Floats, residual: Floats) -> tuple[Floats, float]:
    """The likeliest squares and products of covariates, and a level that one may pass by chance."""
    z = columns[:, np.ptp(columns, axis=0) > 0]
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    a, b = np.triu_indices(z.shape[1])
    squares = ((z**2).T @ z**2)[a, b]
    scores = ((z.T * residual) @ z)[a, b] ** 2 / np.maximum(squares, 1e-12)
    best = np.argsort(-scores)[:CURVE_PRODUCTS]
    best = best[squares[best] > 1e-12]
    products = z.T[a[best]] * z.T[b[best]] / np.sqrt(squares[best, None])
    return products, min(CURVE_LEVEL, 1 / max(a.size, 1))


def _curved_terms(column: Floats) -> Floats:
    _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
    if counts.size < 3:
        return np.empty((0, column.size))
    share = ((np.cumsum(counts) - counts / 2) / column.size)[which]
    terms = np.array([special.ndtri(share), share - 0.5, (share - 0.5) ** 2])
    return terms / np.linalg.norm(terms, axis=1, keepdims=True)


def added_span(rows: Floats, basis: Floats) -> Floats:
    """Orthonormal rows that span what `rows`, each of length 1, add to the basis."""
    if not len(rows):
        return rows
    for _ in range(2):
        rows = rows - (rows @ basis.T) @ basis
    _, spread, vectors = np.linalg.svd(rows, full_matrices=False)
    return vectors[spread > 1e-6]
