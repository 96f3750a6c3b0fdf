"""Related samples, such as twins, litters and chips, found from the values and not by a name.

A column of the sheet is in question if the phenotype follows its levels. It is named in a warning
if the samples of one level also resemble each other, which a few hundred positions show.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.columns import as_numbers
from xcherry.model.similarity import level_sums, resemblance, row_space

_ROWS = 512  # they tell a correlation to about 0.02 from ten pairs
# Few and large levels are kinds of sample, such as sexes or subtypes. A column needs the first
# number of levels, and the second if they hold more than _LARGE_LEVEL samples on average.
_LEVELS, _LARGE_LEVEL = (6, 12), 16
_FOLLOWS, _RESEMBLES = 0.01, 1e-3  # p-values
_DESIGN_EFFECT = 1.05  # a test's variance over the nominal; it doubles a tail near 1e-7
_PERMUTATIONS = 20  # the fewest that can reach a level of 0.05
_NO_REMEDY = "this study cannot tell the two apart, so confirm its findings in other samples"

Facts = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class _Column:
    """Each unit's level, the orthonormal rows that no resemblance is read from, and the advice."""

    name: str
    levels: Ints
    trends: Floats
    advice: str


@dataclass(frozen=True, eq=False)
class RelatedSamples:
    """The columns in question, and the input's rows that will decide."""

    columns: Sequence[_Column]
    contrasts: Floats
    basis: Floats
    rows: Ints

    def chosen(self, rows: Ints | slice) -> Mask:
        """Which of these rows of the input `caveats` needs."""
        return np.isin(np.r_[rows], self.rows)

    def caveats(self, parts: Sequence[Floats]) -> list[str]:
        """`parts` hold the chosen rows' residuals as positions x units, with 0 in gaps."""
        rows, found = np.concatenate(parts, dtype=np.float64), []
        for column in self.columns:
            model = row_space(np.vstack([self.basis, self.contrasts, column.trends]))
            correlation, log_p = resemblance(rows, model, column.levels)
            inflated = self._design_effect(column.levels, correlation) > _DESIGN_EFFECT
            if correlation > 0 and inflated and log_p < math.log(_RESEMBLES / len(self.columns)):
                found.append((log_p, -correlation, column))
        if not found:
            return []
        _, correlation, column = min(found, key=lambda entry: entry[:2])
        return [
            f"samples with the same {column.name!r} resemble each other (correlation "
            f"{-correlation:.2f}), and the phenotype follows that column. If its levels are "
            "families, litters, chips or the like, and not kinds of the phenotype, p-values can "
            f"be too small; {column.advice}"
        ]

    def _design_effect(self, levels: Ints, correlation: float) -> float:
        """The variance along the phenotype, over that along a permuted one."""
        observed = np.linalg.norm(level_sums(self.contrasts, levels), 2) ** 2
        free = levels.size - np.sum(level_sums(self.basis, levels) ** 2)
        permuted = free / (levels.size - len(self.basis))
        return (1 + correlation * (observed - 1)) / (1 + correlation * (permuted - 1))


