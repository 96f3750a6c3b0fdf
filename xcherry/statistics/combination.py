"""A local test for any set, by combining single permutation tests (Pesarin 2001)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from xcherry.arguments.checks import check_choice, check_count, listing
from xcherry.definitions.frozen import Frozen
from xcherry.definitions.types import Floats, Ints, Seed
from xcherry.display.reprs import Report, Reported

Combination = Literal["fisher", "liptak", "tippett", "sum"]
_TIE = 1e-10  # statistics this close, relative to their size, differ only by rounding


@dataclass(frozen=True, repr=False, eq=False)
class PermutationCombination(Frozen, Reported):
    """A local test: call it with 0-based indices or labels to get that set's p-value.

    Attributes
    ----------
    p : shape (m,)
        The permutation p-value of each single test.
    statistics : shape (m, 1 + permutations)
        The observed statistics in column 0, then those of each permutation.
    """

    p: Floats
    statistics: Floats
    combine: str
    labels: pd.Index | None
    _evidence: Floats  # the statistics on the scale on which they are combined

    def __call__(self, members: Iterable[Any]) -> float:
        rows = self._evidence[self._rows(members)]
        combined = rows.max(axis=0) if self.combine == "tippett" else rows.sum(axis=0)
        return float(np.mean(combined >= tie_floor(combined)[0]))

    def _rows(self, members: Any) -> Ints:
        picked = np.asarray([members] if np.isscalar(members) else list(members))
        m = self.p.size
        if not picked.size:
            raise ValueError("the set is empty; pass at least one index or label")
        if picked.dtype.kind in "iu":
            for index in picked[(picked < 0) | (picked >= m)][:1]:
                raise IndexError(f"index {index} is out of range; indices run from 0 to {m - 1}")
            return np.unique(picked)
        if self.labels is None:
            raise ValueError(
                f"cannot select by {listing(picked[:3])}: pass whole 0-based indices, or give the "
                "values as a DataFrame with labelled rows"
            )
        rows, unknown = self.labels.get_indexer_non_unique(pd.Index(picked))
        if unknown.size:
            raise KeyError(
                f"unknown labels {listing(picked[unknown])}; there are {listing(self.labels)}"
            )
        return np.unique(rows)

    def _report(self) -> Report:
        m, columns = self.statistics.shape
        names = np.arange(m) if self.labels is None else self.labels.to_flat_index()
        return Report(
            f"Permutation combination ({self.combine})",
            "These p-values are not adjusted: pass this test to a procedure such as closed().",
            {"tests": f"{m:,}", "permutations": f"{columns - 1:,}"},
            pd.DataFrame({"hypothesis": names, "statistic": self.statistics[:, 0], "p": self.p}),
        )


def permutation_combination(
    statistic: Callable[[Any, Any], ArrayLike],
    values: ArrayLike,
    phenotype: ArrayLike,
    *,
    combine: Combination = "fisher",
    permutations: int = 9999,
    rng: Seed = None,
) -> PermutationCombination:
    """Build a local test for sets of rows from a statistic for single rows.

    Every row sees the same permutations, so any dependence between the rows is accounted for.

    Parameters
    ----------
    statistic : callable
        ``statistic(values, phenotype)`` takes arrays and returns one number a row, large where the
        row is associated; for example `ordinal_statistic`.
    values : array or DataFrame, shape (m, samples)
    phenotype : shape (samples,)
    combine : {"fisher", "liptak", "tippett", "sum"}
        The sum of -log p, the sum of normal quantiles, the smallest p, or the sum of the statistics
        themselves (which must then share a scale).
    permutations : int
        No p-value is below 1 / (permutations + 1). Memory is 16 x m x permutations bytes.

    Warnings
    --------
    A set's hypothesis is that its rows are *jointly* independent of the phenotype. The samples must
    be exchangeable: no pairs, relatives or covariates.

    References
    ----------
    Pesarin (2001). Multivariate Permutation Tests.
    """
    check_choice("combine", combine, get_args(Combination))
    check_count("permutations", permutations)
    if not callable(statistic):
        raise TypeError(
            f"the statistic is a {type(statistic).__name__}; pass a function of (values, phenotype)"
        )
    rows, observed = _paired(values, phenotype)
    generator = np.random.default_rng(rng)
    matrix = np.empty((len(rows), 1 + permutations))
    for column in range(1 + permutations):
        shuffled = generator.permutation(observed) if column else observed.copy()
        matrix[:, column] = _one_a_row(statistic(rows, shuffled), len(rows))
    statistics, _ = as_permuted_statistics(matrix)
    shares = np.array([tail_shares(row) for row in statistics])
    p, evidence = shares[:, 0].copy(), _evidence(statistics, shares, combine)
    labels = values.index if isinstance(values, pd.DataFrame) else None
    return PermutationCombination(p, statistics, combine, labels, evidence)


def tie_floor(statistics: Floats) -> Floats:
    """For each statistic, the least value that still counts as equal to it."""
    sizes = np.where(np.isfinite(statistics), np.abs(statistics), 0)
    # A typical size keeps a margin around a statistic that is zero but for rounding.
    return statistics - _TIE * (sizes + np.quantile(sizes, 0.9))


def tail_shares(statistics: Floats) -> Floats:
    """Each statistic's permutation p-value: the share, itself included, that is at least as big."""
    below = np.searchsorted(np.sort(statistics), tie_floor(statistics))
    return (statistics.size - below) / statistics.size


