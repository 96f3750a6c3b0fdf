"""The linear model that all positions share: a phenotype with the covariates projected out."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from xcherry.arguments.checks import as_vector, check_choice
from xcherry.definitions.thresholds import EXCESS_KURTOSIS, SKEWNESS
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.curvature import added_span, curved_fit
from xcherry.model.fixed_effects import NO_BLOCKS, block_basis, find_blocks, within

TRANSFORMS = ("auto", "rank", "standardize", "none")


@dataclass(frozen=True, eq=False)
class Design:
    """What is tested at every position.

    Attributes
    ----------
    phenotype
        As given; all ones in a test for a zero mean.
    direction
        The phenotype's residual, scaled to length 1.
    basis
        Orthonormal rows that span the covariates and the intercept; with ranks, also the
        phenotype's curve in the covariates, if it has one.
    intercept
        False in a test for a zero mean.
    transform
        "rank", "standardize" or "none".
    blocks
        Each sample's level of a covariate that has many. The first rows of `basis` span it.
    """

    phenotype: Floats
    direction: Floats
    basis: Floats
    intercept: bool
    transform: str
    blocks: Ints = field(default_factory=lambda: NO_BLOCKS)

    @property
    def n(self) -> int:
        return self.direction.size

    @property
    def df(self) -> int:
        """The dimension that the covariates leave; a t-test has one degree of freedom less."""
        return self.n - len(self.basis)

    @property
    def leverage(self) -> Floats:
        """How much of each sample's own value is in its fit to the covariates."""
        return np.einsum("ij,ij->j", self.basis, self.basis)

    @property
    def others(self) -> Floats:
        """The rows of `basis` beyond the blocks."""
        return self.basis[self.blocks.max(initial=-1) + 1 :]


def make_design(
    n: int,
    phenotype: ArrayLike | None,
    covariates: ArrayLike | None,
    transform: str,
    *,
    has_curves: bool = False,
) -> Design:
    """Check the model for `n` samples. `covariates` is samples x covariates, all numeric.

    With `has_curves` they hold their curved terms already, and ranks need no more.
    """
    check_choice("transform", transform, TRANSFORMS)
    intercept = phenotype is not None
    y = np.ones(n) if phenotype is None else as_vector("the phenotype's values", phenotype).copy()
    columns = _covariate_matrix(covariates, n)
    if y.size != n:
        raise ValueError(
            f"the phenotype has {y.size:,} values and the data has {n:,} samples; "
            "pass the values as positions x samples"
        )
    for name, numbers in (("the phenotype is", y[:, None]), ("a covariate is", columns)):
        bad = np.flatnonzero(~np.isfinite(numbers).all(axis=1))
        if bad.size:
            raise ValueError(f"{name} missing or infinite for sample {bad[0]}; leave it out")
    _check_enough(n, int(intercept))
    if intercept and y.min() == y.max():
        raise ValueError("the phenotype is constant; pass one that differs between the samples")
    blocks = find_blocks(columns) if intercept else NO_BLOCKS
    basis = orthonormal(columns, intercept, blocks)
    _check_enough(n, len(basis))
    centred = y - y.mean() if intercept else y
    direction = _direction(centred, basis)
    if transform == "auto":
        transform = "rank" if intercept and _is_long(direction) else "standardize"
    adjusted = transform == "rank" and len(basis) > intercept
    if adjusted and not intercept:
        raise ValueError(
            "signed ranks cannot be adjusted for covariates: what these explain is not symmetric "
            "about zero; pass transform='standardize', or leave the covariates out"
        )
    curve = curved_fit(columns, basis, centred, direction) if adjusted and not has_curves else None
    if curve is not None:
        basis = np.vstack([basis, curve])
        direction = _direction(centred, basis)
    return Design(y, direction, basis, intercept, transform, blocks)


