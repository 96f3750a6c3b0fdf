"""Each sample's quality, and the sheet's columns that the principal components follow."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from xcherry.definitions.types import Floats, Mask
from xcherry.model.columns import as_numbers
from xcherry.model.similarity import SampleSums, level_sums, nearest_samples, principal_components

LEADING_COMPONENTS = 5  # the components that are compared with the sheet
COMPONENT_ALPHA = 0.05  # the chance that any of them is said to follow a column by accident
_LEAST_POSITIONS, _LEAST_SAMPLES = 100, 5  # with fewer, chance makes outliers and duplicates
# An outlier's log distance exceeds the median by so many robust SDs, and by this factor at least.
_OUTLIER_SDS, _OUTLIER_FACTOR = 3.5, 1.5
_DUPLICATE = 0.5  # of the distance to the next neighbours
_ROUNDING = 1e-5  # of a variance, after sums in float32


class Quality(NamedTuple):
    """What the positions show of the samples.

    Attributes
    ----------
    table
        A row a sample, as `qc` describes it. `nearest` is a row's number, or -1.
    scores, shares
        Samples x components, and each component's share of the variance.
    limit
        Why no sample is marked as an outlier or a duplicate, if none can be.
    """

    table: pd.DataFrame
    scores: Floats
    shares: Floats
    limit: str | None

    @classmethod
    def of(cls, sums: SampleSums, m: int, components: int) -> "Quality":
        """From the sums over `m` positions."""
        positions = np.broadcast_to(sums.overlap, sums.products.shape).diagonal()
        if not sums.products.diagonal().any():
            raise ValueError(
                "no position differs between the samples, so they cannot be compared; check that "
                "the values were read, and that there are two samples or more"
            )
        kept, covariance = np.flatnonzero(positions), sums.covariance()
        if kept.size < positions.size:
            covariance = covariance[np.ix_(kept, kept)]
        limit = _limit(int(positions.max()), kept.size)
        compared = _compare(covariance, marks=limit is None).set_axis(kept)
        compared["nearest"] = kept[compared["nearest"]]
        means = sums.totals / np.where(sums.counts > 0, sums.counts, np.nan)
        table = pd.DataFrame({"missing": 1 - sums.counts / m, "mean": means})
        for name, column in compared.items():
            absent = {"b": False, "i": -1}.get(column.dtype.kind, np.nan)
            table[name] = column.reindex(table.index, fill_value=absent)
        found, shares = principal_components(covariance, min(components, kept.size - 1))
        real = shares > _ROUNDING * shares[0]
        scores = np.full((positions.size, np.count_nonzero(real)), np.nan)
        scores[kept] = found[:, real]
        return cls(table, scores, shares[real], limit)

    def duplicates(self) -> list[tuple[int, int]]:
        """Each pair once."""
        nearest = self.table["nearest"][self.table["duplicate"]]
        return sorted({(min(pair), max(pair)) for pair in nearest.items()})

    def followed(self, sheet: Iterable[pd.Series]) -> list[dict[str, float]]:
        """For each leading component, the columns that it follows with their R², largest first."""
        scores = self.scores[:, :LEADING_COMPONENTS]
        fits = {str(c.name): fit for c in sheet if (fit := _fit(scores, c)) is not None}
        level = COMPONENT_ALPHA / max(len(fits) * scores.shape[1], 1)
        found = [
            {name: float(r2[k]) for name, (r2, p) in fits.items() if p[k] < level}
            for k in range(scores.shape[1])
        ]
        return [dict(sorted(one.items(), key=lambda item: -item[1])) for one in found]


def column_f_test(r2: Floats, tested: int, df: int) -> Floats:
    """The p-value of `tested` terms that explain the share `r2` of `df` degrees of freedom."""
    return special.betaincc(tested / 2, (df - tested) / 2, np.clip(r2, 0, 1, dtype=np.float64))


def _limit(m: int, n: int) -> str | None:
    if m < _LEAST_POSITIONS:
        return f"with only {m:,} of the {_LEAST_POSITIONS} positions that it takes"
    if n < _LEAST_SAMPLES:
        return f"with only {n:,} of the {_LEAST_SAMPLES} samples that it takes"
    return None


def _compare(covariance: Floats, marks: bool) -> pd.DataFrame:
    n, variances = len(covariance), covariance.diagonal().astype(np.float64)
    # The third neighbour shows up a triplicate, but in a small study it lies in the other group.
    nearest, distances = nearest_samples(covariance, min(2 if n < 12 else 3, n - 1))
    distances[distances**2 < _ROUNDING * variances[:, None]] = 0
    distance = np.sqrt(variances) * n / (n - 1)
    return pd.DataFrame(
        {
            "distance": distance,
            "outlier": marks & _is_outlier(distance),
            "nearest": nearest[:, 0],
            "nearest_distance": distances[:, 0],
            "duplicate": marks & (distances[:, 0] <= _DUPLICATE * distances[:, -1]),
        }
    )


def _is_outlier(distance: Floats) -> Mask:
    logs = np.log(np.maximum(distance, np.finfo(float).tiny))
    logs -= np.median(logs)
    return logs > max(_OUTLIER_SDS * 1.4826 * np.median(np.abs(logs)), np.log(_OUTLIER_FACTOR))


def _fit(scores: Floats, column: pd.Series) -> tuple[Floats, Floats] | None:
    """Each component's adjusted R² and p-value, by a line or by a mean for each level."""
    known = column.notna() & ~column.isin([np.inf, -np.inf]) & ~np.isnan(scores[:, 0])
    column, scores = column[known], scores[known]
    try:
        levels, labels = pd.factorize(column)
    except TypeError:  # lists and the like
        return None
    numbers, df = as_numbers(column), len(column) - 1
    tested = len(labels) - 1 if numbers is None else 1
    if len(labels) < 2 or df - tested < 2:
        return None

    def explained(prepare: Callable[[Floats], Floats]) -> Floats:
        y = prepare(scores)
        y = (y - y.mean(axis=0)).T
        if numbers is None:
            fitted = np.sum(level_sums(y, levels) ** 2 / np.bincount(levels), axis=1)
        else:
            x = prepare(numbers) - prepare(numbers).mean()
            fitted = (y @ x) ** 2 / (x @ x)
        return fitted / np.maximum(np.sum(y**2, axis=1), 1e-300)

    # Ranks alone would miss a clean split of few samples, but they refute a fit to one odd sample.
    r2, of_ranks = explained(np.asarray), explained(_ranks)
    p = np.where(column_f_test(of_ranks, tested, df) < 0.05, column_f_test(r2, tested, df), 1)
    return 1 - (1 - r2) * df / (df - tested), p


def _ranks(values: Floats) -> Floats:
    return pd.DataFrame(values).rank().to_numpy().reshape(values.shape)
