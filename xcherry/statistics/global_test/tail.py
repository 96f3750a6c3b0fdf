"""The null distribution of the global test: P(sum of (eigenvalue - statistic) x chi2_1 > 0).

The eigenvalues are those of a tridiagonal matrix, padded with zeros to `df` terms; they are never
computed, since the moment generating function needs only a determinant. With a = eigenvalue -
statistic and w = 1 / (2t), that function is the product of (1 - a / w)^(-1/2). It is inverted
along a hyperbola through the saddlepoint, which gives relative accuracy however small the tail is.

A matrix larger than `df` has that many surplus zero eigenvalues; a negative padding cancels them.
"""

import math

import numpy as np

from xcherry._kernels.jit import helper, kernel, vector_helper
from xcherry.definitions.types import Floats

_NODES = 16
# Where each row of `nodes` starts. A complex number takes two rows, so that loops over the nodes
# use SIMD: w, the contour's slope, the determinant, and that of the matrix one row smaller. The
# determinant also has its half turns, and the log of a factor that was taken out of it.
_X, _Y, _DX, _DY, _RE, _IM, _OLD_RE, _OLD_IM, _TURNS, _LOG, NODE_ROOM = range(
    0, 11 * _NODES, _NODES
)
_BEND = 0.4  # near tan(pi / 8): beyond pi / 4 a Gaussian integrand would grow
_STEP = 0.125
BANDS = 4  # rows: the diagonal, the numbers beside it, and two to work in


@helper
def two_point_bound(statistic: float, top: float, rest: float, df: int) -> float:
    """Chernoff's bound where one eigenvalue is `top` and all others are `rest`.

    Of all spectra with a given sum (rest = 0), or a given sum and sum of squares, this one has
    the largest moment generating function, so the bound holds for them all.
    """
    share = min((statistic - rest) / (top - rest), 1.0) - 1e-12
    if not share * df > 1:
        return 1.0
    return math.sqrt(df * share) * ((1 - share) * df / (df - 1)) ** ((df - 1) / 2)


def tail(
    diagonal: Floats, beside: Floats, df: int, statistic: float, low: float, high: float = np.inf
) -> float:
    """The tail probability; or an upper bound of at most `low`, or a lower bound above `high`."""
    bands = np.zeros((BANDS, diagonal.size))
    bands[0], bands[1, : beside.size] = diagonal, beside
    return tail_within(bands, diagonal.size, df, statistic, low, high, np.empty(NODE_ROOM))


@kernel
def tail_within(
    bands: Floats, size: int, df: int, statistic: float, low: float, high: float, nodes: Floats
) -> float:
    """`tail`, for the first `size` columns of `bands`. `nodes` is room for NODE_ROOM numbers."""
    diagonal, beside, a, links = bands[0], bands[1], bands[2, :size], bands[3]
    scale = statistic
    for i in range(size):
        scale = max(diagonal[i], scale)
    if not statistic > 1e-15 * scale:
        return 1.0
    zero, padding = -statistic / scale, df - size
    total, square = padding * zero, padding * zero**2
    for i in range(size):
        a[i] = (diagonal[i] - statistic) / scale
        links[i] = (beside[i - 1] / scale) ** 2 if i else 0.0
        total += a[i]
        square += a[i] ** 2 + 2 * links[i]
    if square <= 1e-13 * df:  # equal eigenvalues: the statistic cannot vary
        return 1.0
    w, height, width, skew = _saddle(a, links, zero, df, total, square)
    if height < -745 or math.exp(height) <= low:
        return math.exp(height)
    bend, step = math.copysign(_BEND, skew), _STEP
    contour = w, height, width
    if low > 0 or high < 1:
        # A third of the nodes, whose error is far below this margin, settle most comparisons.
        fine, coarse, mass = _trapezoid(a, links, nodes, zero, df, contour, bend, 2 * step, 1e-4)
        margin, factor = 2 * abs(fine - coarse) + 0.01 * mass, math.exp(height) / math.pi
        if fine > margin and (fine + margin) * factor <= low:
            return (fine + margin) * factor
        if (fine - margin) * factor > high:
            return (fine - margin) * factor
    while step > 1e-5:
        fine, coarse, mass = _trapezoid(a, links, nodes, zero, df, contour, bend, step, 1e-11)
        if bend and not mass < 100 * fine:
            bend = 0.0  # on a straight contour the integrand never exceeds its saddle value
        elif abs(fine - coarse) <= 3e-6 * fine:  # halving the step squares the error
            return min(math.exp(height + math.log(fine / math.pi)), 1.0)
        else:
            step /= 2
    return min(math.exp(height), 1.0)


