"""Copy number as segments: cutting bins into them, and telling their scale.

A table of segments has sample and chrom (both numbers), start, end and value. It is sorted by the
first three.
"""

from typing import Literal

import numpy as np
import pandas as pd

from xcherry._kernels.jit import kernel
from xcherry.definitions.types import Floats, Ints
from xcherry.display.warnings import warn

Scale = Literal["log ratio", "copies"]

_FEWEST = 10  # bins, from which their noise can be told
_NOISY = 0.75  # the share of unequal neighbours from which values are not yet segmented
_MAD = 0.6745 * np.sqrt(2)  # the median difference of two standard normal values
# Neighbours merge below this squared z-score. Noise alone leaves about one break in 100,000 bins.
_BREAK = 30.0
_LEAST_COPIES = 0.05  # stands in for 0, which has no logarithm
_MOST_COPIES = 12  # of a typical segment
_MOST_SCATTER = 1.0  # a robust SD in log2; tumours have at most about 0.6, and M-values over 1


def cut_into_segments(values: Floats) -> tuple[Ints, Ints, Floats, float]:
    """One sample's bins on one chromosome: each segment's first and last bin, its mean, and the
    noise. Missing values are passed over. Values that are segmented already have no noise, and
    only equal ones are joined."""
    known = np.flatnonzero(~np.isnan(values))
    means = values[known].astype(np.float64)
    steps = np.abs(np.diff(means))
    first, noise = np.flatnonzero(np.append(known.size > 0, steps != 0)), 0.0
    means = means[first]
    if known.size >= _FEWEST and first.size > _NOISY * known.size:
        noise = float(np.median(steps)) / _MAD
        sizes, count = np.diff(first, append=known.size).astype(np.float64), first.size
        for limit in _BREAK / 1.5 ** np.arange(11, -1, -1):  # the likest neighbours merge first
            count = _merge(first, sizes, means, count, limit * noise**2)
        first, means = first[:count], means[:count]
    return known[first], known[np.append(first[1:], known.size)[: first.size] - 1], means, noise


@kernel
def _merge(first: Ints, sizes: Floats, means: Floats, count: int, limit: float) -> int:
    """Join neighbours that add less than `limit` to the sum of squares; return how many remain."""
    top = 0
    for k in range(1, count):
        both, step = sizes[top] + sizes[k], means[k] - means[top]
        if sizes[top] * sizes[k] / both * step * step < limit:
            means[top] += step * sizes[k] / both
            sizes[top] = both
        else:
            top += 1
            first[top], sizes[top], means[top] = first[k], sizes[k], means[k]
    return top + 1


def weighted_quantiles(groups: Ints, values: Floats, weights: Ints, share: float, n: int) -> Floats:
    """For each of the groups 0..n-1, the least value that has `share` of the weight at or below
    it; NaN for an empty group."""
    order = np.lexsort((values, groups))
    totals = np.bincount(groups, weights, n)
    wanted = np.cumsum(totals) - totals + share * totals
    rows = np.cumsum(weights[order]).searchsorted(wanted).clip(max=order.size - 1)
    return np.where(totals > 0, values[order[rows]], np.nan)


def as_log_ratios(
    segments: pd.DataFrame, noise: float, scale: Scale | None, name: str
) -> tuple[pd.DataFrame, Scale]:
    """The segments in log2, and the scale that they had. What is no copy number is refused."""
    values, widths = segments["value"].to_numpy(), (segments["end"] - segments["start"]).to_numpy()
    typical = _median(values, widths)
    negative = widths[values < 0].sum() / widths.sum()
    like_copies = typical > 0.7 and negative < 0.01
    refusal = f"recurrent is for copy number, and {name!r} does not look like it"
    remedy = "to compare methylation between groups, use .cherry.discover"
    if scale is None and values.min() >= 0 and values.max() <= 1 and typical > 0:
        raise ValueError(f"{refusal}: it lies between 0 and 1, as methylation does; {remedy}")
    spread = 0 if like_copies else _median(np.abs(values - typical), widths) / 0.6745
    scatter = np.hypot(noise, spread)
    if typical > _MOST_COPIES or scatter > _MOST_SCATTER * (typical / 2 if like_copies else 1):
        raise ValueError(
            f"{refusal}: a typical value is {typical:.2g} and the values scatter by {scatter:.2g}, "
            f"as methylation or read depth may; pass log2 ratios or copies, or {remedy}"
        )
    looks = f"a typical value of {name!r} is {typical:.2g}, and {negative:.0%} are negative"
    if scale == "log ratio" and like_copies:
        raise ValueError(f"{looks}, so these are copies and not log ratios; pass scale='copies'")
    if scale == "copies" and (negative > 0.1 or typical <= 0):
        raise ValueError(f"{looks}, so these are not copies; pass scale='log ratio'")
    if scale is None and like_copies:
        warn(f"{looks}, so they are read as copies and not as log ratios; pass scale='copies'")
    if scale == "copies" or like_copies:
        return segments.assign(value=np.log2(np.maximum(values, _LEAST_COPIES) / 2)), "copies"
    return segments, "log ratio"


def _median(values: Floats, weights: Ints) -> float:
    return weighted_quantiles(np.zeros(values.size, int), values, weights, 0.5, 1)[0]
