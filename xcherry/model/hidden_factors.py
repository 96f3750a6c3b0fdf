"""Taking out what the samples share over the genome, such as cell types, batches and purity.

Rows and phenotypes are multiplied by the inverse root of the samples' covariance: generalised
least squares. The covariance never sees the phenotype, so permutations still calibrate the test.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from xcherry._kernels.jit import vector_kernel
from xcherry.definitions.thresholds import HiddenFactors
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.design import Design
from xcherry.model.rows import Rows
from xcherry.model.study import Study, Whitener

_WORK = 2e11  # multiplications that the rounds of Tyler's estimator may take, beyond the least
_ROUNDS = 3, 12


def fit_whitener(parts: Sequence[Rows], design: Design) -> Whitener:
    """By Tyler's (1987) estimator, in which every row weighs the same however it is distributed.

    It is shrunk toward independent samples by the ratio of samples to rows.
    """
    rows = np.concatenate([_with_noise_in_gaps(part, design) for part in parts])
    rows = rows[rows.any(axis=1)]
    rows = (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)
    n, basis = design.n, design.basis
    shrink = min(HiddenFactors.SHRINK * design.df / max(len(rows), 1), 1)
    shape, weighted = np.eye(n), rows
    for left in range(int(np.clip(_WORK / (n * n * (len(rows) + n)), *_ROUNDS)), 0, -1):
        scatter = (weighted.T @ weighted).astype(np.float64)
        shape = scatter * ((1 - shrink) * design.df / max(np.trace(scatter), 1e-300))
        shape += basis.T @ basis + max(shrink, HiddenFactors.LEAST_VARIANCE) * np.eye(n)
        if left > 1 and rows.size:
            factor = linalg.cholesky(shape, lower=True).astype(np.float32)
            turned = linalg.solve_triangular(factor, rows.T, lower=True, check_finite=False)
            weighted = rows / np.linalg.norm(turned, axis=0)[:, None]
    variances, axes = linalg.eigh(shape, overwrite_a=True)
    # Along a direction in which nothing varies, as between copies of a sample, nothing is tested.
    empty = (variances < shrink + HiddenFactors.LEAST_VARIANCE) & (len(rows) > 2 * n)
    axes -= basis.T @ (basis @ axes)
    root = (axes * np.where(empty, 0, variances**-0.5)) @ axes.T
    return Whitener(root, root @ root, _copies(axes[:, empty]))


def _copies(empty: Floats) -> Ints:
    """The pairs of units whose difference lies in the span of these orthonormal columns."""
    involved = np.flatnonzero(np.sum(empty**2, axis=1) > 0.1)
    inner = empty[involved] @ empty[involved].T
    inside = (inner.diagonal()[:, None] + inner.diagonal()) / 2 - inner
    return involved[np.argwhere(np.triu(inside > 0.99))]


def whiten(rows: Rows, whitener: Whitener, transform: str) -> Rows:
    """A gap first gets the value that the other samples predict, so that it adds nothing."""
    values = rows.values
    if rows.precision is not None:
        values, n = values.copy(), values.shape[1]
        most = int(np.max(n - rows.precision.sum(axis=1), where=values.any(axis=1), initial=0))
        work = np.empty(most, np.int64), np.empty((most + 1, most))
        pulls = values @ whitener.precision.astype(values.dtype)
        _predict_gaps(values, np.asarray(rows.precision, bool), pulls, whitener.precision, *work)
    values = values @ whitener.root.astype(values.dtype)
    squares = np.einsum("ij,ij->i", values, values, dtype=np.float64)
    scale = rows.scale if transform == "none" else np.where(squares > 0, squares, 1) ** -0.5
    return rows._replace(values=values, scale=scale)


def groups_look_matched(study: Study, whitener: Whitener) -> bool:
    """Whether the groups are more alike in the hidden factors than random ones would be. Their
    contrast then lies where the whitener enlarges positions that lack those factors."""
    precision, (d, df) = whitener.precision, (len(study.contrasts), study.design.df)
    mean, own = np.trace(precision) / df, np.sum(study.contrasts @ precision * study.contrasts) / d
    deviation = np.sqrt(2 * max(np.sum(precision**2) / df - mean**2, 0) / (d * df))
    return bool(
        own > max(mean + HiddenFactors.MATCHED[0] * deviation, HiddenFactors.MATCHED[1] * mean)
    )


def phenotype_follows_factors(contrasts: Floats, permuted: Floats, whitener: Whitener) -> bool:
    """Whether the whitener shrinks the phenotype more than nearly all of its permutations.

    The whitened view then loses the signal that makes the factor. And it puts the phenotype into
    positions that follow the factor for other reasons, which is collider bias.
    """
    every = np.concatenate([contrasts[None], permuted])
    turned = every.reshape(-1, every.shape[2]) @ whitener.root
    lengths = np.sum(turned.reshape(len(every), -1) ** 2, axis=1)
    return bool(np.mean(lengths <= lengths[0] * (1 + 1e-9)) <= HiddenFactors.FOLLOWED)


def _with_noise_in_gaps(rows: Rows, design: Design) -> Floats:
    """With zeros, a sample that has many gaps would pass for a precise one."""
    values = rows.values.astype(np.float64)
    if rows.precision is None:
        return values
    observed = rows.precision > 0
    size = np.sqrt(np.sum(values**2, axis=1) / np.maximum(observed.sum(axis=1), 1))
    values += ~observed * size[:, None] * np.random.default_rng(0).normal(size=values.shape)
    return values - (values @ design.basis.T) @ design.basis


@vector_kernel
def _predict_gaps(
    values: Floats, observed: Mask, pulls: Floats, precision: Floats, gaps: np.ndarray, work: Floats
) -> None:
    """Solve precision[gaps, gaps] x = -pulls[gaps] by Cholesky's method. The right side is the last
    row of `work`, and a gap that the others determine stays 0."""
    for row in range(len(values)):
        count, varies = 0, False
        for i in range(values.shape[1]):
            varies |= values[row, i] != 0
        for i in range(values.shape[1] if varies else 0):
            if not observed[row, i]:
                gaps[count], count = i, count + 1
        for a in range(count + 1):
            for b in range(min(a + 1, count)):
                value = precision[gaps[a], gaps[b]] if a < count else -pulls[row, gaps[b]]
                for k in range(b):
                    value -= work[a, k] * work[b, k]
                if b < a:
                    work[a, b] = value * work[b, b]
                else:
                    work[a, a] = value**-0.5 if value > 1e-7 else 0.0
        for a in range(count - 1, -1, -1):
            value = work[count, a] * work[a, a]
            values[row, gaps[a]] = value
            for k in range(a):
                work[count, k] -= value * work[a, k]
