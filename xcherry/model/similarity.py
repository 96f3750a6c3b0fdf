"""How alike the samples are: their covariance over the positions, and what follows from it."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.sparse.linalg import eigsh

from xcherry._kernels.jit import vector_kernel
from xcherry.definitions.types import Floats, Ints
from xcherry.model.prepare import RowError

_BATCH_VALUES, _BATCH_ROWS = 1 << 18, 1024  # a batch stays in the cache, but fills a product
_DENSE_SAMPLES = 500  # beyond these, only the leading eigenvectors are computed
# Two samples' covariance is shrunk if they share under this part of the positions that is usual.
_LEAST_OVERLAP = 0.1


class SampleSums(NamedTuple):
    """Sums over positions, which add up over pieces of the genome.

    Attributes
    ----------
    products
        Samples x samples: of each position's standardised values, with 0 in a gap.
    overlap
        The number of positions at which both samples have a value; one number if none has a gap.
        A position that does not vary does not count.
    counts, totals
        Each sample's number of values, and their sum.
    """

    products: Floats
    overlap: Floats
    counts: Floats
    totals: Floats

    @classmethod
    def of(cls, values: np.ndarray) -> "SampleSums":
        """From positions x samples."""
        n, dtype = values.shape[1], np.float32 if values.dtype == np.float32 else np.float64
        step = max(_BATCH_VALUES // n, _BATCH_ROWS)
        products, overlap = np.zeros((n, n), np.float32), np.zeros((), np.float32)
        counts, totals = np.zeros((2, n))
        scaled, present = np.empty((2, min(step, len(values)), n), np.float32)
        for first in range(0, len(values), step):
            batch: Floats = np.ascontiguousarray(values[first : first + step], dtype)
            done, complete, partial = _standardise(batch, scaled, present, counts, totals)
            if done < len(batch):
                raise RowError(
                    first + done,
                    "is infinite for a sample; set such values to NaN to treat them as missing, "
                    "or add an offset before taking logarithms",
                )
            products += scaled[:done].T @ scaled[:done]
            overlap += complete
            if partial:
                overlap = overlap + present[:partial].T @ present[:partial]
        return cls(products, overlap, counts, totals)

    def plus(self, other: "SampleSums") -> "SampleSums":
        return SampleSums._make(map(np.add, self, other))

    def covariance(self) -> Floats:
        """Each pair's mean product over the positions at which both have a value."""
        overlap = np.broadcast_to(self.overlap, self.products.shape)
        own = overlap.diagonal()
        least = _LEAST_OVERLAP * np.median(self.overlap)
        covariance = self.products / np.maximum(self.overlap, max(float(least), 1))
        np.fill_diagonal(covariance, self.products.diagonal() / np.maximum(own, 1))
        return covariance


@vector_kernel
def _standardise(
    values: Floats, out: Floats, present: Floats, counts: Floats, totals: Floats
) -> tuple[int, int, int]:
    """Write each row with mean 0 and variance 1, and 0 in gaps, until one is infinite.

    Returns the number of rows written, and of those that vary, how many are complete and how many
    have gaps. Each of the last fills a row of `present` with 1 for a value and 0 for a gap.
    """
    complete = partial = 0
    for i in range(values.shape[0]):
        total, count, squares = 0.0, 0.0, 0.0
        for j in range(values.shape[1]):
            x = values[i, j]
            value, known = (x, 1.0) if x == x else (0.0, 0.0)
            total, count = total + value, count + known
            totals[j] += value
            counts[j] += known
        if not abs(total) < 1e300:
            return i, complete, partial
        mean = total / count if count else 0.0
        for j in range(values.shape[1]):
            x = values[i, j]
            squares += (x - mean) ** 2 if x == x else 0.0
        varies = squares > 1e-24 * count * mean**2
        scale = np.sqrt(count / squares) if varies else 0.0
        for j in range(values.shape[1]):
            x = values[i, j]
            out[i, j] = (x - mean) * scale if x == x else 0.0
        if varies and count == values.shape[1]:
            complete += 1
        elif varies:
            for j in range(values.shape[1]):
                present[partial, j] = values[i, j] == values[i, j]
            partial += 1
    return values.shape[0], complete, partial


