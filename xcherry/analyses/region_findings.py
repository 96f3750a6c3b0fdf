"""One chromosome's rejections as loci, each with its peak."""

from typing import NamedTuple

import numpy as np

from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.model.prepare import Prepared, correlation_pvalues
from xcherry.procedures.region.loci import merge_implications
from xcherry.procedures.region.rejections import Rejections
from xcherry.procedures.region.run import refine_pvalues
from xcherry.results.base import evidence
from xcherry.results.loci import region_means
from xcherry.statistics.interface import RegionTest


class ChromosomeFindings(NamedTuple):
    """What a chromosome's task returns. Positions are ranks within the chromosome.

    Attributes
    ----------
    loci
        Rows of (left, right, peak).
    tracks
        One float32 a position, for tables and plots: "log_p" (-log10 p) and, where values were
        tested, "effect" and "baseline".
    untestable
        The number of positions that are constant or missing.
    """

    rejections: Rejections
    loci: Ints
    tracks: dict[str, Floats]
    untestable: int


def data_findings(
    rejections: Rejections, whole: Prepared, opens: Mask | None, test: RegionTest | None
) -> ChromosomeFindings:
    """`opens` is as for `merge_implications`. With `test`, the loci get bounds of their own on the
    adjusted p-values."""
    log_p = evidence(whole.pvalues())
    tracks = {"effect": whole.effect, "baseline": whole.baseline, "log_p": log_p}
    untestable = int(np.count_nonzero(np.isnan(whole.correlation)))
    if not rejections.p.size:
        return ChromosomeFindings(rejections, np.empty((0, 3), np.int64), tracks, untestable)
    left, right, _ = rejections.implications()
    signs = np.sign(region_means(whole.correlation, left, right))
    left, right = merge_implications(left, right, np.nan_to_num(signs), opens)
    peaks = np.empty_like(left)
    for k, locus in enumerate(map(slice, left, right + 1)):
        size = np.nan_to_num(np.abs(whole.correlation[locus]))
        # The size decides between p-values that have underflowed.
        peaks[k] = locus.start + np.lexsort((-size, correlation_pvalues(size, whole.df[locus])))[0]
    if test is not None:
        rejections = refine_pvalues(rejections, test, left, right)
    return ChromosomeFindings(rejections, np.column_stack([left, right, peaks]), tracks, untestable)


def pvalue_findings(
    rejections: Rejections, p: Floats, opens: Mask | None, test: RegionTest
) -> ChromosomeFindings:
    left, right, _ = rejections.implications()
    left, right = merge_implications(left, right, np.zeros(left.size), opens)
    peaks = [lo + np.nanargmin(p[lo : hi + 1]) for lo, hi in zip(left, right, strict=True)]
    return ChromosomeFindings(
        refine_pvalues(rejections, test, left, right),
        np.column_stack([left, right, np.array(peaks, np.int64)]),
        {"log_p": evidence(p)},
        int(np.count_nonzero(np.isnan(p))),
    )
