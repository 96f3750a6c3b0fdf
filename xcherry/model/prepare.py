"""From raw values to residuals and one t-test a position. Rows do not depend on one another."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.design import Design
from xcherry.model.ranks import normal_scores, restore_raw, score_table
from xcherry.model.residuals import CORRELATION, FACTS, SLOPE, find_discrete, residualise

_BATCH = 1 << 16  # numbers; a batch stays in the processor's cache through all its steps
_INFINITE = (
    "is infinite for a sample (or too large to square); set such values to NaN to treat them as "
    "missing, or add an offset before taking logarithms"
)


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
    effect, baseline, error
        The fitted line on the input's own scale: its slope, its height at phenotype 0, and the
        slope's standard error.
    discrete
        Whether a third of the observed samples share one value.
    sampled
        Whether the row is one of those that tell if samples are related.
    """

    rows: Floats
    correlation: Floats
    df: Ints
    effect: Floats
    baseline: Floats
    error: Floats
    discrete: Mask
    sampled: Mask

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
    facts, discrete = np.empty((m, FACTS)), np.empty(m, bool)
    step = max(_BATCH // n, 1)
    buffer, again = np.empty((min(step, m), n)), np.empty((min(step, m), FACTS))
    ranked = design.transform == "rank"
    scores = score_table(n, design.intercept) if ranked else np.empty(0)
    adjusted = ranked and len(design.basis) > design.intercept
    # What covariates leave of a row may be no more than the rounding of its input.
    rounded = values.dtype.kind == "f" and len(design.basis) > design.intercept
    rounding = float(np.finfo(values.dtype).eps) ** 2 if rounded else 0.0
    for lo in range(0, m, step):
        part, fits = values[lo : lo + step], facts[lo : lo + step]
        batch = buffer[: len(part)]
        batch[:] = part if samples is None else part[:, samples]
        unit, gap = design.transform == "standardize", np.inf if ranked else 0.0
        tied = discrete[lo : lo + step]
        find_discrete(batch, tied)
        levels = None if design.intercept else _zero_constants(batch)
        raw = np.where(np.isnan(batch), np.inf, batch) if adjusted else None
        bad = residualise(batch, design, unit, gap, rounding, fits)
        if bad >= 0:
            raise RowError(lo + bad, _INFINITE)
        if levels is not None:
            fits[:, SLOPE] += levels
        if ranked:
            if raw is not None:
                restore_raw(batch, raw, tied)
            order = np.argsort(batch if design.intercept else np.abs(batch), axis=1)
            normal_scores(batch, order, scores, design.intercept)
            residualise(batch, design, True, 0.0, 0.0, again)
            fits[:, CORRELATION] = again[: len(part), CORRELATION]
        rows[lo : lo + step] = batch
    correlation, df = facts.T[:SLOPE]
    effect, baseline, error = facts.T[SLOPE:].astype(np.float32, "C")
    tests = correlation.copy(), df.astype(np.int32)
    return Prepared(rows, *tests, effect, baseline, error, discrete, np.zeros(m, bool))


def _zero_constants(batch: Floats) -> Floats:
    """Return each constant row's value, and 0 for the others.

    A constant has no spread to test its mean against, and is often a code for "not measured".
    """
    low, high = np.fmin.reduce(batch, axis=1), np.fmax.reduce(batch, axis=1)
    constant = (low == high) & np.isfinite(low)
    batch[constant] *= 0
    return np.where(constant, low, 0.0)
