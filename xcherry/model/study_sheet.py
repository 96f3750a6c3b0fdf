"""From the arguments of `discover` to its study: groups, survival, subjects and read counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xcherry.arguments.checks import check_choice, listing
from xcherry.definitions.thresholds import WarningLimits
from xcherry.display.warnings import warn
from xcherry.model.columns import Variable
from xcherry.model.design import TRANSFORMS
from xcherry.model.outcome import Outcome
from xcherry.model.phenotypes import read_outcome
from xcherry.model.plan import PermutationPlan, make_plan
from xcherry.model.related_samples import RelatedSamples
from xcherry.model.sheet_checks import refuse_nested
from xcherry.model.subjects import Units, find_units, subject_caveats, subject_covariates
from xcherry.model.variables import read_design


@dataclass(frozen=True, eq=False)
class StudySheet:
    """A study with what only the caller's process needs.

    Attributes
    ----------
    values, coverage
        Positions x samples, still unread.
    facts
        The study in JSON types, for a result to record.
    """

    plan: PermutationPlan
    values: xr.DataArray
    coverage: xr.DataArray | None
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
    unpaired: str,
    coverage: str | None,
    transform: str,
    equal_var: bool,
    chrom: str | None,
    pos: str | None,
) -> StudySheet:
    """`roles` has the phenotype, the event, the interaction and the subject. No values are read."""
    check_choice("transform", transform, TRANSFORMS)
    check_choice("unpaired", unpaired, ("use", "drop"))
    given = {role: variable for role, variable in roles.items() if variable is not None}
    _check_roles(given, groups)
    if isinstance(crossed := given.get("interaction"), str):  # its own effect is always fitted
        covariates = [x for x in covariates if not (isinstance(x, str) and x == crossed)]
    read = read_design(dataset, values, given, covariates, chrom, pos, groups)
    matrix, table, names, conditions = read.values, read.table, read.names, read.roles
    units = Units(np.ones(len(table), bool))
    if "subject" in given:
        subject = conditions.pop("subject").rename(names["subject"])
        strata = table.iloc[:, table.shape[1] - n_strata :]
        units = find_units(subject, conditions, strata, names, unpaired)
    read = replace(read, table=table[units.kept])
    conditions, adjusted = conditions[units.kept], read.covariates
    if units.numbers is not None:
        conditions = conditions.iloc[np.unique(units.numbers, return_index=True)[1]]
        adjusted = subject_covariates(adjusted, units.numbers, n_strata, names["subject"])
    reads = _coverage(dataset, matrix, values, coverage, "phenotype" in given, transform)
    if "subject" not in given and "interaction" not in given:
        refuse_nested(read.phenotype, read.covariates)
    outcome, facts = read_outcome(conditions, names)
    if not equal_var:
        _check_cells(outcome)
        transform = "standardize" if transform == "auto" else transform
    adjusted, transform = adjusted.reset_index(drop=True), transform if reads is None else "none"
    plan = make_plan(outcome, adjusted, transform, len(matrix), n_strata, units.within)
    study = replace(
        plan.study,
        samples=read.samples,
        subjects=units.numbers,
        paired=units.paired,
        equal_var=equal_var,
        counts=reads is not None,
    )
    whole_subjects = "subject" in given and (units.within is None or plan.changes is not None)
    facts |= {
        "values": values,
        "phenotype": names.get("phenotype"),
        "covariates": list(read.covariates.columns),
        "equal_var": equal_var,
        "n_samples": len(read.table),
        "coverage": None if reads is None else reads.name,
        "subject": names.get("subject"),
        "n_subjects": subject[units.kept].nunique() if "subject" in given else None,
        "n_unpaired": 0 if units.paired is None else int(np.sum(~units.paired)),
        "permuted": "subjects" if whole_subjects else "samples",
    }
    caveats = (
        subject_caveats(study, units, adjusted, n_strata, names) if plan.changes is None else []
    )
    facts, related = read.review(facts, study.contrasts, study.design.basis, units.numbers, caveats)
    return StudySheet(replace(plan, study=study), matrix, reads, facts, related)


def _check_roles(given: dict[str, Variable], groups: Sequence[Any] | None) -> None:
    if "phenotype" not in given and (groups is not None or "event" in given):
        raise ValueError("groups= and event= describe the phenotype, which is None; name it")
    if groups is not None and "event" in given:
        raise ValueError(
            "with event=, the phenotype is a time and has no groups; leave groups= out"
        )
    if "interaction" in given and ("event" in given or "phenotype" not in given):
        raise ValueError(
            "an interaction needs a phenotype of groups or numbers, without event=; leave "
            "interaction= out, and test the samples of each of its levels apart"
        )


def _check_cells(outcome: Outcome) -> None:
    if outcome.cells is None:
        raise ValueError(
            "equal_var=False gives each group its own variance, and a test of survival or of a "
            "zero mean has no groups; leave it out"
        )
    if (least := np.bincount(outcome.cells).min()) < WarningLimits.CELL:
        raise ValueError(
            f"equal_var=False needs {WarningLimits.CELL} samples in each group to tell its "
            f"variance, and one has {least}; add samples, or leave it out"
        )
    if least <= WarningLimits.SMALL_CELL:
        warn(
            f"a group of {least} tells little of its own variance, so equal_var=False finds only "
            "very large differences; add samples to that group"
        )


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
