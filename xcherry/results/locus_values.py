"""Reading the samples' values at one locus from the cohort, since a result holds none."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.genome.chromosomes import spelling
from xcherry.genome.layout import Layout
from xcherry.model.columns import as_numbers, read_columns
from xcherry.plots.places import View
from xcherry.plots.samples import Samples

_PLACES = 400  # beyond these, neighbours are averaged
_BLOCK = 1 << 22  # numbers that are read at once
_SAME = "pass the Dataset that was analysed, or leave the cohort out"


def read_locus_values(cohort: xr.Dataset, options: Mapping[str, Any], view: View) -> Samples:
    """Only the shown positions are read, and of the samples that the analysis used."""
    layout, shown = view.places.layout, view.shown
    rows = layout.input_rows(shown)
    _check_positions(cohort, options, layout, shown[0], rows[0])
    _check_positions(cohort, options, layout, shown[-1], rows[-1])
    matrix, sheet = _sheet(cohort, options, layout.dim)
    columns, reads = sheet.index.to_numpy(), None
    if options.get("coverage") in cohort.variables:
        reads = cohort[options["coverage"]].transpose(*matrix.dims)
    place = np.arange(shown.size) * min(_PLACES, shown.size) // shown.size
    # One more row gathers the locus itself.
    sums, counts, depth = np.zeros((3, place[-1] + 2, columns.size))
    inside, step = np.isin(shown, view.inside), max(_BLOCK // matrix.shape[1], 1)
    for first in range(0, shown.size, step):
        block = slice(first, first + step)
        values = _read(matrix, rows[block], columns)
        if reads is not None:
            covered = np.nan_to_num(_read(reads, rows[block], columns))
            values[covered <= 0] = np.nan
            np.add.at(depth, place[block], covered)
        for total, part in ((sums, np.nan_to_num(values)), (counts, ~np.isnan(values) + 0.0)):
            np.add.at(total, place[block], part)
            total[-1] += part[inside[block]].sum(axis=0)
    means = sums / np.where(counts > 0, counts, np.nan)
    x = np.bincount(place, view.places.middles(shown)) / np.bincount(place)
    depth = None if reads is None else depth[:-1]
    samples = Samples(x, means[:-1], depth, means[-1], *_groups(sheet, options, means[-1]))
    return _in_cells(samples, sheet, options) if options.get("interaction") else samples


def _read(matrix: xr.DataArray, rows: Ints, columns: Ints) -> Floats:
    return matrix.variable[rows].to_numpy()[:, columns].astype(np.float64)


def _check_positions(
    cohort: xr.Dataset, options: Mapping[str, Any], layout: Layout, index: int, row: int
) -> None:
    """Other rows would show other positions' values under this locus's name."""
    if not isinstance(cohort, xr.Dataset):
        raise TypeError(f"the cohort is a {type(cohort).__name__}; {_SAME}")
    if "values" not in options:
        raise ValueError("this result is from p-values that name no cohort; leave the cohort out")
    if (size := cohort.sizes.get(layout.dim, 0)) != layout.size:
        raise ValueError(
            f"the cohort has {size:,} positions along {layout.dim!r}, and the result has "
            f"{layout.size:,}; {_SAME}"
        )
    labels = cohort.indexes.get(layout.dim)
    same = labels is None or layout.labels is None or str(labels[row]) == str(layout.labels[row])
    if same and layout.names != ("",):
        # The coordinate may have any name, and count from 0 or from 1.
        along = (v for v in cohort.variables.values() if v.dims == (layout.dim,))
        numbers = (v[row].to_numpy() for v in along if v.dtype.kind in "iuf")
        same = any(0 <= float(number) - layout.start[index] <= 1 for number in numbers)
    if not same:
        raise ValueError(
            f"the cohort has other positions than the result, or another order; {_SAME}"
        )


def _sheet(
    cohort: xr.Dataset, options: Mapping[str, Any], dim: str
) -> tuple[xr.DataArray, pd.DataFrame]:
    """The values, still unread, and a row for each sample that took part."""
    needed = [options[role] for role in ("phenotype", "event", "interaction") if options.get(role)]
    if absent := [name for name in needed if name not in cohort.variables]:
        raise KeyError(
            f"the cohort has no variable {listing(map(repr, absent))}; add it with .assign, or "
            "leave the cohort out"
        )
    others: list[Any] = [options.get("subject"), *options.get("covariates", ())]
    names = list(dict.fromkeys([*needed, *(name for name in others if name in cohort.variables)]))
    matrix, sheet = read_columns(cohort, options["values"], names, None, None)
    sheet = sheet.dropna()
    if options.get("groups"):
        sheet = sheet[_levels(sheet.iloc[:, 0], options["groups"]) >= 0]
    if options.get("subject") in sheet and len(sheet) > options["n_samples"]:
        # The analysis left out the subjects in whom the phenotype does not vary.
        by_subject = sheet.iloc[:, 0].groupby(sheet[options["subject"]], observed=True)
        sheet = sheet[by_subject.transform("nunique") > 1]
    if not len(sheet):
        raise ValueError(f"the cohort has none of the samples that were analysed; {_SAME}")
    return matrix.transpose(dim, ...), sheet


def _levels(column: pd.Series, groups: list[str]) -> Ints:
    """Each sample's group, or -1. A result records its groups as text."""
    numbers = {group: k for k, group in enumerate(groups)}
    return np.array([numbers.get(str(x), numbers.get(spelling(x), -1)) for x in column], np.int64)


