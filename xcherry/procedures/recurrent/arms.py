"""Whether an arm is gained or lost more often than the samples' other arms."""

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from xcherry.definitions.types import Floats, Ints
from xcherry.procedures.recurrent.profiles import Profiles

KINDS = {"gain": 1, "loss": -1}


def normal_levels(profiles: Profiles, sex: Ints | None) -> Floats:
    """Samples x arms: the log ratio without a gain or loss. On X it is the median of the sample's
    `sex` (-1 if unknown), and NaN without one."""
    is_x, baselines = profiles.arms.is_x, profiles.baselines()
    levels = np.where(is_x, np.nan, baselines)
    if sex is not None and is_x.any() and not is_x.all():
        autosomes = baselines[:, is_x.argmin()]
        offsets = (
            pd.Series(baselines[:, is_x.argmax()] - autosomes).groupby(sex).transform("median")
        )
        levels[:, is_x] = (autosomes + offsets.where(sex >= 0).to_numpy())[:, None]
    return levels


def arm_tests(changes: Floats, threshold: float) -> dict[str, Floats]:
    """From samples x arms: each arm's shares of gain and loss, and Holm's adjusted p-values.

    Under the null hypothesis a sample's gains fall on any of its arms alike. An arm's count is then
    a sum of unequal chances, whose upper tail the binomial with their mean bounds (Hoeffding).
    """
    known = ~np.isnan(changes)
    n, shares, p = known.sum(axis=0), [], []
    with np.errstate(invalid="ignore"):
        for sign in KINDS.values():
            altered = sign * changes > threshold + 1e-9
            count, rate = altered.sum(axis=0), altered.sum(axis=1) / known.sum(axis=1).clip(1)
            mean = rate @ known
            tail = np.where(count >= mean + 1, bdtrc(count - 1, n, (mean / n).clip(0, 1)), 1)
            shares.append(count / n)
            p.append(np.where(n > 0, tail, np.nan))
    columns = zip(KINDS, shares, _holm(np.concatenate(p)).reshape(2, -1), strict=True)
    return {
        name: column
        for kind, share, adjusted in columns
        for name, column in ((f"{kind}_frequency", share), (f"{kind}_p_adjusted", adjusted))
    }


def _holm(p: Floats) -> Floats:
    order, adjusted = np.argsort(p), np.empty(p.size)  # NaN comes last, and stays
    left = np.count_nonzero(~np.isnan(p)) - np.arange(p.size)
    adjusted[order] = np.maximum.accumulate(p[order] * left).clip(max=1)
    return adjusted