def related_samples(
    sheet: Sequence[pd.Series],
    m: int,
    table: pd.DataFrame,
    contrasts: Floats,
    basis: Floats,
    facts: Facts,
    units: Ints | None = None,
) -> RelatedSamples | None:
    """None if no column is in question. No values are read.

    Parameters
    ----------
    sheet, m
        The columns of all samples, and the number of positions.
    table
        The columns that the model uses, by name. Its index numbers the samples that take part.
    contrasts, basis
        Orthonormal rows along the units: the phenotype's residuals, and the covariates.
    facts
        The names of the "phenotype", "event" and "subject", and the "warnings" so far.
    units
        Each sample's unit, numbered from 0, if samples are averaged.
    """
    if any("subject=" in warning for warning in facts.get("warnings", ())):
        return None
    table = table.loc[:, ~table.columns.duplicated()]
    units = np.arange(len(table)) if units is None else units
    firsts, columns, seen = np.unique(units, return_index=True)[1], [], set()
    for column in (other.iloc[table.index] for other in sheet if other.name not in table):
        of_samples = _levels(column)
        if of_samples is None or np.any(of_samples != of_samples[firsts][units]):
            continue
        levels = of_samples[firsts]
        if levels.tobytes() in seen or not _follows(contrasts, levels):
            continue
        seen.add(levels.tobytes())
        if advice := _advice(column, of_samples, table, facts, _between(contrasts, levels)):
            numbers = [column, *(table[name] for name in [facts.get("phenotype")] if name)]
            degree = min((levels.max() - 1) // 2, 3)
            trends = np.vstack([_trends(series.iloc[firsts], degree) for series in numbers])
            columns.append(_Column(str(column.name), levels, trends, advice))
    count = min(m, _ROWS)
    rows = np.arange(count) * m // max(count, 1)
    return RelatedSamples(columns, contrasts, basis, rows) if columns else None


def _levels(column: pd.Series) -> Ints | None:
    """A number for each level and each missing value; None if the column groups no relatives."""
    try:
        codes, labels = pd.factorize(column)
    except TypeError:  # lists and the like
        return None
    known = np.count_nonzero(codes >= 0)
    if not np.clip(known / _LARGE_LEVEL, *_LEVELS) <= len(labels) < known:
        return None
    if column.dtype.kind == "f" and np.any(labels % 1 != 0):
        return None
    return np.where(codes < 0, codes.max() + np.cumsum(codes < 0), codes)


def _between(contrasts: Floats, levels: Ints) -> float:
    """The share of the phenotype's variance that lies between the levels."""
    return min(np.sum(level_sums(contrasts, levels) ** 2 / np.bincount(levels)) / len(contrasts), 1)


def _follows(contrasts: Floats, levels: Ints) -> bool:
    inside, between = len(contrasts) * np.array([levels.size - levels.max() - 1, levels.max()]) / 2
    return (
        inside > 0 and special.betainc(inside, between, 1 - _between(contrasts, levels)) < _FOLLOWS
    )


def _trends(column: pd.Series, degree: int) -> Floats:
    """Samples of equal age are alike too, but they are as much like those a year older."""
    if column.dtype.kind not in "iuf":
        return np.empty((0, column.size))
    ranks = column.rank(pct=True).fillna(0.5).to_numpy(np.float64) - 0.5
    return ranks ** np.arange(1, degree + 1)[:, None]


def _advice(
    column: pd.Series, levels: Ints, table: pd.DataFrame, facts: Facts, between: float
) -> str | None:
    """What to do if the levels are relatives. None if they can only be kinds of the phenotype."""
    outcome = table[[facts[role] for role in ("phenotype", "event") if facts.get(role)]]
    name, subject, count = column.name, facts.get("subject"), levels.max() + 1
    values = _combinations(outcome)
    pairs, cells = np.unique(np.column_stack([levels, values]), axis=0, return_counts=True)
    fill = "give each sample without one a level of its own, and " if column.hasnans else ""
    if len(pairs) == count:  # the phenotype is constant within levels
        sizes = np.bincount(pairs[:, 1])
        is_grouped = sizes.size == 2 or (outcome.size and as_numbers(outcome.iloc[:, 0]) is None)
        if is_grouped and sizes.min() == 1:
            return None
        spans = (
            subject
            and _combinations(table[[subject]].assign(_=levels)).max() >= table[subject].nunique()
        )
        if spans or (is_grouped and _log_partitions(sizes) < math.log(_PERMUTATIONS)):
            return _NO_REMEDY
        instead = f" in place of {subject!r}" if subject else ""
        return f"{fill}pass subject={name!r} to .cherry.discover{instead}"

    # Comparing within levels keeps 1 - between of the study, and thinning a sample for each level.
    can_thin = not subject and count >= _LEVELS[1]
    can_compare = levels.size - count > table.shape[1] + 2 and _log_factorials(
        np.bincount(levels)
    ) - _log_factorials(cells) > math.log(10 * _PERMUTATIONS)
    if can_compare and not (can_thin and 1 - between < count / levels.size):
        as_levels = f", as ds[{name!r}].astype(str)" if column.dtype.kind in "iufmM" else ""
        return f"{fill}add {name!r} to the covariates{as_levels}"
    return f"keep one sample of each {name!r}" if can_thin else _NO_REMEDY


def _combinations(columns: pd.DataFrame) -> Ints:
    """A number for each distinct row."""
    codes = [np.zeros(len(columns), int), *(pd.factorize(c)[0] for _, c in columns.items())]
    return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()


def _log_partitions(sizes: Ints) -> float:
    """The ways to make groups of these sizes; those that only rename the groups are one."""
    return (
        _log_factorials(sizes.sum()) - _log_factorials(sizes) - _log_factorials(np.bincount(sizes))
    )


def _log_factorials(counts: Ints) -> float:
    return float(np.sum(special.gammaln(counts + 1)))
