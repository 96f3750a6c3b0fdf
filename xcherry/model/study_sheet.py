"""From the arguments of `discover` to its study: groups, survival, subjects and read counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcherry._checks import check_choice, listing
from xcherry._typing import Floats
from xcherry.genome.chromosomes import spelling
from xcherry.model.columns import (
    Variable,
    as_numbers,
    choice_of_groups,
    coded_phenotype,
    complete_samples,
    covariate_columns,
    levels_of,
    read_columns,
    sheet_columns,
)
from xcherry.model.design import TRANSFORMS, make_design, make_group_design, orthonormal
from xcherry.model.doubts import with_doubts
from xcherry.model.related import RelatedSamples, related_samples
from xcherry.model.study import Study
from xcherry.model.subjects import replicates, subject_covariates, subject_doubts, varying_subjects
from xcherry.model.survival import Survival
from xcherry.model.traps import Sheet, find_traps, refuse_nested

_EVENTS = {"dead", "deceased", "death", "died", "event", "yes", "true", "relapse", "progressed"}
_CENSORED = {"alive", "living", "censored", "no", "false"}


@dataclass(frozen=True, eq=False)
class StudySheet:
    """A study with what only the caller's process needs.

    Attributes
    ----------
    values, coverage
        Positions x samples, still unread.
    covariates
        As given, with a row a unit. The last `n_strata` are the strata.
    within
        Each unit's subject, if samples are permuted within subjects.
    facts
        The study in JSON types, for a result to record.
    """

    study: Study
    values: xr.DataArray
    coverage: xr.DataArray | None
    covariates: pd.DataFrame
    n_strata: int
    within: pd.Series | None
    facts: dict[str, Any]
    related: RelatedSamples | None


def read_study(
    dataset: xr.Dataset,
    values: str,
    roles: dict[str, Variable | None],
    covariates: list[Variable],
    *,
    n_strata: int,
    groups: Sequence[Any] | None,
    coverage: str | None,
    transform: str,
    chrom: str | None,
    pos: str | None,
) -> StudySheet:
    """`roles` has the phenotype, the event and the subject. No values are read."""
    check_choice("transform", transform, TRANSFORMS)
    given = {role: variable for role, variable in roles.items() if variable is not None}
    _check_roles(given, groups)
    matrix, table = read_columns(dataset, values, [*given.values(), *covariates], chrom, pos)
    names = dict(zip(given, table.columns, strict=False))
    if groups is not None:
        missing, chosen = table.iloc[:, 0].isna(), _chosen_groups(table.iloc[:, 0], groups)
        table.isetitem(0, chosen)
        table = table[chosen.notna() | missing]
    table = table[complete_samples(table, matrix)]
    outcome = table.iloc[:, : len(given)].set_axis(list(given), axis=1)
    adjusted, subjects, within = table.iloc[:, len(given) :], None, None
    if "subject" in outcome:
        subject = outcome.pop("subject").rename(names["subject"])
        varies = np.zeros(len(outcome), bool)
        for _, column in outcome.items():
            varies |= column.groupby(subject, observed=True).transform("nunique").to_numpy() > 1
        if varies.any():
            kept = varying_subjects(subject, varies, names)
            outcome, within = outcome[kept], subject[kept].map(spelling).astype(object)
            adjusted = adjusted[kept]
            strata = adjusted.iloc[:, adjusted.shape[1] - n_strata :]
            subjects = replicates(within, pd.concat([outcome, strata], axis=1))
        else:
            subjects = pd.factorize(subject)[0]
    samples = outcome.index.to_numpy()
    if subjects is not None:
        firsts = np.unique(subjects, return_index=True)[1]
        outcome = outcome.iloc[firsts]
        within = None if within is None else within.iloc[firsts].reset_index(drop=True)
        adjusted = subject_covariates(adjusted, subjects, n_strata, names["subject"])
    reads = _coverage(dataset, matrix, values, coverage, "phenotype" in given, transform)
    columns = covariate_columns(
        adjusted if within is None else pd.concat([adjusted, within], axis=1)
    )
    used = table.loc[samples]
    phenotype = used.iloc[:, 0] if "phenotype" in given else None
    sheet = Sheet(dataset, matrix.dims[1], phenotype, used.iloc[:, len(given) :])
    if "subject" not in given:
        refuse_nested(phenotype, sheet.covariates)
    fields, facts = _fit(outcome, names, columns, "none" if reads is not None else transform)
    study = Study(
        **fields,
        samples=None if samples.size == matrix.shape[1] else samples,
        subjects=subjects,
        counts=reads is not None,
    )
    facts |= {
        "values": values,
        "phenotype": names.get("phenotype"),
        "covariates": list(table.columns[len(given) :]),
        "transform": study.design.transform,
        "n_samples": samples.size,
        "coverage": None if reads is None else reads.name,
        "subject": names.get("subject"),
        "n_subjects": subject[samples].nunique() if "subject" in names else None,
        "permuted": "subjects" if "subject" in names and within is None else "samples",
    }
    has = {"has_event": "event" in given, "has_subject": "subject" in given}
    facts = with_doubts(facts, find_traps(sheet, study.contrasts, study.design.basis, **has))
    facts = with_doubts(facts, subject_doubts(study, within, adjusted, n_strata, names))
    others, model = sheet_columns(dataset, matrix.dims[1]), (study.contrasts, study.design.basis)
    related = related_samples(others, len(matrix), used, *model, facts, subjects)
    return StudySheet(study, matrix, reads, adjusted, n_strata, within, facts, related)


def _check_roles(given: dict[str, Variable], groups: Sequence[Any] | None) -> None:
    if "phenotype" not in given and (groups is not None or "event" in given):
        raise ValueError("groups= and event= describe the phenotype, which is None; name it")
    if groups is not None and "event" in given:
        raise ValueError(
            "with event=, the phenotype is a time and has no groups; leave groups= out"
        )


def _chosen_groups(column: pd.Series, groups: Sequence[Any]) -> pd.Series:
    """The phenotype with the chosen levels in the chosen order, and any other missing."""
    text = column.astype(object).map(spelling, na_action="ignore")
    wanted = [spelling(level) for level in ([groups] if np.isscalar(groups) else groups)]
    if len(set(wanted)) != len(wanted) or len(wanted) < 2 or not set(wanted) <= set(text):
        raise ValueError(
            f"groups= takes two or more different levels of {column.name!r}, and got "
            f"{listing(wanted) or 'none'}; choose from {listing(sorted(set(text.dropna())), 30)}"
        )
    return text.where(text.isin(wanted)).astype(pd.CategoricalDtype(wanted))


def _coverage(
    dataset: xr.Dataset,
    matrix: xr.DataArray,
    values: str,
    coverage: str | None,
    has_phenotype: bool,
    transform: str,
) -> xr.DataArray | None:
    if coverage == "auto":
        coverage = matrix.attrs.get("coverage", "coverage" if values == "value" else None)
        if coverage not in dataset.variables or not has_phenotype or transform != "auto":
            return None
    if coverage is None:
        return None
    if not isinstance(coverage, str) or coverage not in dataset.variables:
        raise KeyError(
            f"coverage= names the variable of read counts, and there is no {coverage!r}; choose "
            f"from {listing(dataset.data_vars)}, or pass coverage=None"
        )
    if not has_phenotype or transform != "auto":
        raise ValueError(
            f"the read counts in {coverage!r} need a phenotype and take no transform; pass "
            "coverage=None to test the values alone"
        )
    reads = dataset[coverage]
    if set(reads.dims) != set(matrix.dims) or reads.dtype.kind not in "iuf":
        raise ValueError(
            f"the coverage {coverage!r} holds {reads.dtype} along ({listing(reads.dims)}); pass "
            f"numbers of reads along ({listing(matrix.dims)}), or coverage=None"
        )
    return reads.transpose(*matrix.dims)


def _fit(
    outcome: pd.DataFrame, names: dict[str, str], covariates: Floats | None, transform: str
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The study's fields that follow from its kind of phenotype, and the facts that say so."""
    n, survival, facts = len(outcome), None, dict[str, Any](groups=None)
    y: Floats | None = None
    columns = {role: outcome[role].rename(names[role]) for role in outcome}
    if "event" in columns:
        time, (event, level) = _times(columns["phenotype"]), _events(columns["event"])
        basis = orthonormal(np.empty((n, 0)) if covariates is None else covariates, True)
        survival = Survival.fit(time, event, basis[1:])
        y = event - survival.expected
        if np.abs(y).max() < 1e-6:
            raise ValueError(
                f"the events of {names['event']!r} leave nothing to test: no sample outlasts one, "
                f"or the covariates predict their order in {names['phenotype']!r} entirely; check "
                "the times, and remove any covariate that follows from them"
            )
        facts |= {"event": names["event"], "event_level": level, "n_events": int(event.sum())}
    elif "phenotype" in columns:
        column, unit = columns["phenotype"], "subject" if "subject" in names else "sample"
        if as_numbers(column) is None or column.nunique() == 2:
            _check_sizes(column, unit)
        if as_numbers(column) is None and len(levels := levels_of(column)) > 2:
            codes = pd.Index(levels).get_indexer(column)
            design, contrasts = make_group_design(codes, covariates, transform)
            fields = {"design": design, "contrasts": contrasts, "groups": codes}
            return fields, {"groups": [str(level) for level in levels]}
        y, facts["groups"] = coded_phenotype(column)
    design = make_design(n, y, covariates, transform)
    return {"design": design, "contrasts": design.direction[None], "survival": survival}, facts


