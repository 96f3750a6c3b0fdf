"""Models that run, but that the sample sheet shows to be wrong for the study.

The signs are the names of the variables and the pattern of their values; no value of a position is
read. Each message advises a call that is right for the study.
"""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Floats, Ints
from xcherry.display.warnings import warn
from xcherry.model.columns import as_series

_PERSON = "subj(ect)?|patient|donor|participant|individual|person|animal|mouse|pair"
_LABEL = "id|no|nr|num|number|code|name|barcode|identifier"
_ENDPOINT = "os|pfs|pfi|dfs|dfi|rfs|efs|dss|overall"


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b({pattern})\b")


_SUBJECT = re.compile(rf"^(bcr |u)?({_PERSON})( ?({_LABEL}))?( ch1)?$")
_BATCH = re.compile(
    r"\b(batch|plate|chip|slide|sentrix|lane|run|site|cent(re|er)|family|litter|cage)"
    rf"( ?({_LABEL}))?$|\b(id|code|barcode)$"
)
_QUANTITY = _words(
    r"age|dose|time\w*|hours?|days?|weeks?|months?|years?|visit|score|stage|grade|passage|count"
)
_CATEGORY = re.compile(r"\b(code|group|type|subtype|cluster|class|tissue|organ)$")
_SURVIVAL = _words(rf"{_ENDPOINT}|surv\w*|vital|follow ?up|futime|death")
_TIME = _words(r"time|futime|days?|weeks?|months?|years?|duration")
_NO_FOLLOW_UP = _words(r"age|birth|smok\w*|pack")
_EVENT = _words(
    r"event|dead|death|died|deceased|fustat|relapsed?|recurrence|progression|cens(or\w*)?"
)

# Whole numbers under a name that tells nothing look like labels from so many levels on.
_LABELS = 6
# Repeats count from this variance of a test, if a subject's samples were alike, over the nominal.
_DESIGN_EFFECT = 1.02


@dataclass(frozen=True, eq=False)
class SheetColumns:
    """The samples of a model. The rows of `covariates` are numbered as along `dim` of `dataset`."""

    dataset: xr.Dataset
    dim: Hashable
    phenotype: pd.Series | None
    covariates: pd.DataFrame

    def named(self, *patterns: re.Pattern[str]) -> Iterator[pd.Series]:
        """The other variables of the samples whose names fit one of the patterns."""
        tested = None if self.phenotype is None else self.phenotype.name
        for name, variable in self.dataset.variables.items():
            fits = any(pattern.search(_spaced(name)) for pattern in patterns)
            if fits and variable.dims == (self.dim,) and name != tested:
                yield as_series(variable.to_numpy(), str(name)).iloc[self.covariates.index]


def find_design_mistakes(
    sheet: SheetColumns,
    contrasts: Floats,
    basis: Floats,
    *,
    has_event: bool = False,
    has_subject: bool = False,
) -> list[str]:
    """A message for each. `contrasts` are the phenotype's residuals, and `basis` the covariates."""
    found = list(_labels_as_numbers(sheet, has_subject))
    if not has_subject:
        found += _ignored_repeats(sheet, contrasts, basis)
    if not has_event and sheet.phenotype is not None:
        found += [*_ignored_event(sheet, sheet.phenotype), *_coded_groups(sheet.phenotype)]
    return found


def refuse_nested(phenotype: pd.Series | None, covariates: pd.DataFrame) -> None:
    """Name a categorical covariate that determines the phenotype. To remove it is seldom right."""
    if phenotype is None or phenotype.nunique() < 2:
        return
    for name, column in covariates.items():
        if _is_number(column) and column.nunique() > 2:
            continue
        # One with a level for each sample is refused for that.
        if _varies_within(phenotype, column).any() or column.nunique() > len(column) - 2:
            continue
        remedy = (
            f"if its levels are subjects with several samples each, {_as_subject(name)}. To leave "
            "it out would count those samples as independent"
            if _has_replicates(phenotype, column)
            else "the two cannot be told apart, so remove it only if it cannot affect the values"
        )
        raise ValueError(
            f"the covariates explain the phenotype entirely: {phenotype.name!r} is constant "
            f"within each level of {name!r}; {remedy}"
        )


def _labels_as_numbers(sheet: SheetColumns, has_subject: bool) -> Iterator[str]:
    for name, column in sheet.covariates.items():
        if not _is_whole(column) or not _looks_like_labels(column):
            continue
        levels, phenotype = column.nunique(), sheet.phenotype
        varies = phenotype is not None and _varies_within(phenotype, column).any()
        if varies and levels <= len(column) - sheet.covariates.shape[1] - 2:
            remedy = f"pass it by level instead, as ds[{name!r}].astype(str)"
        elif not (varies or has_subject) and _has_replicates(phenotype, column):
            remedy = _as_subject(name)
        else:
            remedy = "leave it out"
        yield (
            f"the covariate {name!r} looks like an identifier ({levels:,} whole numbers among "
            f"{len(column):,} samples), but is fitted as a straight line, which does not adjust "
            f"for it; {remedy}"
        )


def _looks_like_labels(column: pd.Series) -> bool:
    name, sizes = _spaced(column.name), column.value_counts()
    if sizes.size < 3 or _QUANTITY.search(name):
        return False
    if _SUBJECT.search(name) or _BATCH.search(name):
        return True
    consecutive = column.max() - column.min() == sizes.size - 1
    return consecutive and sizes.size >= _LABELS and sizes.min() == sizes.max() > 1


