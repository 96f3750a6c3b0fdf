"""Kernels that fit the covariates to the samples that a row has values of.

`observed` is 1 for such a sample and 0 for a gap. `blocks` and `others` are those of a `Design`.
"""

from xcherry._kernels.jit import vector_helper
from xcherry.definitions.types import Floats, Ints


@vector_helper
def observed_basis(
    blocks: Ints, others: Floats, observed: Floats, sums: Floats, basis: Floats
) -> int:
    """Fill `basis` with `others`, made orthonormal on the observed samples, and sums[0] with the
    blocks' sizes there. Returns the rank of all covariates; one that is redundant becomes 0."""
    (q, n), rank = others.shape, 0
    for block in range(sums.shape[1]):
        sums[0, block] = 0
    for i in range(blocks.size):
        rank += observed[i] > 0 and sums[0, blocks[i]] == 0
        sums[0, blocks[i]] += observed[i]
    for a in range(q):
        vector, square = basis[a], 0.0
        for i in range(n):
            vector[i] = others[a, i] * observed[i]
        project_observed(vector, blocks, observed, sums, basis, a)
        for i in range(n):
            square += vector[i] * vector[i]
        scale = square**-0.5 if square > 1e-11 else 0.0
        for i in range(n):
            vector[i] *= scale
        rank += square > 1e-11
    return rank


@vector_helper
def project_observed(
    x: Floats, blocks: Ints, observed: Floats, sums: Floats, basis: Floats, count: int
) -> None:
    """Take the blocks' means and the first `count` rows of `basis` out of x, which is 0 in gaps."""
    n = basis.shape[1]
    for block in range(sums.shape[1]):
        sums[1, block] = 0
    for i in range(blocks.size):
        sums[1, blocks[i]] += x[i]
    for block in range(sums.shape[1]):
        sums[1, block] /= sums[0, block] if sums[0, block] > 0 else 1.0
    for i in range(blocks.size):
        x[i] -= sums[1, blocks[i]] * observed[i]
    for a in range(count):
        vector, along = basis[a], 0.0
        for i in range(n):
            along += vector[i] * x[i]
        for i in range(n):
            x[i] -= along * vector[i]
