"""Several samples of one subject: which are averaged, and what the permutations then assume."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.definitions.thresholds import VISITS_LEVEL
from xcherry.definitions.types import Ints, Mask
from xcherry.display.warnings import warn
from xcherry.genome.chromosomes import spelling
from xcherry.model.columns import covariate_columns
from xcherry.model.study import Study

_UNPAIRED = "(the unpaired samples)"


class Units(NamedTuple):
    """What is compared: samples, or means of samples of one subject.

    Attributes
    ----------
    kept, numbers
        The samples that take part, and the unit of each of those; None if each is one.
    within
        Each unit's subject, if units are compared within subjects. All unpaired units share a name.
    paired
        Whether each unit is compared within its own subject, if only some are.
    """

    kept: Mask
    numbers: Ints | None = None
    within: pd.Series | None = None
    paired: Mask | None = None


def find_units(
    subject: pd.Series,
    conditions: pd.DataFrame,
    strata: pd.DataFrame,
    names: dict[str, str],
    unpaired: str,
) -> Units:
    """`conditions` has the phenotype, and its event or interaction."""
    varies, kept = np.zeros(subject.size, bool), np.ones(subject.size, bool)
    for _, column in conditions.items():
        varies |= column.groupby(subject, observed=True).transform("nunique").to_numpy() > 1
    if not varies.any():
        return Units(kept, pd.factorize(subject)[0])
    if "event" in names:
        raise ValueError(
            f"{names['phenotype']!r} or {names['event']!r} differs between the samples of "
            f"{subject.name!r} {listing(subject[varies].unique(), 5)}; give each subject one time "
            "and one event"
        )
    comparable = conditions["phenotype"][~varies].nunique() > 1 and "interaction" not in names
    if not varies.all() and (unpaired == "drop" or not comparable):
        _warn_of_unpaired(subject, varies, names)
        kept = varies
    within = subject[kept].map(spelling).astype(object)
    numbers = replicates(within, pd.concat([conditions, strata], axis=1)[kept])
    firsts = slice(None) if numbers is None else np.unique(numbers, return_index=True)[1]
    paired = varies[kept][firsts]
    within = within.iloc[firsts].where(paired, _UNPAIRED).reset_index(drop=True)
    return Units(kept, numbers, within, None if paired.all() else paired)


def _warn_of_unpaired(subject: pd.Series, varies: Mask, names: dict[str, str]) -> None:
    what = " or ".join(repr(names[role]) for role in ("phenotype", "interaction") if role in names)
    warn(
        f"{what} varies within {subject[varies].nunique():,} subjects, so samples are compared "
        f"within subjects. That left out {np.sum(~varies):,} of {varies.size:,} samples, of the "
        f"subjects in whom it does not vary: {listing(subject[~varies].unique())}. To compare "
        f"subjects instead, keep the samples of one value of {what} in each"
    )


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


def subject_caveats(
    study: Study,
    units: Units,
    table: pd.DataFrame,
    n_strata: int,
    names: dict[str, str],
) -> list[str]:
    """Why the units may not be exchangeable. `table` has their covariates, with the strata last."""
    subject, phenotype = names.get("subject"), names.get("phenotype")
    if (within := units.within) is None:
        visits = None if study.subjects is None else np.bincount(study.subjects)
        if visits is None or study.follows(1 / visits)[0] >= VISITS_LEVEL:
            return []
        return [
            f"the number of samples of each {subject!r} depends on {phenotype!r}, so their means "
            "differ in spread and shape, which can pass for an association; keep the same number "
            "of samples of each subject"
        ]
    y = pd.Series(study.cells if study.crossed else study.design.phenotype, within.index)
    y, table, within = (column[within != _UNPAIRED] for column in (y, table, within))
    keys = [within, *(column for _, column in table.iloc[:, table.shape[1] - n_strata :].items())]
    blocks, caveats = y.groupby(keys, observed=True), []
    levels, sizes = blocks.transform("nunique"), blocks.transform("size")
    otherwise = (
        f"or, if a subject's samples are all equally alike, make {subject!r} a stratum instead"
    )
    if (levels < sizes).any():
        caveats.append(
            f"{subject!r} {listing(within[levels < sizes].unique(), 5)} has more samples of one "
            f"value of {phenotype!r} than of another, so these replicates count as independent; "
            f"keep equally many of each, {otherwise}"
        )
    if (levels > 2).any():
        slopes = "test each subject's slope with phenotype=None, " if study.groups is None else ""
        caveats.append(
            f"{phenotype!r} has three or more values within a subject. If some of these samples "
            "are more alike than others, as visits close in time are, that can pass for an "
            f"association; compare two values with groups=, {slopes}{otherwise}"
        )
    return caveats
