"""From a piece of the values to the rows that `discover` sums, for each kind of study."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xcherry._typing import Floats, Ints, Mask
from xcherry.model.counts import weighted_residuals
from xcherry.model.prepare import RowError, prepare
from xcherry.model.study import Study

_WIDEST = 10**7


class Rows(NamedTuple):
    """Positions x units.

    Attributes
    ----------
    values, scale
        Residuals, 0 where a value is missing, and what each row is multiplied by in a window.
    precision
        With read counts, each value's inverse variance, by which `values` is multiplied already.
        Otherwise 1 where a value is observed, or None if all are.
    tracks
        What tables and plots show of each position, on the input's own scale.
    present
        Whether each sample has any value.
    """

    values: Floats
    scale: Floats
    precision: Floats | None
    tracks: dict[str, Floats]
    present: Mask


def make_rows(study: Study, values: np.ndarray, coverage: np.ndarray | None) -> Rows:
    if study.samples is not None:
        values = values[:, study.samples]
        coverage = None if coverage is None else coverage[:, study.samples]
    reads = None
    if coverage is not None:
        reads = _checked_reads(values, coverage)
        values = np.where(reads > 0, values, np.nan)
    missing = np.isnan(values)
    present = ~missing.all(axis=0)
    if study.subjects is not None:
        values, reads = _averages(values, reads, study.subjects)
        missing = np.isnan(values)
    design = study.design
    ranked = design.transform == "rank"
    prepared = prepare(values, design if ranked else replace(design, transform="none"))
    tracks = _tracks(study, values, prepared.effect, prepared.baseline)
    rows, scale, precision = prepared.rows, np.ones(len(values)), None
    if reads is not None:
        rows, precision = weighted_residuals(
            np.nan_to_num(values.astype(float)), reads, design.basis
        )
    elif missing.any():
        precision = ~missing
    if design.transform == "none" and reads is None:
        _check_scales(rows)
    if design.transform == "standardize":
        squares = np.einsum("ij,ij->i", rows, rows, dtype=np.float64)
        scale = np.where(squares > 0, squares, 1) ** -0.5
    return Rows(rows, scale, precision, tracks, present)


def _check_scales(rows: Floats) -> None:
    """In running sums, a huge row would round the rows after it away."""
    sizes = np.abs(rows).max(axis=1).astype(np.float64)
    if sizes.any() and sizes.max() > _WIDEST * np.median(sizes[sizes > 0]):
        raise RowError(
            int(sizes.argmax()),
            f"varies over {_WIDEST:,} times as much as its neighbours, too much to be summed with "
            "them; set a code for a missing value to NaN, or pass transform='standardize'",
        )


def _checked_reads(fractions: np.ndarray, coverage: np.ndarray) -> Floats:
    """0 where either is missing."""
    for row in np.flatnonzero(np.any((coverage < 0) | np.isinf(coverage), axis=1))[:1]:
        raise RowError(
            row,
            "has a coverage that is below zero or infinite; set it to 0 where there are no reads",
        )
    reads = np.where(np.isnan(fractions) | np.isnan(coverage), 0, coverage).astype(np.float64)
    for row in np.flatnonzero(np.any((reads > 0) & (np.abs(fractions - 0.5) > 0.5), axis=1))[:1]:
        raise RowError(
            row,
            "lies outside 0 to 1, and values with a coverage must be fractions of reads; divide "
            "percentages by 100, or pass coverage=None",
        )
    return reads


def _averages(
    values: np.ndarray, reads: Floats | None, units: Ints
) -> tuple[Floats, Floats | None]:
    """The mean of each unit's observed samples. Reads are pooled."""
    order = np.argsort(units, kind="stable")
    firsts = np.searchsorted(units[order], np.arange(units.max() + 1))
    values = values[:, order].astype(np.float64)
    values[np.isinf(values)] = np.inf  # of both signs, they would cancel and pass for missing
    observed = ~np.isnan(values)
    weights = observed.astype(np.float64) if reads is None else reads[:, order]
    # Measured from one of its own values, a constant row stays exactly constant.
    origin = np.nan_to_num(np.fmax.reduce(values, axis=1, keepdims=True), posinf=0)
    total = np.add.reduceat(weights, firsts, axis=1)
    sums = np.add.reduceat(np.where(observed, values - origin, 0) * weights, firsts, axis=1)
    return origin + sums / np.where(total > 0, total, np.nan), None if reads is None else total


def _tracks(study: Study, values: Floats, effect: Floats, baseline: Floats) -> dict[str, Floats]:
    tracks = {"effect": effect, "baseline": baseline}
    if study.survival is not None:
        tracks = {"effect": study.survival.log_hazard_ratios(values)}
    elif study.groups is not None:
        means = _averages(values, None, study.groups)[0].T
        tracks = {"effect": np.fmax.reduce(means) - np.fmin.reduce(means)}
        tracks |= {f"mean_{group}": mean for group, mean in enumerate(means)}
    return {name: track.astype(np.float32, copy=False) for name, track in tracks.items()}
