"""From a sample sheet to a design, its transform and the samples that may be exchanged.

Every call that permutes starts here, and so does the advice that recommends one. Nothing here sees
the values.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from xcherry.arguments.checks import listing
from xcherry.definitions.thresholds import (
    FEW_FOLLOWED,
    LEAST_UNEXPLAINED,
    RANK_MARGINS,
    VISITS_LEVEL,
)
from xcherry.definitions.types import Floats, Ints
from xcherry.model.columns import covariate_columns
from xcherry.model.covariate_bands import cut_bands, fitted_within
from xcherry.model.curved_terms import (
    CurvedTerms,
    find_curves,
    is_continuous,
    number_terms,
    span_within,
)
from xcherry.model.design import Design, orthonormal
from xcherry.model.fixed_effects import within
from xcherry.model.outcome import Outcome
from xcherry.model.strata import cross, find_strata
from xcherry.model.study import Study


class ChangesInSubjects(NamedTuple):
    """An interaction of a variable of the subjects with one that varies within them. The first is
    permuted among the subjects, which compares their changes.

    Attributes
    ----------
    plan, subjects
        Of the first variable, with a subject as the unit; and each sample's subject.
    visits
        The rows of the second variable, less their means in each subject.
    """

    plan: "PermutationPlan"
    subjects: Ints
    visits: Floats

    def spread_out(self, rows: Floats) -> Floats:
        """From ... x rows x subjects to their products with the visits."""
        products = rows[..., None, self.subjects] * self.visits
        return products.reshape(*rows.shape[:-2], -1, self.subjects.size)


@dataclass(frozen=True, eq=False)
class PermutationPlan:
    """A study, and how it is permuted.

    Attributes
    ----------
    strata, names
        Each unit's stratum or band, and the covariates that make the strata.
    n_bands
        Their number, if the strata were cut into bands.
    curves
        The terms that were added to the covariates, as rows, if any.
    caveats
        Why the error rate is in doubt.
    limits
        Why little may be found.
    """

    study: Study
    strata: Ints
    names: Sequence[Hashable] = ()
    n_bands: int | None = None
    curves: Floats | None = None
    caveats: Sequence[str] = ()
    limits: Sequence[str] = ()
    changes: ChangesInSubjects | None = None


def make_plan(
    outcome: Outcome,
    covariates: pd.DataFrame,
    transform: str,
    m: int,
    n_strata: int = 0,
    subjects: pd.Series | None = None,
) -> PermutationPlan:
    """For `m` positions. The last `n_strata` covariates are the strata, and `subjects` are those
    within whom units are compared."""
    table = covariates if subjects is None else pd.concat([covariates, subjects], axis=1)
    columns = _columns(table)
    study = outcome.fit(columns, transform)
    if outcome.y is None:
        names, strata = find_strata(covariates if n_strata else covariates[[]], n_strata)
        return PermutationPlan(study, strata, names)
    if subjects is not None and (changes := _changes(outcome, covariates, m, n_strata, subjects)):
        return _plan_changes(outcome, covariates, columns, transform, changes)

    names, strata = find_strata(covariates, n_strata, subjects)
    if outcome.other is not None and outcome.other.is_groups:
        names = list(dict.fromkeys([*names, outcome.names["interaction"]]))
        strata = cross([strata, *outcome.other.rows])
    variables = [_columns(column.to_frame()).T for _, column in covariates.items()]
    curves, bands, limits = CurvedTerms(columns.T[:0], True), strata, list[str]()
    if variables or outcome.other is not None:
        unadjusted = outcome.fit(columns[:, :0], "none").contrasts
        curves = _curves(outcome, columns, variables, unadjusted, strata)
        columns = np.hstack([columns, curves.terms.T])
        study = outcome.fit(columns, transform, has_curves=True) if curves.terms.size else study
        bands = _bands(outcome, study.design, variables, unadjusted, strata)
        limits += _explained_by_covariates(study, unadjusted, strata, covariates, outcome)
    if study.design.transform == "rank":
        best = _best_of_ranks(outcome, study.design) * m
        equal = study.groups is not None and np.ptp(np.bincount(study.groups)) <= 1
        if transform == "auto" and best > 0.05 / RANK_MARGINS[bool(equal)]:
            study = outcome.fit(columns, "standardize")
        elif best > 0.05:
            limits.append(
                f"with transform='rank', even a position that follows the phenotype perfectly has "
                f"a p-value of about {best / m:.1g}, which some of {m:,} positions reach by "
                "chance, so little can be found; pass transform='standardize'"
            )
    if outcome.event is not None and outcome.n <= FEW_FOLLOWED:
        limits.append(
            f"the order of only {outcome.n} survival times is often matched by chance, so little "
            "can be found; add samples"
        )
    count = np.unique(bands).size
    caveats = list(_caveats(outcome, covariates, variables, curves))
    n_bands = count if count > np.unique(strata).size else None
    terms = curves.terms if curves.terms.size else None
    return PermutationPlan(
        study, bands if n_bands else strata, names, n_bands, terms, caveats, limits
    )


def plan_of(
    design: Design, covariates: pd.DataFrame, transform: str, m: int, n_strata: int = 0
) -> PermutationPlan:
    """For the phenotype of a call that compares two groups, or tests a number."""
    outcome = Outcome(design.n, design.phenotype if design.intercept else None)
    return make_plan(outcome, covariates, transform, m, n_strata)


def _columns(table: pd.DataFrame) -> Floats:
    columns = covariate_columns(table)
    return np.empty((len(table), 0)) if columns is None else columns


def _changes(
    outcome: Outcome, covariates: pd.DataFrame, m: int, n_strata: int, subjects: pd.Series
) -> ChangesInSubjects | None:
    codes = pd.factorize(subjects)[0]
    firsts = np.unique(codes, return_index=True)[1]

    def is_constant(column: np.ndarray) -> bool:
        return bool(np.all(column[..., firsts][..., codes] == column))

    pair = [] if outcome.other is None else [outcome, outcome.other]
    for between, visit in zip(pair, pair[::-1], strict=True):
        if is_constant(between.rows):
            kept = np.array([is_constant(x.to_numpy()) for _, x in covariates.items()], bool)
            table, given = covariates.iloc[firsts, kept], int(kept[kept.size - n_strata :].sum())
            # A change may also depend on where a varying number lies, such as the age at a visit.
            means = covariates.iloc[:, ~kept].select_dtypes("number").groupby(codes).mean()
            means = means.loc[:, means.round(9).nunique() > 2]
            table = pd.concat([means, table.reset_index(drop=True)], axis=1)
            plan = make_plan(between.take(firsts), table, "none", m, given)
            return ChangesInSubjects(plan, codes, within(visit.rows, codes))
    return None


def _plan_changes(
    outcome: Outcome,
    covariates: pd.DataFrame,
    columns: Floats,
    transform: str,
    changes: ChangesInSubjects,
) -> PermutationPlan:
    between, subjects = changes.plan, changes.subjects
    unadjusted = outcome.fit(np.eye(subjects.max() + 1)[subjects, 1:], "none").contrasts
    columns = np.hstack([columns, changes.spread_out(between.study.design.basis[1:]).T])
    variables = [_columns(column.to_frame()).T for _, column in covariates.items()]
    curves = _curves(outcome, columns, variables, unadjusted, subjects)
    study = outcome.fit(np.hstack([columns, curves.terms.T]), transform)
    caveats = [*between.caveats, *_caveats(outcome, covariates, variables, curves)]
    assert outcome.other is not None
    for role, times in ("phenotype", outcome.rows), ("interaction", outcome.other.rows):
        if is_continuous(times) and np.ptp(within(times, subjects)) > 1e-9:
            ends = pd.Series(times[0]).groupby(subjects).agg(["min", "max"]).to_numpy().T
            if min(between.study.follows(end)[0] for end in ends) < VISITS_LEVEL:
                caveats.append(
                    f"the subjects that are compared were seen at different values of "
                    f"{outcome.names[role]!r}, so a course that is curved in all of them can pass "
                    "for an interaction; keep the visits that they have in common"
                )
    return replace(between, study=study, changes=changes, caveats=list(dict.fromkeys(caveats)))


def _curves(
    outcome: Outcome, columns: Floats, variables: list[Floats], unadjusted: Floats, strata: Ints
) -> CurvedTerms:
    pair = [] if outcome.other is None else [outcome.rows, outcome.other.rows]
    if outcome.is_one_sample or not (pair or any(map(is_continuous, variables))):
        return CurvedTerms(columns.T[:0], True)
    if pair:  # either may have been given as a covariate too
        own = orthonormal(np.vstack(pair).T, True)
        variables = [x for x in variables if not np.allclose(x, (x @ own.T) @ own)]
    straight = outcome.fit(columns, "none")
    fit = straight.design.basis, straight.contrasts, unadjusted
    return find_curves(variables + pair, *fit, strata, interaction=bool(pair))


def _bands(
    outcome: Outcome, design: Design, variables: list[Floats], unadjusted: Floats, strata: Ints
) -> Ints:
    """An interaction gets none: samples that are alike in both its variables cannot tell it."""
    if outcome.is_one_sample or outcome.other is not None:
        return strata
    targets = (
        unadjusted if not outcome.many_groups else np.eye(len(unadjusted) + 1)[outcome.cells].T
    )
    fits = fitted_within(targets, design.basis, strata)
    if not outcome.is_groups:  # the spread of groups follows from their means
        free = np.maximum(1 - design.leverage, 1e-6)
        squares = [number_terms(x[0])[1:2] for x in variables if is_continuous(x)]
        sizes = np.abs(design.direction[None]) / np.sqrt(free)
        fits = np.vstack([fits, fitted_within(sizes, np.vstack([design.basis, *squares]), strata)])
    return cut_bands(fits, strata) if len(fits) else strata


def _best_of_ranks(outcome: Outcome, design: Design) -> float:
    """The p-value of a position whose ranks follow the phenotype perfectly. For several groups, of
    one that sets the smallest apart."""
    y, groups = design.phenotype, outcome.many_groups and outcome.other is None
    y = np.sort(y == np.bincount(y.astype(int)).argmin() if groups else y)
    scores = special.ndtri((np.arange(y.size) + 0.625) / (y.size + 0.25))
    d, unexplained = len(outcome.rows), 1 - np.corrcoef(y, scores)[0, 1] ** 2
    return float(special.betainc((design.df - d) / 2, d / 2, max(unexplained, 0)))


def _explained_by_covariates(
    study: Study, unadjusted: Floats, strata: Ints, covariates: pd.DataFrame, outcome: Outcome
) -> Iterator[str]:
    told = span_within(unadjusted, strata)
    left = told - (told @ study.design.basis.T) @ study.design.basis
    share = np.linalg.eigvalsh(left @ left.T).min(initial=1)
    if 0 < share < LEAST_UNEXPLAINED and outcome.other is not None:
        yield (
            f"the two variables' own effects and any covariates explain {1 - share:.0%} of their "
            "interaction, so little can be found; add samples in which the two vary apart"
        )
    elif 0 < share < LEAST_UNEXPLAINED:
        what = "the phenotype" if len(told) == 1 else "a difference between the groups"
        yield (
            f"the covariates ({listing(covariates.columns)}) explain {1 - share:.0%} of {what}, so "
            "little can be found; remove any that is a consequence of the phenotype, or add "
            "samples with like covariates and another phenotype"
        )


def _caveats(
    outcome: Outcome, covariates: pd.DataFrame, variables: list[Floats], curves: CurvedTerms
) -> Iterator[str]:
    if not curves.complete:
        yield (
            "the phenotype depends on the covariates in more ways than so few samples can adjust "
            "for, which can pass for an association; add samples, or match the samples on the "
            "covariates and pass the matched sets as strata"
        )
    if outcome.is_one_sample and outcome.cells is not None:
        alone = outcome.cells == np.bincount(outcome.cells).argmin()
        for name, x in zip(covariates.columns, variables, strict=True):
            if is_continuous(x) and not x[0, ~alone].min() <= x[0, alone][0] <= x[0, ~alone].max():
                yield (
                    f"the single sample's {name!r} lies outside the panel's, so what goes with "
                    f"{name!r} can pass for its own; add controls that are like it"
                )