def _groups(
    sheet: pd.DataFrame, options: Mapping[str, Any], means: Floats
) -> tuple[dict[str, Mask], Floats | None, Mask | None]:
    """The fields `groups`, `phenotype` and `event` of `Samples`."""
    name = options.get("phenotype")
    if name is None:
        return {"All samples": np.ones(len(sheet), bool)}, None, None
    if groups := options.get("groups"):
        levels = _levels(sheet[name], groups)
        return {group: levels == k for k, group in enumerate(groups)}, None, None
    y = _numbers(sheet[name])
    if options.get("event"):
        if np.isnan(means).all():
            raise ValueError(
                "no sample has a value there, so none can be split by it; widen the range"
            )
        event = _levels(sheet[options["event"]], [options["event_level"]]) == 0
        return _split(means, "Locus mean", 2), y, event
    return _split(y, name, 2 if options.get("interaction") else 3), y, None


def _in_cells(samples: Samples, sheet: pd.DataFrame, options: Mapping[str, Any]) -> Samples:
    """Each group, split by the other variable of an interaction."""
    phenotype, other = options["phenotype"], options["interaction"]
    groups = _named(samples.groups, phenotype) if options.get("groups") else samples.groups
    if levels := options.get("interaction_levels"):
        codes = _levels(sheet[other], levels)
        parts = _named({level: codes == k for k, level in enumerate(levels)}, other)
    else:
        parts = _split(_numbers(sheet[other]), other, 2)
    cells = {f"{a}, {b}": x & y for b, y in parts.items() for a, x in groups.items()}
    samples = samples._replace(groups={name: cell for name, cell in cells.items() if cell.any()})
    if samples.event is not None:
        return samples
    if samples.phenotype is not None:
        return samples._replace(lines=list(parts.values()))
    if levels:
        return samples._replace(against=f"{phenotype}, {other}", lines=list(parts.values()))
    lines = list(groups.values())
    return samples._replace(phenotype=_numbers(sheet[other]), against=other, lines=lines)


def _named(groups: dict[str, Mask], variable: str) -> dict[str, Mask]:
    """A level such as "1" or "M" says nothing by itself."""
    if max(map(len, groups)) > 3:
        return groups
    return {f"{variable} = {level}": members for level, members in groups.items()}


def _numbers(column: pd.Series) -> Floats:
    is_duration = column.dtype.kind == "m"
    numbers = as_numbers(column / pd.Timedelta(days=1) if is_duration else column)
    if numbers is None:
        raise ValueError(f"the cohort's {column.name!r} holds no numbers; {_SAME}")
    return numbers


def _split(y: Floats, name: str, parts: int) -> dict[str, Mask]:
    """Into about equal parts that keep ties together. NaN is in none."""
    known = y[np.isfinite(y)]
    distinct = np.unique(known)
    if distinct.size <= parts:
        return {f"{name} = {value:.3g}": y == value for value in distinct}
    cuts = np.quantile(known, np.arange(1, parts) / parts, method="lower")
    cuts = np.unique(np.minimum(cuts, distinct[-2]))
    digits = 3 + max(int(np.log10(np.abs(known).max() / np.ptp(known))), 0)
    edges = [f"{float(f'{cut:.{digits}g}'):,.12g}" for cut in cuts]
    middle = [f"{low} < {name} ≤ {high}" for low, high in pairwise(edges)]
    names = [f"{name} ≤ {edges[0]}", *middle, f"{name} > {edges[-1]}"]
    part = np.where(np.isfinite(y), np.searchsorted(cuts, y), -1)
    return {text: part == k for k, text in enumerate(names)}
