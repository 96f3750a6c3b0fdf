"""A close bound on the global test's tail where one eigenvalue dominates, in O(n^2).

That is so where neighbouring positions are correlated, as within the segments of tumours. Matrices
are scaled to trace 1, and `square` is their sum of squares.

Let L be the largest eigenvalue, and S the statistic. Given the other terms of the quadratic form,
the tail is that of one chi2_1. Tilting them by its exponential factor gives, exactly,

    p = product of ((L - S) / (L - other))^(1/2)  x  E g(s),      g(s) = exp(s) erfc(sqrt(s)),

where s is the sum of (S - other) / (2 (L - other)) x chi2_1, and g(s) = exp(s) below 0. The sum and
the sum of squares of the other eigenvalues bound the product, and the mean and variance of s.
"""

import math

from xcherry._kernels.jit import helper, vector_helper
from xcherry.definitions.types import Floats

_STEPS = 5


@vector_helper
def dominant_spectrum(
    matrix: Floats, corner: int, size: int, scale: float, square: float, df: int, room: Floats
) -> tuple[float, float, float]:
    """One eigenvalue, and the mean and the root sum of squared deviations of df - 1 others, that
    together are no smaller than the matrix's. All are 0 if none dominates.

    The matrix is `scale` times the lower triangle of `size` rows from matrix[corner, corner] on.
    """
    vector, product, longest = room[0], room[1], corner
    for i in range(corner, corner + size):
        longest = i if matrix[i, i] > matrix[longest, longest] else longest
    length = quotient = residual = 0.0  # Rayleigh's quotient, and the square of what it leaves
    for i in range(size):
        product[i] = scale * matrix[max(corner + i, longest), min(corner + i, longest)]
        length += product[i] ** 2
    for _ in range(_STEPS):
        shrink = 1 / math.sqrt(length)
        for i in range(size):
            vector[i] = shrink * product[i]
            row, entry, total = matrix[corner + i, corner:], scale * vector[i], 0.0
            for j in range(i):
                total += row[j] * vector[j]
                product[j] += row[j] * entry
            product[i] = scale * total + row[i] * entry
        length = quotient = 0.0
        for i in range(size):
            length += product[i] ** 2
            quotient += product[i] * vector[i]
        residual = max(length - quotient**2, 0.0)
        if not 4 * quotient**2 > square:
            return 0.0, 0.0, 0.0
        if residual < 1e-4 * quotient**2:
            break
    # On the space at right angles to the vector, the matrix has eigenvalues that interlace its own.
    mean = (1 + 1e-10 - quotient) / (df - 1)
    others = square * (1 + 1e-9) - quotient**2 - 2 * residual
    deviation = math.sqrt(max(others - (df - 1) * mean**2, 0.0))
    half = (quotient - mean - deviation) / 2
    return quotient * (1 + 1e-7) - half + math.sqrt(half**2 + residual), mean, deviation


@helper
def dominant_bound(statistic: float, top: float, mean: float, deviation: float, df: int) -> float:
    """An upper bound on the tail, from a `dominant_spectrum`; 1 if that says nothing."""
    if not (mean < statistic < top and deviation < 0.99 * (top - mean)):
        return 1.0
    k, y, q = df - 1, (top - statistic) / (top - mean), deviation / (top - mean)
    product = y ** (k / 2) * math.exp(-q / 2) / math.sqrt(1 - q)
    centre = min(k * (1 - y) / 2 - y * q * q / (2 * (1 - q)), 500.0)
    if centre < 1:
        return min(product, 1.0)
    variance = (k * (1 - y) ** 2 + (y * q / (1 - q)) ** 2) / 2
    # g lies under the parabola through g(0) = 1 that touches it at the mean of s. The parabola's
    # height there and its curvature both fall as that mean grows, so `centre` may be too small.
    height = math.exp(centre) * math.erfc(math.sqrt(centre))
    slope = height - 1 / math.sqrt(math.pi * centre)
    curvature = (1 - height + centre * slope) / centre**2
    return product * min(height + curvature * variance, 1.0)