@helper
def _saddle(
    a: Floats, links: Floats, zero: float, df: int, total: float, square: float
) -> tuple[float, float, float, float]:
    """A w near the saddle of the integrand, the log of the generating function there, and the
    integrand's width (as a share of t) and the sign of its skewness."""
    size, low, top = a.size, 0.0, 0.0
    for i in range(size):
        after = links[i + 1] if i + 1 < size else 0.0
        low = max(low, a[i])
        top = max(top, a[i] + math.sqrt(links[i]) + math.sqrt(after))
    # An eigenvalue within rounding of the statistic counts as being that far above it.
    floor = 1e-15
    high = max(top, floor) * (1 + df / 2)
    w = min(max(max((total + math.sqrt(total**2 + 8 * square)) / 4, 1.02 * top), floor), high)
    for _ in range(200):
        valid, log_det, r1, r2, r3 = _resolvent(a, links, w)
        if not valid:
            low, w = w, (w + high) / 2
            continue
        padding, inverse = df - size, 1 / (w - zero)
        height = (df * math.log(w) - log_det + padding * math.log(inverse)) / 2
        r1 = w * (r1 + padding * inverse)
        r2 = w**2 * (r2 + padding * inverse**2)
        r3 = w**3 * (r3 + padding * inverse**3)
        width = 1 / math.sqrt(1 + max(r2 - 2 * r1 + df, 0.0) / 2)
        slope = (r1 - df) / 2 - 1
        if abs(slope) * width < 0.1:
            return w, height, width, r3 - 3 * r2 + 3 * r1 - df - 2
        if slope < 0 and w <= floor:
            return w, min(height, 0.0) if top > 0 else -np.inf, 0.0, 0.0
        low, high = (w, high) if slope > 0 else (low, w)
        # Newton's step on the harmonic mean of w - a, which is close to linear in w.
        guess = w - w * (1 / r1 - 1 / (df + 2)) / (r2 / r1**2 - 1 / (df + 2))
        w = max(guess if low < guess < high else (low + high) / 2, floor)
    return w, 0.0, 0.0, 0.0


@helper
def _resolvent(a: Floats, links: Floats, w: float) -> tuple[bool, float, float, float, float]:
    """Whether w exceeds every eigenvalue; log det(w - A); the traces of (w - A)^-1, -2 and -3.

    Each pivot is carried as a cubic in w: the traces are the derivatives of the pivots' logs.
    """
    log_det = r1 = r2 = r3 = 0.0
    i0 = i1 = i2 = i3 = 0.0
    product = 1.0
    for i in range(a.size):
        pivot = w - a[i] - links[i] * i0
        if not pivot > 0:
            return False, 0.0, 0.0, 0.0, 0.0
        inverse = 1 / pivot
        d1 = (1 - links[i] * i1) * inverse
        d2 = -links[i] * i2 * inverse
        d3 = -links[i] * i3 * inverse
        r1 += d1
        r2 += d1 * d1 - 2 * d2
        r3 += d1 * (d1 * d1 - 3 * d2) + 3 * d3
        i0, i1 = inverse, -d1 * inverse
        i2, i3 = (d1 * d1 - d2) * inverse, (d1 * (2 * d2 - d1 * d1) - d3) * inverse
        product *= pivot
        if not 1e-200 < product < 1e200:
            log_det += math.log(product)
            product = 1.0
    return True, log_det + math.log(product), r1, r2, r3


