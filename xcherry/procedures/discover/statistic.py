"""From a window's summed row to its nominal p-value.

With b the row's product with the phenotype and S its sum of squares, r^2 = b^2 / (S + d0 s0^2) on
d0 more degrees of freedom: the moderated test of Smyth (2004). Permuting does not change S.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from xcherry.definitions.thresholds import LEAST_FOR_PRIOR
from xcherry.definitions.types import Floats

# Fits closer than this count as equal, since rounding alone would order them.
_PERFECT = 1 - 1e-4
_SAMPLE = 4096  # windows that a prior is fitted to


class Prior(NamedTuple):
    """The variances of windows are taken to be `variance` times df over a chi-square on `df`."""

    df: float = 0.0
    variance: float = 0.0


def fit_prior(squares: Floats, df: int, most: float) -> Prior:
    """Match the mean and variance of log S, as Smyth does, up to `most` degrees of freedom."""
    logs = np.log(squares[:: 1 + squares.size // _SAMPLE])
    if logs.size < LEAST_FOR_PRIOR or not most:
        return Prior()
    excess = max(logs.var(ddof=1) - special.zeta(2, df / 2), 1e-9)
    # The inverse of the trigamma function, to within a few percent.
    prior_df = min(2 * (1 / excess + 1 / np.sqrt(excess + 4)), most)
    centre = logs.mean() - special.digamma(df / 2) + special.digamma(prior_df / 2)
    return Prior(prior_df, np.exp(centre) / prior_df)


def tail_terms(df: Floats, contrasts: int) -> tuple[Floats, float, Floats]:
    """What `log_pvalue` needs for an F-test with `contrasts` and `df` degrees of freedom."""
    power = contrasts / 2 - 1
    scale = np.exp(-(np.log(df / 2) + special.betaln(df / 2, contrasts / 2)) / (power or 1))
    return df / 2, power, scale


def log_pvalue(r2: Floats, half_df: Floats, power: float, scale: Floats) -> Floats:
    """The leading term of the F-test's tail, bent to be 1 at r^2 = 0.

    It is far cheaper than the tail itself, does not underflow, and for one contrast stays within
    a fifth of it. The permutations calibrate it either way.
    """
    r2 = np.minimum(r2, _PERFECT)
    return half_df * np.log1p(-r2) + power * np.log1p(scale * r2)


def least_r2(log_p: Floats, half_df: Floats, power: float, scale: Floats) -> Floats:
    """An r^2 just under any whose p-value is below this."""
    low = np.zeros(np.broadcast(log_p, half_df).shape)
    for step in 0.5 ** np.arange(1, 21):
        low += step * (log_pvalue(low + step, half_df, power, scale) >= log_p)
    return low