def as_permuted_statistics(statistics: ArrayLike) -> tuple[Floats, pd.Index | None]:
    """A checked matrix of hypotheses x (observed, permuted, ...), and its rows' labels."""
    matrix = np.asarray(statistics, dtype=np.float64)
    if matrix.ndim != 2 or matrix.shape[1] < 2:
        raise ValueError(
            f"the statistics have shape {matrix.shape}; pass a row for each hypothesis, with the "
            "observed statistic first and then one column for each permutation"
        )
    for row, column in np.argwhere(np.isnan(matrix))[:1]:
        data = f"permutation {column}" if column else "the observed data"
        raise ValueError(
            f"the statistic of row {row} is NaN for {data}; "
            "give a fixed number, such as 0, where there is nothing to test"
        )
    return matrix, statistics.index if isinstance(statistics, pd.DataFrame) else None


def check_same_samples(values: object, phenotype: object) -> None:
    """Samples are paired by position, which is wrong if their labels say otherwise."""
    if not (isinstance(values, pd.DataFrame) and isinstance(phenotype, pd.Series)):
        return
    columns, index = values.columns, phenotype.index
    named = not isinstance(columns, pd.RangeIndex) and not isinstance(index, pd.RangeIndex)
    if named and not columns.equals(index):
        raise ValueError(
            f"the values have the samples {listing(columns, 4)}, but the phenotype has "
            f"{listing(index, 4)}; reindex the phenotype by the columns of the values"
        )


def _paired(values: ArrayLike, phenotype: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    rows, observed = np.asarray(values), np.asarray(phenotype)
    if rows.ndim != 2 or not rows.size or observed.shape != rows.shape[1:]:
        raise ValueError(
            f"the values have shape {rows.shape} and the phenotype {observed.shape}; "
            "pass shapes (tests, samples) and (samples,)"
        )
    check_same_samples(values, phenotype)
    for sample in np.flatnonzero(pd.isna(observed))[:1]:
        raise ValueError(f"the phenotype of sample {sample} is missing; remove that sample")
    return rows, observed


def _one_a_row(returned: ArrayLike, m: int) -> Floats:
    statistics = np.atleast_1d(np.asarray(returned, dtype=np.float64))
    if statistics.shape != (m,):
        raise ValueError(
            f"the statistic returned shape {statistics.shape} for {m:,} rows; "
            "return one number a row"
        )
    return statistics


def _evidence(statistics: Floats, shares: Floats, combine: str) -> Floats:
    if combine == "sum":
        for row in np.flatnonzero(np.isinf(statistics).any(axis=1))[:1]:
            raise ValueError(f"row {row} has an infinite statistic; pass combine='fisher'")
        return statistics
    if combine == "liptak":  # half a count keeps p = 1 finite
        return -ndtri(shares - 0.5 / shares.shape[1])
    return -np.log(shares)
