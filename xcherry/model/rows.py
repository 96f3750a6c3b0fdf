"""From a piece of the values to the rows that `discover` sums, for each kind of study."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xcherry.definitions.types import Floats, Mask
from xcherry.model.counts import depth_scales, weighted_residuals
from xcherry.model.effects import effect_tracks, unit_means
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
    n_discrete
        The positions that vary, but take few values.
    """

    values: Floats
    scale: Floats
    precision: Floats | None
    tracks: dict[str, Floats]
    present: Mask
    n_discrete: int = 0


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
        values, reads = unit_means(values, reads, study.subjects)
        missing = np.isnan(values)
    design = study.design
    ranked = design.transform == "rank"
    prepared = prepare(values, design if ranked else replace(design, transform="none"))
    tracks = effect_tracks(study, values, prepared)
    rows, scale, precision = prepared.rows, np.ones(len(values)), None
    if reads is not None:
        rows, precision = weighted_residuals(
            np.nan_to_num(values.astype(float)), reads, design.basis
        )
        if (scales := depth_scales(precision, study)) is not None:
            rows, precision = rows / np.sqrt(scales), precision / scales
    elif missing.any():
        precision = ~missing
    if design.transform == "none" and reads is None:
        _check_scales(rows)
    if design.transform == "standardize":
        squares = np.einsum("ij,ij->i", rows, rows, dtype=np.float64)
        scale = np.where(squares > 0, squares, 1) ** -0.5
    discrete = prepared.discrete & ~np.isnan(prepared.correlation) & (reads is None)
    return Rows(rows, scale, precision, tracks, present, int(discrete.sum()))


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
