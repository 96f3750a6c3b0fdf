"""The kernels of `prepare`. Those for rows with gaps are compiled only when there is one."""

import numpy as np

from xcherry._kernels.jit import row_kernel, vector_helper
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.design import Design
from xcherry.model.missing_values import observed_basis, project_observed

FACTS = 5
CORRELATION, _DF, SLOPE, _BASELINE, _ERROR = range(FACTS)  # the columns of `facts`
_VALUES_INSPECTED = 16  # values; a row without a tie among its first ones is hardly discrete
_OBSERVED_ZERO = 1e-37  # not 0 even in float32, so that it differs from a gap

# Whether there is an intercept; whether rows get length 1; the share of a row's sum of squares that
# may be rounding; the phenotype's product with its direction; and its mean.
_Settings = tuple[bool, bool, float, float, float]


def residualise(
    batch: Floats, design: Design, unit: bool, gap: float, rounding: float, facts: Floats
) -> int:
    """Project the covariates out of each row in place, with `gap` where a value is missing.

    Returns the first row with an infinite value, or -1.
    """
    others, direction = np.ascontiguousarray(design.others), np.ascontiguousarray(design.direction)
    phenotype, n = design.phenotype, design.n
    length, centre = float(direction @ phenotype), phenotype.sum() / n
    settings = design.intercept, unit, rounding, length, centre
    sums, room = np.empty((2, len(design.basis) - len(others))), np.ones((2, n))
    sums[0] = np.bincount(design.blocks)
    model, gappy = (design.blocks, others, direction, sums, room), np.empty(len(batch), np.int64)
    count = _complete_rows(batch, *model, settings, facts, gappy)
    if not count:
        return -1
    basis = np.empty_like(others)
    return _gappy_rows(batch, gappy[:count], *model, basis, phenotype, settings, gap, facts)


@row_kernel
def find_discrete(batch: Floats, discrete: Mask) -> None:
    """Count the values that equal one of the two before them, among the first few observed."""
    n = batch.shape[1]
    triples = (n if n < _VALUES_INSPECTED else _VALUES_INSPECTED) - 2
    for row in range(len(batch)):
        x = batch[row]
        # Without a branch, since most rows have neither a tie nor a gap.
        plain = 0
        for i in range(triples):
            plain += (abs(x[i + 2] - x[i + 1]) > 0) & (abs(x[i + 2] - x[i]) > 0)
        discrete[row] = False
        if plain == triples and x[0] != x[1]:
            continue
        last = before = tried = np.nan
        seen = misses = 0
        for k in range(n):
            value = x[k]
            if value != value:
                continue
            if (value == last) | (value == before) and value != tried:
                equal = observed = 0
                for i in range(n):
                    equal += x[i] == value
                    observed += x[i] == x[i]
                if 3 * equal >= observed:
                    discrete[row] = True
                    break
                tried, misses = value, misses + 1
            last, before, seen = value, last, seen + 1
            if seen == _VALUES_INSPECTED or misses == 8:
                break


@row_kernel
def _complete_rows(
    batch: Floats,
    blocks: Ints,
    others: Floats,
    direction: Floats,
    sums: Floats,
    room: Floats,
    settings: _Settings,
    facts: Floats,
    gappy: Ints,
) -> int:
    """List in `gappy` the rows that have a missing or infinite value; return their number."""
    (q, n), intercept, count = others.shape, settings[0], 0
    df = n - q - sums.shape[1]
    for row in range(len(batch)):
        x = batch[row]
        # Measured from one of its seen values, a constant row has a residual of exactly zero.
        origin = x[0] if intercept else 0.0
        total = raw = 0.0
        for i in range(n):
            total += x[i] - origin
            raw += (x[i] - origin) ** 2
        if not raw < np.inf:
            gappy[count], count = row, count + 1
            continue
        mean = origin + (total / n if intercept else 0.0)
        for i in range(n):
            x[i] -= mean
        if df < n - intercept:
            project_observed(x, blocks, room[0], sums, others, q)
        fit = mean, raw, settings[4], 1.0
        _test(x, direction, n, df, fit, settings, facts[row])
    return count


@vector_helper
def _test(
    x: Floats,
    direction: Floats,
    n: int,
    df: int,
    fit: tuple[float, float, float, float],
    settings: _Settings,
    facts: Floats,
) -> bool:
    """Fill in a residual's facts and scale it; return whether it varies.

    `fit` has, over the observed samples: the row's mean and its raw sum of squares, the phenotype's
    mean, and the squared length that is left of its direction.
    """
    (mean, raw, middle, left), (intercept, unit, rounding, length, _) = fit, settings
    square = cross = 0.0
    for i in range(n):
        square += x[i] ** 2
        cross += x[i] * direction[i]
    varies = square > 1e-18 * raw + rounding * (raw + intercept * n * mean**2)
    testable = varies and df >= 2 and left > 1e-12
    slope = (cross if varies else 0.0) / (left * length) if left > 1e-12 else np.nan
    facts[CORRELATION] = cross / np.sqrt(square * left) if testable else np.nan
    facts[_DF] = df - 1 if df > 2 else 1
    facts[SLOPE] = slope
    facts[_BASELINE] = mean - slope * middle if intercept else 0.0
    noise = abs(square - cross**2 / left) / (df - 1) if varies else 0.0
    facts[_ERROR] = np.sqrt(noise / left) / length if df >= 2 and left > 1e-12 else np.nan
    if unit or not varies:
        scale = 1 / np.sqrt(square) if varies else 0.0
        for i in range(n):
            x[i] *= scale
    return varies


@row_kernel
def _gappy_rows(
    batch: Floats,
    rows: Ints,
    blocks: Ints,
    others: Floats,
    direction: Floats,
    sums: Floats,
    room: Floats,
    basis: Floats,
    phenotype: Floats,
    settings: _Settings,
    gap: float,
    facts: Floats,
) -> int:
    q, n = others.shape
    observed, seen = room[0], room[1]
    for row in rows:
        x = batch[row]
        count, mean, raw = _centre_observed(x, n, settings[0], observed)
        if not raw < np.inf:
            return row
        df = count - observed_basis(blocks, others, observed, sums, basis)
        middle = left = 0.0
        for i in range(n):
            middle += phenotype[i] * observed[i]
            seen[i] = direction[i] * observed[i]
        project_observed(x, blocks, observed, sums, basis, q)
        project_observed(seen, blocks, observed, sums, basis, q)
        for i in range(n):
            left += seen[i] * seen[i]
        fit = mean, raw, middle / count, left
        varies = _test(x, direction, n, df, fit, settings, facts[row])
        zero = _OBSERVED_ZERO if varies else 0.0
        for i in range(n):
            value = x[i] if x[i] != 0 else zero
            x[i] = value if observed[i] else gap
    return -1


@vector_helper
def _centre_observed(
    x: Floats, n: int, intercept: bool, observed: Floats
) -> tuple[int, float, float]:
    """Mark what is observed and zero the rest; return the count, the mean and a sum of squares."""
    origin = 0.0
    for i in range(n if intercept else 0):
        if abs(x[i]) < np.inf:
            origin = x[i]
            break
    count = total = raw = 0.0
    for i in range(n):
        observed[i] = x[i] == x[i]
        x[i] = x[i] - origin if x[i] == x[i] else 0.0
        count += observed[i]
        total += x[i]
        raw += x[i] ** 2
    return int(count), origin + total / count, raw
