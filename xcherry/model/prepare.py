"""From raw values to residuals and one t-test a position. Rows do not depend on one another."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from xcherry._kernels.jit import vector_kernel
from xcherry._typing import Floats, Ints, Mask
from xcherry.model.design import Design
from xcherry.model.ranks import normal_scores, restore_raw, score_table

_BATCH = 1 << 16  # numbers; a batch stays in the processor's cache through all its steps
_GLANCE = 16  # values; a row without a tie among its first ones is hardly discrete
_OBSERVED_ZERO = 1e-37  # not 0 even in float32, so that it differs from a gap
_INFINITE = (
    "is infinite for a sample (or too large to square); set such values to NaN to treat them as "
    "missing, or add an offset before taking logarithms"
)
_CORRELATION, _DF, _SLOPE, _BASELINE = range(4)


class Prepared(NamedTuple):
    """Positions ready to be tested.

    Attributes
    ----------
    rows
        Transformed residuals, 0 where a value is missing: it is replaced by its fit. A row with
        gaps has no other 0, unless it is constant.
    correlation, df
        The partial correlation with the phenotype, and the degrees of freedom of its t-test, from
        the observed samples alone. The correlation is NaN where there is nothing to test.
    effect, baseline
        The fitted line on the input's own scale: its slope, and its height at phenotype 0.
    discrete
        Whether a third of the observed samples share one value.
    """

    rows: Floats
    correlation: Floats
    df: Ints
    effect: Floats
    baseline: Floats
    discrete: Mask

    def pvalues(self) -> Floats:
        return correlation_pvalues(self.correlation, self.df)

    def take(self, positions: Ints | slice) -> "Prepared":
        return Prepared._make(field[positions] for field in self)


class RowError(ValueError):
    """A row's fault. It carries the row, so that a caller can name that in its own terms."""

    def __init__(self, row: int, fault: str) -> None:
        super().__init__(row, fault)
        self.row, self.fault = row, fault

    def __str__(self) -> str:
        return f"row {self.row:,} of the values {self.fault}"

    def named(self, row: int, variable: str) -> ValueError:
        return ValueError(f"row {row:,} of {variable!r} {self.fault}")


def correlation_pvalues(correlation: ArrayLike, df: ArrayLike) -> Floats:
    """Two-sided p-values of t-tests with `df` degrees of freedom."""
    r = np.minimum(np.abs(correlation), 1)
    with np.errstate(divide="ignore"):
        return 2 * special.stdtr(df, -r * np.sqrt(df / ((1 - r) * (1 + r))))


def critical_correlation(level: Floats | float, df: Ints | int) -> Floats:
    """The correlation whose t-test has this two-sided p-value."""
    return np.sqrt(special.betainccinv(0.5, np.divide(df, 2), level))


