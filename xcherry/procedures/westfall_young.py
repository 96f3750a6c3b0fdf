"""Westfall & Young's (1993) step-down procedure, for windows and for single positions."""

from collections.abc import Sequence

import numpy as np

from xcherry.definitions.types import Floats
from xcherry.procedures.region.rejections import Rejections
from xcherry.statistics.permuted.exceedances import Exceedances, count_exceedances, join_exceedances
from xcherry.statistics.permuted.windows import ScannedWindows


def step_down(scores: Floats, exceedances: Exceedances, tied: int, total: int) -> Floats:
    """Adjusted p-values. No hypothesis that scored above one of `scores` may be left out.

    NaN stays NaN.
    """
    order = np.argsort(-scores)[: np.count_nonzero(~np.isnan(scores))]
    counts = np.maximum.accumulate(count_exceedances(exceedances, scores[order]))
    adjusted = np.full(scores.size, np.nan)
    adjusted[order] = (tied + counts) / total
    return adjusted


def reject_windows(
    family: Sequence[ScannedWindows], tied: int, total: int, alpha: float
) -> list[Rejections]:
    """The rejections of each sequence, with the error rate held over all of them together."""
    exceedances = join_exceedances([scan.exceedances for scan in family])
    adjusted = step_down(np.concatenate([scan.score for scan in family]), exceedances, tied, total)
    parts = np.split(adjusted, np.cumsum([scan.score.size for scan in family])[:-1])
    return [
        Rejections.of(
            scan.left[p <= alpha], scan.right[p <= alpha], p[p <= alpha], alpha, exact=True
        )
        for scan, p in zip(family, parts, strict=True)
    ]
