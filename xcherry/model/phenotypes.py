"""From the sheet's columns to what a study asks: groups, numbers, survival or an interaction."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Floats
from xcherry.genome.chromosomes import spelling
from xcherry.model.columns import as_numbers, choice_of_groups, coded_phenotype, levels_of
from xcherry.model.outcome import Outcome

_EVENTS = {"dead", "deceased", "death", "died", "event", "yes", "true", "relapse", "progressed"}
_CENSORED = {"alive", "living", "censored", "no", "false"}


def read_outcome(table: pd.DataFrame, names: dict[str, str]) -> tuple[Outcome, dict[str, Any]]:
    """Also the facts that describe it. `table` has a column for each role, and a row a unit."""
    columns = {role: table[role].rename(names[role]) for role in table}
    if "phenotype" not in columns:
        return Outcome(len(table), None), {"groups": None}
    column, unit = columns["phenotype"], "subject" if "subject" in names else "sample"
    if "event" in columns:
        time, (event, level) = _times(column), _events(columns["event"])
        facts = {"event": names["event"], "event_level": level, "n_events": int(event.sum())}
        return Outcome(len(table), time, event=event, names=names), {"groups": None, **facts}
    if as_numbers(column) is None or column.nunique() == 2:
        _check_sizes(column, unit)
    outcome, groups = _coded(column)
    if "interaction" not in columns:
        return outcome, {"groups": groups}
    _check_crossed(column, columns["interaction"])
    other, levels = _coded(columns["interaction"])
    crossed = {"groups": groups, "interaction": names["interaction"], "interaction_levels": levels}
    return replace(outcome, other=other, names=names), crossed


def chosen_groups(column: pd.Series, groups: Sequence[Any]) -> pd.Series:
    """The phenotype with the chosen levels in the chosen order, and any other missing."""
    text = column.astype(object).map(spelling, na_action="ignore")
    wanted = [spelling(level) for level in ([groups] if np.isscalar(groups) else groups)]
    if len(set(wanted)) != len(wanted) or len(wanted) < 2 or not set(wanted) <= set(text):
        raise ValueError(
            f"groups= takes two or more different levels of {column.name!r}, and got "
            f"{listing(wanted) or 'none'}; choose from {listing(sorted(set(text.dropna())), 30)}"
        )
    return text.where(text.isin(wanted)).astype(pd.CategoricalDtype(wanted))


def _coded(column: pd.Series) -> tuple[Outcome, list[str] | None]:
    if as_numbers(column) is None and len(levels := levels_of(column)) > 2:
        codes = pd.Index(levels).get_indexer(column).astype(np.float64)
        return Outcome(codes.size, codes, many_groups=True), [str(level) for level in levels]
    y, groups = coded_phenotype(column)
    return Outcome(y.size, y), groups


def _check_sizes(column: pd.Series, unit: str) -> None:
    """One sample may stand against one other group, its panel."""
    sizes = column.value_counts().loc[lambda counts: counts > 0]
    if (sizes == 1).any() and not (sizes.size == 2 and sizes.max() > 1):
        raise ValueError(
            f"phenotype {column.name!r} has only one {unit} of {listing(sizes.index[sizes == 1])}, "
            f"and a group needs two; {choice_of_groups(column, 'try again', unit)}"
        )


def _check_crossed(phenotype: pd.Series, other: pd.Series) -> None:
    """Each of the two must vary where the other stays the same."""
    both = f"{phenotype.name!r} and {other.name!r}"
    if other.nunique() < 2:
        raise ValueError(
            f"{other.name!r} is constant ({other.iloc[0]}), so nothing can depend on it; leave "
            "interaction= out, or pass a variable that differs between the samples"
        )
    pair = phenotype, other
    numbers = [x for x in map(as_numbers, pair) if x is not None]
    ways = len(set(zip(*pair, strict=True)))
    if (len(numbers) == 2 and np.abs(np.corrcoef(numbers)).min() > 1 - 1e-9) or (
        ways == phenotype.nunique() == other.nunique() and len(numbers) < 2
    ):
        raise ValueError(
            f"{both} say the same of every sample, so they have no interaction; pass a second "
            "variable that varies within the phenotype's groups, or leave interaction= out"
        )
    if all(as_numbers(x) is None or x.nunique() == 2 for x in pair):
        sizes = pd.crosstab(*(x.map(spelling).to_numpy(object) for x in pair)).stack()
        if (sizes < 2).any():
            cells = [f"{a} with {b} has {size}" for (a, b), size in sizes[sizes < 2].items()]
            raise ValueError(
                f"an interaction needs two samples in each combination of {both}, and "
                f"{listing(cells)}; add samples, merge levels, or leave out those of such a level"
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