def as_matrix(values: ArrayLike) -> np.ndarray:
    """Values as positions x samples; a vector is one position."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    matrix = np.atleast_2d(np.asarray(values))
    if matrix.dtype.kind not in "biuf":
        try:
            matrix = matrix.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(f"the values must be numbers: {error}") from None
    if matrix.ndim != 2 or not len(matrix):
        raise ValueError(f"the values have shape {matrix.shape}; pass positions x samples")
    return matrix


def prepare(values: np.ndarray, design: Design, samples: Ints | None = None) -> Prepared:
    """Prepare positions x samples, or only the columns `samples`.

    Rows keep float64 if the values need it, and are float32 otherwise. Sums are always float64.
    """
    m, n = len(values), design.n
    rows = np.empty((m, n), np.float32 if np.can_cast(values.dtype, np.float32) else np.float64)
    facts, discrete = np.empty((m, 4)), np.empty(m, bool)
    step = max(_BATCH // n, 1)
    buffer, again = np.empty((min(step, m), n)), np.empty((min(step, m), 4))
    ranked = design.transform == "rank"
    scores = score_table(n, design.intercept) if ranked else np.empty(0)
    adjusted = ranked and len(design.basis) > design.intercept
    model = design.basis, design.direction, design.phenotype, design.intercept
    # What covariates leave of a row may be no more than the rounding of its input.
    rounded = values.dtype.kind == "f" and len(design.basis) > design.intercept
    rounding = float(np.finfo(values.dtype).eps) ** 2 if rounded else 0.0
    for lo in range(0, m, step):
        part, fits = values[lo : lo + step], facts[lo : lo + step]
        batch = buffer[: len(part)]
        batch[:] = part if samples is None else part[:, samples]
        unit, gap = design.transform == "standardize", np.inf if ranked else 0.0
        tied = discrete[lo : lo + step]
        _find_discrete(batch, tied)
        levels = None if design.intercept else _zero_constants(batch)
        raw = np.where(np.isnan(batch), np.inf, batch) if adjusted else None
        bad = _residualise(batch, *model, unit, gap, rounding, fits)
        if bad >= 0:
            raise RowError(lo + bad, _INFINITE)
        if levels is not None:
            fits[:, _SLOPE] += levels
        if ranked:
            if raw is not None:
                restore_raw(batch, raw, tied)
            order = np.argsort(batch if design.intercept else np.abs(batch), axis=1)
            normal_scores(batch, order, scores, design.intercept)
            _residualise(batch, *model, True, 0.0, 0.0, again)
            fits[:, _CORRELATION] = again[: len(part), _CORRELATION]
        rows[lo : lo + step] = batch
    correlation, df, slope, baseline = facts.T
    line = slope.astype(np.float32), baseline.astype(np.float32)
    return Prepared(rows, correlation.copy(), df.astype(np.int32), *line, discrete)


def _zero_constants(batch: Floats) -> Floats:
    """Return each constant row's value, and 0 for the others.

    A constant has no spread to test its mean against, and is often a code for "not measured".
    """
    low, high = np.fmin.reduce(batch, axis=1), np.fmax.reduce(batch, axis=1)
    constant = (low == high) & np.isfinite(low)
    batch[constant] *= 0
    return np.where(constant, low, 0.0)


@vector_kernel
def _find_discrete(batch: Floats, discrete: Mask) -> None:
    """Count the values that equal one of the two before them, among the first few observed."""
    n, reach = batch.shape[1], _GLANCE
    for row in range(len(batch)):
        # Without a branch, since most rows have neither a tie nor a gap.
        plain = 0
        for i in range(min(reach, n) - 2):
            value = batch[row, i + 2]
            plain += (abs(value - batch[row, i + 1]) > 0) & (abs(value - batch[row, i]) > 0)
        discrete[row] = False
        if plain == min(reach, n) - 2 and batch[row, 0] != batch[row, 1]:
            continue
        last = before = tried = np.nan
        seen = misses = 0
        for k in range(n):
            value = batch[row, k]
            if value != value:
                continue
            if (value == last) | (value == before) and value != tried:
                equal = observed = 0
                for i in range(n):
                    equal += batch[row, i] == value
                    observed += batch[row, i] == batch[row, i]
                if 3 * equal >= observed:
                    discrete[row] = True
                    break
                tried, misses = value, misses + 1
            last, before, seen = value, last, seen + 1
            if seen == reach or misses == 8:
                break


@vector_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@vector_kernel
def _residualise(
    batch: Floats,
    basis: Floats,
    direction: Floats,
    phenotype: Floats,
    intercept: bool,
    unit: bool,
    gap: float,
    rounding: float,
    facts: Floats,
) -> int:
    """Project the covariates out of each row in place, with `gap` where a value is missing.

    Returns the first row with an infinite value, or -1.
    """
    q, n = basis.shape
    length, centre = _dot(direction, phenotype), phenotype.mean()
    observed, seen = np.empty(n), np.empty(n)
    factor, work = np.empty((q, q)), np.empty(q)
    for row in range(len(batch)):
        # Measured from one of its seen values, a constant row has a residual of exactly zero.
        origin = batch[row, 0] if intercept else 0.0
        total = raw = 0.0
        for i in range(n):
            total += batch[row, i] - origin
            raw += (batch[row, i] - origin) ** 2
        complete = raw < np.inf
        if complete:
            shift = total / n if intercept else 0.0
            mean, middle, df, left = origin + shift, centre, n - q, 1.0
            for i in range(n):
                batch[row, i] -= mean
            for k in range(intercept, q):
                along = 0.0
                for i in range(n):
                    along += batch[row, i] * basis[k, i]
                for i in range(n):
                    batch[row, i] -= along * basis[k, i]
        else:
            count, mean, raw = _centre_observed(batch[row], intercept, observed)
            if not raw < np.inf:
                return row
            middle = _dot(phenotype, observed) / count
            df = count - _factor_observed(basis, observed, factor)
            for i in range(n):
                seen[i] = direction[i] * observed[i]
            _project_observed(batch[row], basis, observed, factor, work)
            _project_observed(seen, basis, observed, factor, work)
            left = _dot(seen, seen)
        square = cross = 0.0
        for i in range(n):
            square += batch[row, i] ** 2
            cross += batch[row, i] * direction[i]
        varies = square > 1e-18 * raw + rounding * (raw + intercept * n * mean**2)
        testable = varies and df >= 2 and left > 1e-12
        slope = (cross if varies else 0.0) / (left * length) if left > 1e-12 else np.nan
        facts[row, _CORRELATION] = cross / np.sqrt(square * left) if testable else np.nan
        facts[row, _DF] = max(df - 1, 1)
        facts[row, _SLOPE] = slope
        facts[row, _BASELINE] = mean - slope * middle if intercept else 0.0
        scale = 0.0 if not varies else 1 / np.sqrt(square) if unit else 1.0
        for i in range(n):
            batch[row, i] *= scale
        if not complete:
            zero = _OBSERVED_ZERO if varies else 0.0
            for i in range(n):
                value = batch[row, i] if batch[row, i] != 0 else zero
                batch[row, i] = value if observed[i] else gap
    return -1


@vector_kernel
def _centre_observed(x: Floats, intercept: bool, observed: Floats) -> tuple[int, float, float]:
    """Mark what is observed and zero the rest; return the count, the mean and a sum of squares."""
    origin = 0.0
    for i in range(x.size if intercept else 0):
        if abs(x[i]) < np.inf:
            origin = x[i]
            break
    count = total = raw = 0.0
    for i in range(x.size):
        observed[i] = x[i] == x[i]
        x[i] = x[i] - origin if x[i] == x[i] else 0.0
        count += observed[i]
        total += x[i]
        raw += x[i] ** 2
    return int(count), origin + total / count, raw


@vector_kernel
def _factor_observed(basis: Floats, observed: Floats, factor: Floats) -> int:
    """The Cholesky factor of the basis on the observed samples, and its rank.

    The diagonal is stored inverted, and is 0 for a covariate that has become redundant.
    """
    rank = 0
    for a in range(len(basis)):
        for b in range(a + 1):
            value = 0.0
            for i in range(observed.size):
                value += basis[a, i] * basis[b, i] * observed[i]
            for k in range(b):
                value -= factor[a, k] * factor[b, k]
            if b < a:
                factor[a, b] = value * factor[b, b]
            else:
                factor[a, a] = 1 / np.sqrt(value) if value > 1e-11 else 0.0
                rank += value > 1e-11
    return rank


@vector_kernel
def _project_observed(
    x: Floats, basis: Floats, observed: Floats, factor: Floats, work: Floats
) -> None:
    q = len(basis)
    for _ in range(2 if q > 1 else 1):  # a second pass removes what the normal equations left
        for a in range(q):
            value = 0.0
            for i in range(x.size):
                value += basis[a, i] * x[i]
            for k in range(a):
                value -= factor[a, k] * work[k]
            work[a] = value * factor[a, a]
        for a in range(q - 1, -1, -1):
            value = work[a]
            for k in range(a + 1, q):
                value -= factor[k, a] * work[k]
            work[a] = value = value * factor[a, a]
            for i in range(x.size):
                x[i] -= value * basis[a, i] * observed[i]