def make_group_design(
    groups: Ints, covariates: ArrayLike | None, transform: str, *, has_curves: bool = False
) -> tuple[Design, Floats]:
    """The design for three or more groups, numbered from 0, and their k - 1 contrasts."""
    n, members = groups.size, np.unique(groups)[:, None] == groups
    plain = [make_design(n, member, covariates, "standardize") for member in members]
    if transform == "auto":
        transform = "rank" if any(map(has_long_tail, plain)) else "standardize"
    basis = plain[0].basis
    if transform == "rank" and not has_curves:
        curves = [make_design(n, y, covariates, "rank").basis[len(basis) :] for y in members]
        basis = np.vstack([basis, added_span(np.vstack(curves), basis)])
    _check_enough(n, len(basis) + len(members) - 2)
    (contrasts,), (free,) = residual_spans(members[None, 1:].astype(float), basis)
    if not free:
        raise ValueError(
            "the covariates explain a difference between the groups entirely; remove the covariate "
            "that determines it, or choose fewer levels with groups="
        )
    fields = {"phenotype": groups.astype(float), "direction": contrasts[0], "basis": basis}
    return replace(plain[0], **fields, transform=transform), contrasts


def residual_spans(terms: Floats, basis: Floats) -> tuple[Floats, Mask]:
    """For each of several sets of rows, orthonormal rows that span their residuals, and whether the
    covariates leave all of them."""
    flat = terms.reshape(-1, terms.shape[2])
    left = (flat - (flat @ basis.T) @ basis).reshape(terms.shape)
    if terms.shape[1] == 1:
        lengths = np.linalg.norm(left, axis=2, keepdims=True)
        return left / np.maximum(lengths, 1e-300), lengths[:, 0, 0] > 1e-6
    vectors, triangle = np.linalg.qr(left.mT)
    lengths = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
    return np.ascontiguousarray(vectors.mT), lengths.min(axis=1) > 1e-6


def has_long_tail(design: Design) -> bool:
    """Whether the phenotype's residual is skewed or heavy-tailed, as it is for unequal groups."""
    return design.intercept and _is_long(design.direction)


def is_heavy(direction: Floats) -> bool:
    """Whether a few samples carry a phenotype's residual."""
    return bool(direction.size * np.sum(direction**4) - 3 > EXCESS_KURTOSIS)


def _direction(centred: Floats, basis: Floats) -> Floats:
    residual = centred - basis.T @ (basis @ centred)
    if np.linalg.norm(residual) <= 1e-6 * np.linalg.norm(centred):
        raise ValueError(
            "the covariates explain the phenotype entirely, so nothing is left to test; "
            "remove the covariate that determines it"
        )
    residual -= basis.T @ (basis @ residual)
    return residual / np.linalg.norm(residual)


def _covariate_matrix(covariates: ArrayLike | None, n: int) -> Floats:
    if covariates is None or np.size(covariates) == 0:
        return np.empty((n, 0))
    try:
        columns = np.asarray(covariates, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"covariates must be numbers ({error}); code levels as 0 and 1") from None
    if columns.ndim not in (1, 2) or len(columns) != n:
        raise ValueError(
            f"the covariates have shape {columns.shape}; pass one row for each of the {n:,} samples"
        )
    return columns.reshape(n, -1)


def _check_enough(n: int, rank: int) -> None:
    if n - rank < 2:
        raise ValueError(
            f"too few samples: there are {n}, and this model needs at least {rank + 2}; "
            "add samples or remove covariates"
        )


def orthonormal(columns: Floats, intercept: bool, blocks: Ints = NO_BLOCKS) -> Floats:
    """Centred also without an intercept: the mean under test is then that of these samples."""
    n = len(columns)
    columns = columns - columns[0]  # a constant column becomes exactly zero
    columns -= columns.mean(axis=0)
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns[:, lengths > 0] / lengths[lengths > 0]
    first = np.full((int(intercept), n), n**-0.5)
    if blocks.size:
        first, columns = block_basis(blocks), within(columns.T, blocks).T
        columns = columns[:, np.linalg.norm(columns, axis=0) > 1e-9]
    vectors, spread, _ = np.linalg.svd(columns, False)
    return np.ascontiguousarray(np.vstack([first, vectors[:, spread > 1e-9].T]))


def _is_long(direction: Floats) -> bool:
    """This looks at the phenotype alone: a choice that saw the association would bias the test."""
    z = direction * np.sqrt(direction.size)
    return bool(abs(np.mean(z**3)) > SKEWNESS or is_heavy(direction))