@helper
def _trapezoid(
    a: Floats,
    links: Floats,
    nodes: Floats,
    zero: float,
    df: int,
    contour: tuple[float, float, float],
    bend: float,
    step: float,
    negligible: float,
) -> tuple[float, float, float]:
    """The inversion integral over exp(height) at `step` and at twice that, and its modulus."""
    w, height, width = contour
    fine = coarse = mass = width / 2
    if width == 0:
        return math.pi, math.pi, 0.0  # no saddle to go through: Chernoff's bound stands
    size, growth, power = a.size, math.exp(step), 1.0
    while power < 1e30:
        for k in range(_NODES):
            power *= growth
            cosh, sinh = (power + 1 / power) / 2, (power - 1 / power) / 2
            x, y = 1 + width * bend * (cosh - 1), width * sinh
            re, im = x / (x * x + y * y), y / (x * x + y * y)
            nodes[_X + k], nodes[_Y + k] = w * re, w * im
            x, y = -width * bend * sinh, width * cosh
            nodes[_DX + k], nodes[_DY + k] = x * re - y * im, x * im + y * re
        _determinants(a, links, nodes)
        for k in range(_NODES):
            x, y = nodes[_X + k], nodes[_Y + k]
            turns = nodes[_TURNS + k]
            side = -1.0 if np.int64(turns) & 1 else 1.0
            log, angle = _log(side * nodes[_RE + k], abs(nodes[_IM + k]))
            log, angle = log + nodes[_LOG + k], angle + math.pi * turns
            re, im = _log(x, y)
            log, angle = log - df * re, angle - df * im
            if df != size:
                re, im = _log(x - zero, y)
                log, angle = log + (df - size) * re, angle + (df - size) * im
            # The term is exp(-log / 2 - height) times the contour's slope.
            radius = math.exp(-log / 2 - height)
            re, im = radius * math.cos(-angle / 2), radius * math.sin(-angle / 2)
            x, y = nodes[_DX + k], nodes[_DY + k]
            re, im = re * x - im * y, re * y + im * x
            modulus = abs(re) + abs(im)
            fine += im
            coarse += im * (k & 1)
            mass += modulus
            if not negligible * width < modulus < 1e6:
                return step * fine, 2 * step * coarse, step * mass
    return step * fine, 2 * step * coarse, step * mass


@helper
def _log(x: float, y: float) -> tuple[float, float]:
    """The real and imaginary part of log(x + iy), for y >= 0."""
    return math.log(x * x + y * y) / 2, math.pi / 2 - math.atan(x / y)


@vector_helper
def _determinants(a: Floats, links: Floats, nodes: Floats) -> None:
    """det(w - A) for nodes w above the real axis, by the three-term recurrence.

    The half turns of its argument fix the branch of the square root. Each step turns the value by
    less than pi, so they are its changes of side.
    """
    for k in range(_RE, NODE_ROOM):
        nodes[k] = k < _IM
    count = nodes.size * _NODES // NODE_ROOM  # as a constant, its loop would be unrolled, not SIMD
    for i in range(a.size):
        diagonal, link = a[i], links[i]
        for k in range(min(count, _NODES)):
            x, y, re, im = nodes[_X + k] - diagonal, nodes[_Y + k], nodes[_RE + k], nodes[_IM + k]
            nodes[_RE + k] = x * re - y * im - link * nodes[_OLD_RE + k]
            nodes[_IM + k] = new = x * im + y * re - link * nodes[_OLD_IM + k]
            nodes[_OLD_RE + k], nodes[_OLD_IM + k] = re, im
            nodes[_TURNS + k] += (new < 0) != (im < 0)
        for k in range(_NODES if i & 7 == 7 or i == a.size - 1 else 0):
            modulus = abs(nodes[_RE + k]) + abs(nodes[_IM + k])
            if 0 < modulus < 1e-60 or modulus > 1e60:
                nodes[_LOG + k] += math.log(modulus)
                for part in range(_RE, _TURNS, _NODES):
                    nodes[part + k] /= modulus
