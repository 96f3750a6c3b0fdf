"""The adaptive-score test for an ordinal response in two groups.

Mantel's statistic is sqrt(samples) times the correlation between the group and a score given to
each category. The adaptive statistic is its maximum over all nondecreasing scores.
"""

from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from xcherry._kernels.jit import kernel
from xcherry.arguments.checks import as_vector, check_count, listing
from xcherry.definitions.types import Floats, Ints, Seed
from xcherry.display.reprs import Report, Reported, p_text
from xcherry.statistics.combination import check_same_samples, tie_floor

_MAX_TABLES = 1_000_000  # up to this many tables are enumerated


@dataclass(frozen=True, repr=False, eq=False)
class OrdinalResult(Reported):
    """Mantel's statistic, the scores that gave it, and its one-sided permutation p-value.

    `exact` says whether all tables were enumerated, rather than sampled.
    """

    statistic: float
    pvalue: float
    scores: Floats
    exact: bool

    def _report(self) -> Report:
        scores = listing(f"{score:.2g}" for score in self.scores)
        kind = "exact" if self.exact else "from random permutations"
        return Report(
            "Ordinal test of higher categories in the treated group",
            f"The p-value for no difference between the groups is {p_text(self.pvalue)} ({kind}).",
            {"statistic": f"{self.statistic:.3g}", "scores": scores},
        )


def ordinal_test(
    table: ArrayLike,
    *,
    scores: ArrayLike | None = None,
    permutations: int = 9999,
    rng: Seed = None,
) -> OrdinalResult:
    """Test whether the treated group tends to fall in higher categories than the controls.

    Parameters
    ----------
    table : counts, shape (2, categories)
        The controls in row 0 and the treated in row 1, from the lowest category to the highest.
    scores : shape (categories,), optional
        Fixed nondecreasing scores, for Mantel's test. By default isotonic regression finds the
        best ones, scaled from 0 to 1; the p-value accounts for that search.
    permutations, rng
        Used only where the margins allow more than about a million tables. Otherwise the p-value
        is exact.

    Warnings
    --------
    The test is one-sided. For the other direction swap the rows; for both, double the smaller p.

    References
    ----------
    Finos. The Sequential Rejection Principle (slides), the neurotoxicity assay.
    """
    control, treated = _as_table(table)
    totals = control + treated
    fixed = None if scores is None else _as_scores(scores, totals.size)
    check_count("permutations", permutations)
    used = _best_scores(treated, totals) if fixed is None else fixed.copy()
    used.flags.writeable = False
    # Empty categories change no statistic, but would widen each of a million tables.
    occupied = totals > 0
    treated, totals = treated[occupied], totals[occupied]
    fixed = None if fixed is None else fixed[occupied]
    # The largest category's count follows from the others.
    exact = prod(int(total) + 1 for total in np.sort(totals)[:-1]) <= _MAX_TABLES
    if exact:
        tables, weights = _all_tables(totals, treated.sum())
    else:
        generator = np.random.default_rng(rng)
        tables = generator.multivariate_hypergeometric(totals, treated.sum(), size=permutations)
        weights = np.ones(permutations)
    # A sample of tables must count the observed one; the enumeration holds it already.
    tables, weights = np.vstack([treated, tables]), np.append(0.0 if exact else 1.0, weights)
    statistics = _statistics(tables, np.tile(totals, (len(tables), 1)), fixed)
    p = weights[statistics >= tie_floor(statistics)[0]].sum() / weights.sum()
    return OrdinalResult(float(statistics[0]), min(float(p), 1.0), used, exact)


def ordinal_statistic(values: ArrayLike, phenotype: ArrayLike) -> Floats:
    """The adaptive-score statistic of each row, as `permutation_combination` takes it.

    Parameters
    ----------
    values : shape (m, samples)
        Numbers of which only the order matters.
    phenotype : shape (samples,)
        1 or True for the treated, 0 or False for the controls.
    """
    rows, group = np.atleast_2d(np.asarray(values, dtype=np.float64)), np.asarray(phenotype)
    if rows.ndim != 2 or group.shape != rows.shape[1:]:
        raise ValueError(
            f"the values have shape {rows.shape} and the phenotype {group.shape}; "
            "pass shapes (endpoints, samples) and (samples,)"
        )
    check_same_samples(values, phenotype)
    levels = set(group.tolist())
    if levels != {0, 1}:
        raise ValueError(
            f"the phenotype has the levels {listing(sorted(map(str, levels)))}; "
            "code the treated as 1 and the controls as 0"
        )
    for row, sample in np.argwhere(np.isnan(rows))[:1]:
        raise ValueError(
            f"row {row} has no value for sample {sample}; remove the row or the sample"
        )
    return _statistics(*_tabulate(np.ascontiguousarray(rows), group.astype(np.int64)), None)


