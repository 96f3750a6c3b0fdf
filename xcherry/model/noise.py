"""Whether the samples' noise over the genome follows the phenotype."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from xcherry.arguments.checks import listing
from xcherry.definitions.thresholds import WarningLimits
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.curved_terms import span_within
from xcherry.model.fixed_effects import within
from xcherry.model.plan import PermutationPlan
from xcherry.model.rows import Rows
from xcherry.model.study import Study

_PAIRS = 6  # the fewest that reach a level of 0.05
_ROWS = 512  # of a piece, which stand for it
# A squared residual counts at most as so many usual ones. Those of a single sample hold its own
# true differences, and get the second limit.
_OUTLIER = 16, 3


def _compared(study: Study) -> Ints | None:
    """The sets of units whose noise is compared. In survival, thirds by the excess of events."""
    if study.survival is None:
        return study.cells
    excess = study.design.phenotype
    return np.unique(np.quantile(excess, [1 / 3, 2 / 3]).searchsorted(excess), False, True)[1]


def measure_noise(rows: Rows, study: Study) -> Floats:
    """For each unit, the sum of its squared residuals, and what that would be were all alike."""
    if (cells := _compared(study)) is None or not study.equal_var:
        return np.zeros((2, study.design.n))
    some = slice(None, None, 1 + len(rows.values) // _ROWS)
    values, free = rows.values[some].astype(np.float64), 1 - study.design.leverage
    precision = np.ones(values.shape) if rows.precision is None else rows.precision[some]
    values /= np.sqrt(np.where(precision > 0, precision, 1.0))
    if not (alone := bool(np.bincount(cells).min() == 1)):
        values -= (values @ study.contrasts.T) @ study.contrasts
        free = free - np.sum(study.contrasts**2, axis=0)
    squares, expected = values**2 * (precision > 0), free * (precision > 0)
    variance = squares.sum(axis=1) / np.maximum(expected.sum(axis=1), 1e-9)
    varies = variance > 1e-12 * np.sum(rows.values[some] ** 2.0, axis=1) / values.shape[1]
    squares = np.minimum(squares[varies] / variance[varies, None], _OUTLIER[alone])
    return np.array([squares.sum(axis=0), expected[varies].sum(axis=0)])


def unequal_noise(noise: Floats, plan: PermutationPlan, facts: Mapping[str, Any]) -> list[str]:
    """A caveat if the cells differ in noise. `noise` is the sum of the pieces' `measure_noise`."""
    study, changes = plan.study, plan.changes
    cells = _compared(study if changes is None else changes.plan.study)
    if changes is not None:
        noise = np.array([np.bincount(changes.subjects, row) for row in noise])
    known = (noise[0] > 0) & (noise[1] > WarningLimits.NOISE_ROWS)
    if cells is None or not known.any():
        return []
    cells, strata, logs = (
        cells[known],
        plan.strata[known],
        np.log(noise[0, known] / noise[1, known]),
    )
    members = 1.0 * (np.unique(cells)[:, None] == cells)
    axes, logs = span_within(members, strata), within(logs[None], strata)[0]
    df = logs.size - np.unique(strata).size - len(axes)
    if not len(axes) or df < 1 or logs @ logs < 1e-12:
        return []
    p = special.betainc(
        df / 2, len(axes) / 2, max(1 - np.sum((axes @ logs) ** 2) / (logs @ logs), 0)
    )
    means = np.linalg.lstsq(within(members, strata).T, logs, rcond=1e-9)[0]
    ratio, sizes = np.exp(np.ptp(means)), members.sum(axis=1)
    if p > WarningLimits.NOISE_LEVEL or ratio < WarningLimits.NOISE_RATIO[study.counts]:
        return []
    if sizes.min() == 1 and sizes.size == 2:
        caveat = (
            f"the single sample has at least {ratio:.1f} times the panel's variance, so its "
            "loci may be noise; compare it with controls that were measured as it was"
        )
        return [caveat] if means.argmax() == sizes.argmin() else []
    if study.survival is not None:
        return [
            f"the samples' variance over the genome differs {ratio:.1f}-fold with their survival, "
            "so a locus may only reflect an unstable or noisy genome; add each sample's 'distance' "
            "from .cherry.qc to the covariates"
        ]
    names = [repr(facts[role]) for role in ("phenotype", "interaction") if facts.get(role)]
    named = facts["groups"] and not study.crossed
    where = f" (most in {facts['groups'][np.unique(cells)[means.argmax()]]})" if named else ""
    remedy = (
        "pass equal_var=False" if study.could_use_welch else "add samples to the smallest group"
    )
    return [
        f"the samples' variance over the genome differs {ratio:.1f}-fold with {listing(names)}"
        f"{where}, so a locus may be a difference in spread and not in mean; to compare the means "
        f"alone, {remedy}"
    ]


def unpaired_noise(noise: Floats, paired: Mask) -> list[str]:
    """Where the pairs are too few to be tested alone, whether the unpaired samples drown them."""
    (single, due), (pairs, expected) = noise[:, ~paired].sum(axis=1), noise[:, paired].sum(axis=1)
    if (
        paired.sum() < 2 * _PAIRS
        or not single * expected > WarningLimits.UNPAIRED * pairs * due > 0
    ):
        return []
    return [
        f"the unpaired samples have {single * expected / (pairs * due):.0f} times the variance "
        "within pairs, and can drown what the pairs show; pass unpaired='drop'"
    ]