def _check_sizes(column: pd.Series, unit: str) -> None:
    sizes = column.value_counts()
    if (sizes == 1).any():
        raise ValueError(
            f"phenotype {column.name!r} has only one {unit} of {listing(sizes.index[sizes == 1])}, "
            f"and a group needs two; {choice_of_groups(column, 'try again', unit)}"
        )


def _times(column: pd.Series) -> Floats:
    is_duration = column.dtype.kind == "m"
    time = as_numbers(column.dt.total_seconds() if is_duration else column)
    if time is None or column.dtype.kind == "M":
        raise ValueError(
            f"with event=, the phenotype is the time of follow-up, and {column.name!r} holds "
            f"{listing(column.unique(), 3)}; pass durations as numbers"
        )
    if (time < 0).any():
        raise ValueError(
            f"the time {column.name!r} is negative for {np.sum(time < 0):,} of {time.size:,} "
            "samples; correct those times, or set them to NaN to leave the samples out"
        )
    return time


def _events(column: pd.Series) -> tuple[Floats, str]:
    """1 for an event and 0 for censoring, and the level that was taken for an event."""
    text = column.astype(object).map(spelling)
    levels = sorted(text.unique())
    # cBioPortal writes 1:DECEASED, and R's survival package also takes 1 and 2.
    words = {level: level.lower().partition(":")[0] for level in levels}
    events = {level for level in levels if words[level] in {"1", *_EVENTS}}
    censored = {level for level in levels if words[level] in {"0", *_CENSORED}}
    if levels == ["1", "2"]:
        events, censored = {"2"}, {"1"}
    if len(levels) > 2 or len(events) > 1 or events | censored != set(levels):
        raise ValueError(
            f"the event {column.name!r} has the levels {listing(levels)}; code it as 1 for an "
            "event and 0 for a time that is censored"
        )
    if not events:
        raise ValueError(
            f"{column.name!r} has no events, so there is no hazard to compare; code an event as 1, "
            "or choose an endpoint that occurred"
        )
    return text.isin(events).to_numpy(np.float64), events.pop()
