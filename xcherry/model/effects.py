"""The size of each position's effect on the input's own scale, and of each locus's."""

from dataclasses import replace

import numpy as np
from scipy import special

from xcherry.definitions.thresholds import RefitLimits
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.curvature import added_span
from xcherry.model.design import residual_spans
from xcherry.model.prepare import Prepared, prepare
from xcherry.model.study import Study


def effect_tracks(study: Study, values: Floats, prepared: Prepared) -> dict[str, Floats]:
    """What tables and plots show. With one effect, also its standard "error", and the residuals'
    correlation with those of the "next" position."""
    tracks = {"effect": prepared.effect, "baseline": prepared.baseline, "error": prepared.error}
    if study.survival is not None:
        tracks = dict(
            zip(("effect", "error"), study.survival.log_hazard_ratios(values), strict=True)
        )
    elif study.groups is not None:
        means = _group_means(study, study.groups, values)
        tracks = {"effect": np.fmax.reduce(means) - np.fmin.reduce(means)}
        tracks |= {f"mean_{group}": mean for group, mean in enumerate(means)}
    elif study.crossed and len(study.terms) > 1:
        tracks = {"effect": _largest_interaction(study, study.crossed, values)}
    elif study.crossed:
        del tracks["baseline"]
    if "error" in tracks:
        assert len(study.terms) == 1, "a design with several terms needs an effect of its own"
        rows = prepared.rows
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows), dtype=np.float64)
        fits = np.nan_to_num(prepared.correlation)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            shared = np.einsum("ij,ij->i", rows[:-1], rows[1:]) / (lengths[:-1] * lengths[1:])
            shared = (shared - fits[:-1] * fits[1:]) / np.sqrt(
                (1 - fits[:-1] ** 2) * (1 - fits[1:] ** 2)
            )
        tracks["next"] = np.append(shared, np.nan)
        if not study.equal_var and study.cells is not None:
            tracks["error"] = tracks["error"] * _welch_over_pooled(study, rows, ~np.isnan(values))
    return {name: track.astype(np.float32, copy=False) for name, track in tracks.items()}


def _welch_over_pooled(study: Study, rows: Floats, observed: Mask) -> Floats:
    """The ratio of the effect's standard errors, on each row's observed units."""
    members, seen = study.members.T.astype(rows.dtype), observed.astype(rows.dtype)
    direction = seen * study.design.direction.astype(rows.dtype)
    direction -= seen * (direction.sum(axis=1) / np.maximum(seen.sum(axis=1), 1))[:, None]
    direction /= np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1e-30)
    errors = rows - direction * np.einsum("ij,ij->i", rows, direction)[:, None]
    weights, squares = direction**2 @ members, (errors**2 @ members).astype(np.float64)
    leverage = study.design.leverage[:, None].astype(rows.dtype)
    free = np.maximum(seen @ (members * (1 - leverage)) - weights, RefitLimits.LEAST_CELL_DF)
    pooled = squares.sum(axis=1) / free.sum(axis=1)
    return np.sqrt(np.sum(weights * squares / free, axis=1) / np.where(pooled > 0, pooled, np.inf))


def _coefficients(study: Study, values: Floats) -> Floats:
    """Of each term, beside the others and the covariates."""
    design, found = study.design, []
    for k, term in enumerate(study.terms):
        others = added_span(np.delete(study.terms, k, axis=0), design.basis)
        basis = np.vstack([design.basis, others])
        direction = residual_spans(term[None, None], basis)[0][0, 0]
        alone = replace(design, phenotype=term, direction=direction, basis=basis, transform="none")
        found.append(prepare(values, alone).effect)
    return np.array(found)


def _group_means(study: Study, groups: Ints, values: Floats) -> Floats:
    """At the mean of the covariates over the observed samples."""
    means = unit_means(values, None, groups)[0].T
    if len(study.design.basis) == 1:
        return means
    counts = ~np.isnan(values) @ np.eye(len(means), dtype=np.float32)[groups]
    shares = counts.T / np.maximum(counts.sum(axis=1), 1)
    above_first = np.vstack([np.zeros(len(values)), _coefficients(study, values)])
    above_first[shares == 0] = 0
    overall = np.nansum(shares * means, axis=0)
    adjusted = overall + above_first - np.sum(shares * above_first, axis=0)
    return np.where(shares > 0, adjusted, np.nan)


def _largest_interaction(study: Study, shape: tuple[int, int], values: Floats) -> Floats:
    """The largest difference of differences."""
    table = np.pad(_coefficients(study, values).reshape(*shape, -1), ((1, 0), (1, 0), (0, 0)))
    differences = table[:, None] - table
    ranges = np.fmax.reduce(differences, axis=2) - np.fmin.reduce(differences, axis=2)
    return np.fmax.reduce(ranges.reshape(-1, len(values)))


def effect_intervals(
    study: Study, tracks: dict[str, Floats], left: Ints, right: Ints, alpha: float
) -> tuple[Floats, Floats]:
    """Of the mean effect of each run of positions. All pairs in a run are taken to be as correlated
    as its neighbours are on average. That is too wide, unless distant ones are more alike."""
    sizes = right - left + 1
    run = np.repeat(np.arange(sizes.size), sizes)
    inside = np.arange(run.size) + (left - np.cumsum(sizes) + sizes)[run]

    def mean(x: Floats) -> tuple[Floats, Ints]:
        known = np.isfinite(x)
        count = np.bincount(run[known], minlength=sizes.size)
        return np.bincount(run[known], x[known], sizes.size) / np.where(count, count, np.nan), count

    (effect, count), errors = mean(tracks["effect"][inside]), tracks["error"][inside].astype(float)
    products = np.where(inside < right[run], errors * np.roll(errors, -1), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        shared = mean(products * tracks["next"][inside])[0] / mean(products)[0]
    shared = np.clip(np.nan_to_num(shared, nan=1), 0, 1)
    variance = shared * mean(errors)[0] ** 2 + (1 - shared) * mean(errors**2)[0] / np.maximum(
        count, 1
    )
    df = study.design.df - 1
    if not study.equal_var and study.cells is not None:
        df = min(df, np.bincount(study.cells).min() - 1)
    margin = special.stdtrit(df, 1 - alpha / 2) * np.sqrt(variance)
    return effect - margin, effect + margin


def unit_means(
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
