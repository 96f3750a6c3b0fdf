"""Several samples of one subject: which are averaged, and what the permutations then assume."""

import numpy as np
import pandas as pd
from scipy import special

from xcherry._checks import listing
from xcherry._thresholds import VISITS_LEVEL
from xcherry._typing import Ints, Mask
from xcherry._warnings import warn
from xcherry.model.columns import covariate_columns
from xcherry.model.study import Study


def varying_subjects(subject: pd.Series, varies: Mask, names: dict[str, str]) -> Mask:
    """Where the phenotype varies within some subjects, those alone can be compared validly."""
    if "event" in names:
        raise ValueError(
            f"{names['phenotype']!r} or {names['event']!r} differs between the samples of "
            f"{subject.name!r} {listing(subject[varies].unique(), 5)}; give each subject one time "
            "and one event"
        )
    if not varies.all():
        constant = subject[~varies].unique()
        warn(
            f"{names['phenotype']!r} varies within {subject[varies].nunique():,} subjects, so "
            f"samples are compared within subjects. That left out {np.sum(~varies):,} of "
            f"{varies.size:,} samples, of the subjects in whom it does not vary: "
            f"{listing(constant)}. To compare subjects instead, keep the samples of one value of "
            f"{names['phenotype']!r} in each"
        )
    return varies


def subject_covariates(
    table: pd.DataFrame, subjects: Ints, n_strata: int, subject: str
) -> pd.DataFrame:
    """A row a subject. What varies within subjects is averaged, as the values are."""
    columns = [pd.DataFrame(index=range(subjects.max() + 1))]
    for k, (name, column) in enumerate(table.items()):
        if column.groupby(subjects).nunique().max() == 1:
            columns.append(column.groupby(subjects).first().to_frame())
        elif k >= table.shape[1] - n_strata:
            raise ValueError(
                f"the stratum {name!r} varies within {subject!r}, and whole subjects are permuted; "
                "pass it as a covariate instead"
            )
        else:
            numbers = pd.DataFrame(covariate_columns(column.to_frame())).add_prefix(f"{name} ")
            columns.append(numbers.groupby(subjects).mean())
    return pd.concat(columns, axis=1)


def replicates(subject: pd.Series, conditions: pd.DataFrame) -> Ints | None:
    """The unit of each sample where conditions are compared within subjects; None if each is one.

    Replicates of a condition are more alike than other samples, so they are averaged. Means of
    unequal numbers are not exchangeable, so a subject who would have those keeps all samples apart.
    """
    keys = [subject, *(column for _, column in conditions.items())]
    cell = subject.groupby(keys, observed=True).ngroup()
    even = cell.map(cell.value_counts()).groupby(subject).transform("nunique") == 1
    units = pd.factorize(np.where(even, cell, -1 - np.arange(cell.size)))[0]
    return None if units.max() + 1 == units.size else units


def subject_doubts(
    study: Study,
    within: pd.Series | None,
    table: pd.DataFrame,
    n_strata: int,
    names: dict[str, str],
) -> list[str]:
    """Why the units may not be exchangeable. `table` has their covariates, with the strata last."""
    subject, phenotype = names.get("subject"), names.get("phenotype")
    if within is None:
        if study.subjects is None or not _visits_follow_phenotype(study, study.subjects):
            return []
        return [
            f"the number of samples of each {subject!r} depends on {phenotype!r}, so their means "
            "differ in spread and shape, which can pass for an association; keep the same number "
            "of samples of each subject"
        ]
    y = pd.Series(study.design.phenotype, within.index)
    keys = [within, *(column for _, column in table.iloc[:, table.shape[1] - n_strata :].items())]
    blocks, doubts = y.groupby(keys, observed=True), []
    levels, sizes = blocks.transform("nunique"), blocks.transform("size")
    otherwise = (
        f"or, if a subject's samples are all equally alike, make {subject!r} a stratum instead"
    )
    if (levels < sizes).any():
        doubts.append(
            f"{subject!r} {listing(within[levels < sizes].unique(), 5)} has more samples of one "
            f"value of {phenotype!r} than of another, so these replicates count as independent; "
            f"keep equally many of each, {otherwise}"
        )
    if (levels > 2).any():
        slopes = "test each subject's slope with phenotype=None, " if study.groups is None else ""
        doubts.append(
            f"{phenotype!r} has three or more values within a subject. If some of these samples "
            "are more alike than others, as visits close in time are, that can pass for an "
            f"association; compare two values with groups=, {slopes}{otherwise}"
        )
    return doubts


def _visits_follow_phenotype(study: Study, subjects: Ints) -> bool:
    noise, basis, d = 1 / np.bincount(subjects), study.design.basis, len(study.contrasts)
    noise -= (basis @ noise) @ basis
    if not study.design.intercept or noise @ noise < 1e-12:
        return False
    unexplained = max(1 - np.sum((study.contrasts @ noise) ** 2) / (noise @ noise), 0)
    return bool(special.betainc((study.design.df - d) / 2, d / 2, unexplained) < VISITS_LEVEL)