def principal_components(covariance: Floats, count: int) -> tuple[Floats, Floats]:
    """The scores as samples x components, and each component's share of the variance.

    A score's square is the part of the sample's mean squared deviation that the component holds.
    The largest score of each component is positive.
    """
    n, total = len(covariance), np.trace(covariance, dtype=np.float64)
    if n > max(_DENSE_SAMPLES, 4 * count):
        start = np.random.default_rng(0).normal(size=n)
        variances, vectors = eigsh(covariance, count, which="LA", v0=start, tol=1e-5)
    else:
        variances, vectors = linalg.eigh(covariance, subset_by_index=(n - count, n - 1))
    variances, vectors = np.maximum(variances[::-1], 0, dtype=np.float64), vectors[:, ::-1]
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(count)])
    return vectors * signs * np.sqrt(variances), variances / total


def nearest_samples(covariance: Floats, count: int) -> tuple[Ints, Floats]:
    """For each sample the `count` nearest others, and the root mean squared differences."""
    variances, rows = covariance.diagonal(), np.arange(len(covariance))[:, None]
    squares = variances - 2 * covariance
    squares += variances[:, None]
    np.fill_diagonal(squares, np.inf)
    nearest = np.array([np.argsort(row, kind="stable")[:count].copy() for row in squares])
    return nearest, np.sqrt(np.maximum(squares[rows, nearest], 0, dtype=np.float64))


def level_sums(rows: Floats, levels: Ints) -> Floats:
    """Rows x levels, for levels that are numbered from 0 without a hole."""
    order = np.argsort(levels, kind="stable")
    return np.add.reduceat(rows[:, order], np.flatnonzero(np.diff(levels[order], prepend=-1)), 1)


def row_space(rows: Floats) -> Floats:
    """Orthonormal rows that span rows of length up to about 1, without what is only rounding."""
    lengths, directions = np.linalg.svd(rows, full_matrices=False)[1:]
    return directions[lengths > 1e-7]


class Resemblance(NamedTuple):
    """How much more alike the samples of one level are than other samples.

    Attributes
    ----------
    correlation
        Within a level, on average over the positions.
    log_p
        Of a correlation as large, had the levels been assigned at random.
    """

    correlation: float
    log_p: float


def resemblance(rows: Floats, basis: Floats, levels: Ints) -> Resemblance:
    """Beyond what the orthonormal rows of `basis` explain. `rows` are positions x samples.

    The correlation is from the variance components of Henderson's (1953) third method. The
    share of the variance that lies between levels is compared with a beta distribution, which
    has that share's mean and variance under random rotations of the samples.
    """
    rows, sizes = _even_residuals(rows, basis), np.bincount(levels)

    def within(vectors: Floats) -> Floats:
        return vectors - (level_sums(vectors, levels) / sizes)[:, levels]

    basis_within = row_space(within(basis))
    df, df_within = levels.size - len(basis), levels.size - sizes.size - len(basis_within)
    df_between, total = df - df_within, float(np.sum(rows**2))
    if min(df_between, df_within, total) <= 0:
        return Resemblance(0.0, 0.0)
    inside = (np.sum(within(rows) ** 2) - np.sum((rows @ basis_within.T) ** 2)) / total
    noise, mean = max(inside, 0) / df_within, df_between / df
    shared = (1 - df * noise) / (levels.size - np.sum(level_sums(basis, levels) ** 2))

    gram = rows.T @ rows if len(rows) > levels.size else rows @ rows.T
    unevenness = max(df * np.sum(gram**2) / total**2 - 1, 1e-9)
    size = max((df - 1) * (df + 2) / (2 * unevenness) - 1, 1e-9)
    p = special.betainc((1 - mean) * size, mean * size, np.clip(inside, 0, 1))
    return Resemblance(float(shared / (shared + noise)), np.log(max(p, np.finfo(float).tiny)))


def _even_residuals(rows: Floats, basis: Floats) -> Floats:
    """Residuals in which all positions weigh the same, and no sample is noisier than another."""
    before = np.linalg.norm(rows, axis=1)
    rows = rows - (rows @ basis.T) @ basis
    lengths = np.linalg.norm(rows, axis=1)
    varies = lengths > 1e-5 * before
    rows = rows[varies] / lengths[varies, None]
    free, squares = np.maximum(1 - np.sum(basis**2, axis=0), 0), np.sum(rows**2, axis=0)
    rows *= np.sqrt(free / np.where(squares > 1e-12, squares, np.inf))
    return rows - (rows @ basis.T) @ basis
