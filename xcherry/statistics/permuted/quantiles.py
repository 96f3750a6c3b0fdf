"""The quantiles of the positions' p-values, observed and permuted, for a QQ plot."""

from typing import NamedTuple

import numpy as np
from scipy import special

from xcherry.definitions.types import Floats
from xcherry.model.quality import column_f_test

_POINTS = 150


class Quantiles(NamedTuple):
    """-log10 p at some ranks, and the inflation factor.

    Attributes
    ----------
    band
        Rows for the permutations' 2.5%, 50% and 97.5% points.
    inflation, by_chance
        The median p-value's chi-square over that of 0.5; and its range in 95% of the permutations.
    """

    expected: Floats
    observed: Floats
    band: Floats
    inflation: float
    by_chance: tuple[float, float]

    @classmethod
    def of(cls, rows: Floats, contrasts: Floats, permuted: Floats, df: int) -> "Quantiles":
        """Of F-tests of the residual `rows`, none of which is constant, with `df` degrees of
        freedom. `permuted` stacks orthonormal rows like the `contrasts`."""
        m, tested = len(rows), len(contrasts)
        shares = explained_shares(rows, np.concatenate([contrasts[None], permuted]))
        shares = np.sort(shares, axis=1)[:, ::-1]
        ranks = np.unique(np.geomspace(1, m, _POINTS).round().astype(int)) - 1
        log_p = -np.log10(np.maximum(column_f_test(shares[:, ranks], tested, df), 1e-300))
        middle = column_f_test(shares[:, [(m - 1) // 2, m // 2]].mean(axis=1), tested, df)
        inflation = special.chdtri(1, np.maximum(middle, 1e-300)) / special.chdtri(1, 0.5)
        band = np.quantile(log_p[1:], [0.025, 0.5, 0.975], axis=0)
        low, high = np.quantile(inflation[1:], [0.025, 0.975])
        return cls(-np.log10((ranks + 0.5) / m), log_p[0], band, inflation[0], (low, high))


def explained_shares(rows: Floats, contrasts: Floats) -> Floats:
    """The share of each row that each stack of orthonormal rows explains, as stacks x rows."""
    lengths = np.linalg.norm(rows.astype(np.float64), axis=1, keepdims=True)
    unit = (rows / np.where(lengths > 0, lengths, 1)).astype(np.float32)
    shares = np.zeros((len(contrasts), len(rows)), np.float32)
    for each in contrasts.astype(np.float32).swapaxes(0, 1):
        shares += (each @ unit.T) ** 2
    return shares