def _ignored_repeats(sheet: SheetColumns, contrasts: Floats, basis: Floats) -> Iterator[str]:
    """Repeats raise the error rate where a subject's samples have like phenotypes. Where they have
    unlike ones, as in pairs, they only cost power."""
    for column in sheet.named(_SUBJECT):
        subjects, levels = _numbered(column), column.nunique()
        is_labels = column.name in sheet.covariates and _is_whole(column)  # has its own message
        if not 2 < levels < column.count() or is_labels or _is_fitted(subjects, basis):
            continue
        sums = [np.bincount(subjects, contrast) for contrast in contrasts]
        cause = (
            f"{column.name!r} has only {levels:,} different values among {column.count():,} "
            "samples, and the test takes the samples for independent"
        )
        remedy = f"pass subject={column.name!r} to .cherry.discover"
        if np.linalg.norm(sums, 2) ** 2 > _DESIGN_EFFECT:
            yield f"{cause}, so its p-values can be too small; {remedy}"
            return
        if sheet.phenotype is not None and _varies_within(sheet.phenotype, column).all():
            warn(f"{cause}, so it may find less; to compare within each, {remedy}")
            return


def _is_fitted(subjects: Ints, basis: Floats) -> bool:
    """Whether the covariates fit a mean to each subject, under whatever name."""
    means = np.random.default_rng(0).normal(size=subjects.max() + 1)[subjects]
    return np.allclose(means, basis.T @ (basis @ means), atol=1e-6)


def _ignored_event(sheet: SheetColumns, time: pd.Series) -> Iterator[str]:
    name = _spaced(time.name)
    is_survival = bool(_SURVIVAL.search(name))
    if not (is_survival or _TIME.search(name)) or _NO_FOLLOW_UP.search(name):
        return
    # The time points of an experiment are few, each with many samples.
    least = 3 if is_survival else max(5, len(time) / 4)
    if not (_is_number(time) or time.dtype.kind == "m") or time.nunique() < least:
        return
    events = [
        column
        for column in sheet.named(_EVENT, _SURVIVAL, re.compile("^status$"))
        if _is_event_of(name, column)
    ]
    if not events:
        return
    event = max(events, key=lambda column: len({*_spaced(column.name).split()} & {*name.split()}))
    remedy = f"pass event={event.name!r} to .cherry.discover"
    if event.name in sheet.covariates:
        remedy += " in place of the covariate"
    if "cens" in _spaced(event.name):
        remedy = f"make sure that 1 means an event and 0 a censored time, and {remedy}"
    yield (
        f"{time.name!r} looks like a time of follow-up, and {event.name!r} like its event. The "
        f"test takes censored times for real ones, so it may find what only goes with follow-up; "
        f"{remedy}"
    )


def _is_event_of(time: str, column: pd.Series) -> bool:
    name = _spaced(column.name)
    endpoints = {
        word.replace("overall", "os") for word in _words(_ENDPOINT).findall(f"{time} {name}")
    }
    if column.nunique() != 2 or len(endpoints) > 1:
        return False
    levels = {str(level).lower() for level in column.dropna().unique()}
    return name != "status" or _is_number(column) or bool(levels & {"dead", "alive", "censored"})


def _coded_groups(phenotype: pd.Series) -> Iterator[str]:
    name = _spaced(phenotype.name)
    if not _is_whole(phenotype) or not _CATEGORY.search(name) or _QUANTITY.search(name):
        return
    sizes = phenotype.value_counts().sort_index()
    if 2 < sizes.size <= 12 and sizes.min() > 1:
        levels = listing(map(int, sizes.index))
        yield (
            f"the phenotype {phenotype.name!r} looks like the codes of groups, but is tested for a "
            f"trend, which can miss any difference; pass groups=[{levels}] to .cherry.discover"
        )


def _as_subject(name: Hashable) -> str:
    return f"pass subject={name!r} to .cherry.discover in place of the covariate"


def _has_replicates(phenotype: pd.Series | None, subject: pd.Series) -> bool:
    """Whether some subjects repeat, and each of few groups has several subjects."""
    if not 4 <= subject.nunique() < len(subject):
        return False
    if phenotype is None or (_is_number(phenotype) and phenotype.nunique() > 2):
        return True
    return bool(subject.groupby(phenotype, observed=True).nunique().min() > 1)


def _varies_within(phenotype: pd.Series, column: pd.Series) -> pd.Series:
    return phenotype.groupby(_numbered(column)).nunique() > 1


def _numbered(column: pd.Series) -> Ints:
    """A number for each level, and one of its own for each missing value."""
    codes = pd.factorize(column)[0]
    return np.where(codes < 0, codes.max() + np.cumsum(codes < 0), codes)


def _is_number(column: pd.Series) -> bool:
    return column.infer_objects().dtype.kind in "iuf"


def _is_whole(column: pd.Series) -> bool:
    return _is_number(column) and bool((column % 1 == 0).all())


def _spaced(name: Hashable) -> str:
    """ "PatientID", "patient_id" and "Patient.Id" all give "patient id"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return " ".join(re.findall(r"[a-z0-9]+", text.lower()))
