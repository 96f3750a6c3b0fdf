"""The curved terms of the covariates, and their products, that the phenotype follows.

A straight line leaves a bend in the values and a bend in the phenotype, and if the two are alike
they pass for an association. It is enough to take the bend out of the phenotype, so the terms are
chosen without the values.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from xcherry.definitions.thresholds import CONFOUNDER_LEVEL, CURVE_DF_SHARE, TERM_LEVELS
from xcherry.definitions.types import Floats, Ints
from xcherry.model.fixed_effects import within

_LEVELS_IN_PRODUCTS = 6  # a factor with more levels is multiplied with nothing
_CLEAR = 1e-3  # a p-value; such a term is missed if there is no room for it


class CurvedTerms(NamedTuple):
    """The chosen terms as rows, and whether there was room for all that are clearly needed."""

    terms: Floats
    complete: bool


def span_within(rows: Floats, strata: Ints) -> Floats:
    """Orthonormal rows that span what these, of a length near 1, vary by within the strata."""
    rows = within(rows, strata)
    rows = rows[np.linalg.norm(rows, axis=1) > 1e-6]
    _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
    return axes[sizes > 1e-6]


def is_continuous(variable: Floats) -> bool:
    """Whether a variable, as rows of numbers or of indicators, has enough values to bend."""
    return len(variable) == 1 and np.unique(variable).size > 2


def number_terms(x: Floats) -> Floats:
    """Shapes that an effect of x may take. The first is its normal score, the second its square."""
    _, which, ties = np.unique(x, return_inverse=True, return_counts=True)
    share = ((np.cumsum(ties) - ties / 2) / x.size)[which]
    score, rank, z = special.ndtri(share), share - 0.5, (x - x.mean()) / x.std()
    knots = np.linspace(0, 1, round(x.size ** (1 / 3)))[1:-1, None]
    logarithm = [np.log(x)] if x.min() > 0 else []
    smooth = [score, score**2, rank, rank**2, rank**3, z**2, *logarithm]
    return _scaled(np.vstack([*smooth, np.maximum(share - knots, 0)]))


def find_curves(
    variables: Sequence[Floats],
    basis: Floats,
    contrasts: Floats,
    unadjusted: Floats,
    strata: Ints,
    *,
    interaction: bool,
) -> CurvedTerms:
    """Add the term that the phenotype follows most, again and again, while it is significant.

    Parameters
    ----------
    variables
        Each covariate as rows. With `interaction`, the last two are those whose product is tested.
    basis, contrasts
        Orthonormal rows: the straight fit of the covariates, and the phenotype's residuals from it.
    unadjusted
        The phenotype's contrasts without covariates.
    """
    known, unadjusted = span_within(basis, strata), span_within(unadjusted, strata)
    free = strata.size - np.unique(strata).size
    offered = list(_candidate_terms(variables, unadjusted, strata, free, interaction))
    if not offered:
        return CurvedTerms(np.empty((0, strata.size)), True)
    terms = np.vstack([rows for rows, _ in offered])
    levels = np.concatenate([np.full(len(rows), level) for rows, level in offered])
    left = within(np.vstack([contrasts, terms]), strata)
    left -= (left @ known.T) @ known
    d, df, chosen = len(contrasts), free - len(known), list[int]()
    while True:
        p = _pvalues(span_within(left[:d], strata), left[d:], df - len(chosen))
        best = int(np.argmin(p / levels))
        step = left[d + best] / max(np.linalg.norm(left[d + best]), 1e-300)
        left -= np.outer(left @ step, step)
        has_room = (
            len(chosen) + 1 <= CURVE_DF_SHARE * df and len(span_within(left[:d], strata)) == d
        )
        if p[best] > levels[best] or not has_room:
            return CurvedTerms(
                terms[chosen], bool(p[best] > _CLEAR * levels[best] / TERM_LEVELS[1])
            )
        chosen.append(best)


def _candidate_terms(
    variables: Sequence[Floats], phenotype: Floats, strata: Ints, df: int, interaction: bool
) -> Iterator[tuple[Floats, float]]:
    """Terms, with the p-value at which they are taken. That of a confounder is lenient: a bend that
    is missed costs errors, and one too many a little power."""
    shapes = [number_terms(x[0]) if is_continuous(x) else _scaled(x) for x in variables]
    numeric = [is_continuous(x) for x in variables]
    if not (any(numeric) or interaction):
        return
    confounds = [
        _pvalues(phenotype, within(rows, strata), df).min(initial=1) < CONFOUNDER_LEVEL
        for rows in shapes
    ]
    strict, lenient = TERM_LEVELS
    strict /= np.sqrt(max(sum(numeric), 1))
    for k in np.flatnonzero(numeric):
        yield shapes[k], lenient if confounds[k] else strict
    factors = [rows[:1] if number else rows for rows, number in zip(shapes, numeric, strict=True)]
    pairs = list(combinations(range(len(variables)), 2))[: -1 if interaction else None]
    for a, b in pairs:
        if max(len(factors[a]), len(factors[b])) < _LEVELS_IN_PRODUCTS:
            products = _scaled((factors[a][:, None] * factors[b]).reshape(-1, strata.size))
            both = confounds[a] and confounds[b]
            yield products, lenient if both else strict / np.sqrt(len(pairs))
    if sum(confounds) > 1 and not interaction:  # a risk bends with the sum of the effects
        axes = span_within(np.vstack([factors[k] for k in np.flatnonzero(confounds)]), strata)
        for index in (phenotype @ axes.T) @ axes:
            if is_continuous(index[None]):
                yield number_terms(np.round(index, 12)), lenient


def _pvalues(phenotype: Floats, terms: Floats, df: int) -> Floats:
    """Of each term against the orthonormal rows of the phenotype; 1 if nothing of it is left."""
    d, squares = len(phenotype), np.sum(terms**2, axis=1)
    if not 0 < d < df:
        return np.ones(len(terms))
    share = np.sum((terms @ phenotype.T) ** 2, axis=1) / np.where(squares > 1e-8, squares, np.inf)
    return special.betainc((df - d) / 2, d / 2, np.clip(1 - share, 0, 1))


def _scaled(rows: Floats) -> Floats:
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12)