def _all_tables(totals: Ints, n_treated: int) -> tuple[Ints, Floats]:
    """Every treated row that the margins allow, with weights in proportion to its probability."""
    order = np.argsort(totals)
    tables = np.zeros((1, totals.size), np.int64)
    for category in order[:-1]:
        counts = np.arange(totals[category] + 1)
        tables = np.repeat(tables, counts.size, axis=0)
        tables[:, category] = np.resize(counts, len(tables))
    rest = tables[:, order[-1]] = n_treated - tables.sum(axis=1)
    tables = tables[(rest >= 0) & (rest <= totals[order[-1]])]
    logs = -(gammaln(tables + 1) + gammaln(totals - tables + 1)).sum(axis=1)
    return tables, np.exp(logs - logs.max())


@kernel
def _tabulate(rows: Floats, group: Ints) -> tuple[Ints, Ints]:
    """Each row's treated and total counts by category, padded with empty categories."""
    treated, totals = np.zeros(rows.shape, np.int64), np.zeros(rows.shape, np.int64)
    for i, row in enumerate(rows):
        categories = np.searchsorted(np.unique(row), row)
        for sample, category in enumerate(categories):
            treated[i, category] += group[sample]
            totals[i, category] += 1
    return treated, totals


@kernel
def _statistics(treated: Ints, totals: Ints, fixed: Floats | None) -> Floats:
    """Of each table, with the fixed scores or else its best ones."""
    statistics = np.empty(len(treated))
    for i in range(len(treated)):
        scores = _best_scores(treated[i], totals[i]) if fixed is None else fixed
        statistics[i] = _mantel(treated[i], totals[i], scores)
    return statistics


@kernel
def _mantel(treated: Ints, totals: Ints, scores: Floats) -> float:
    """0 where all samples have one score."""
    n, share = totals.sum(), treated.sum() / totals.sum()
    shifted = scores - scores[np.argmax(totals)]  # so that equal scores cancel exactly
    centred = shifted - (totals * shifted).sum() / n
    variance = share * (1 - share) * (totals * centred**2).sum()
    return (treated * centred).sum() / np.sqrt(variance) if variance > 0 else 0.0


@kernel
def _best_scores(treated: Ints, totals: Ints) -> Floats:
    """The isotonic regression of the treated shares, by pooling adjacent violators."""
    starts, hits, sizes = np.empty((3, totals.size), np.int64)
    blocks = 0
    for category in np.flatnonzero(totals):
        start, hit, size = category, treated[category], totals[category]
        while blocks and hits[blocks - 1] * size >= hit * sizes[blocks - 1]:
            blocks -= 1
            start, hit, size = starts[blocks], hit + hits[blocks], size + sizes[blocks]
        starts[blocks], hits[blocks], sizes[blocks] = start, hit, size
        blocks += 1
    if blocks == 1:
        return _best_cut(treated, totals)
    shares = hits[:blocks] / sizes[:blocks]
    scores = np.zeros(totals.size)
    for block in range(1, blocks):
        end = starts[block + 1] if block + 1 < blocks else totals.size
        scores[starts[block] : end] = (shares[block] - shares[0]) / (shares[-1] - shares[0])
    return scores


@kernel
def _best_cut(treated: Ints, totals: Ints) -> Floats:
    """Where no scores give a positive statistic, the largest comes from a split in low and high."""
    best, largest = np.zeros(totals.size), -np.inf
    for cut in np.flatnonzero(totals)[1:]:
        scores = np.zeros(totals.size)
        scores[cut:] = 1
        statistic = _mantel(treated, totals, scores)
        if statistic > largest:
            best, largest = scores, statistic
    return best


def _as_table(table: ArrayLike) -> Ints:
    counts = np.asarray(table, dtype=np.float64)
    if counts.ndim != 2 or counts.shape[0] != 2 or counts.shape[1] < 2:
        raise ValueError(
            f"the table has shape {counts.shape}; pass two rows of counts (controls, treated) "
            "and a column for each of at least two categories"
        )
    whole = np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts))
    for row, column in np.argwhere(~whole)[:1]:
        raise ValueError(
            f"count [{row}, {column}] is {counts[row, column]:g}; pass whole numbers of samples"
        )
    for row in np.flatnonzero(counts.sum(axis=1) == 0)[:1]:
        raise ValueError(f"row {row} of the table is empty; both groups need samples")
    return np.ascontiguousarray(counts, dtype=np.int64)


def _as_scores(scores: ArrayLike, categories: int) -> Floats:
    vector = as_vector("scores", scores)
    if vector.size != categories:
        raise ValueError(f"got {vector.size} scores for {categories} categories; pass one for each")
    if not (np.isfinite(vector).all() and np.all(np.diff(vector) >= 0) and np.ptp(vector) > 0):
        raise ValueError(
            f"the scores are {listing(vector)}; "
            "pass finite ones that never fall and are not all equal"
        )
    return vector
