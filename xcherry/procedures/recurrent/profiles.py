"""Every sample's copy number on common bins, and its level on each arm."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.genome.arms import arm_ranges, standard_names
from xcherry.genome.intervals import Intervals, members
from xcherry.genome.layout import Layout
from xcherry.model.segments import weighted_quantiles

BIN_SIZE = 50_000  # base pairs
# Of a bin. On arrays, shorter segments mostly rest on a few probes, and recur where those fail.
SHORTEST_SEGMENT = 0.2
_FEWEST_BINS, _MOST_BINS = 10_000, 120_000
_SHORTEST_ARM = 0.02  # of the longest; shorter are contigs, and stubs such as 21p
# Men have two copies of the ends of the human X. In every build they lie within so many bases.
_PSEUDOAUTOSOMAL = 2_800_000, 400_000
_FAR = 1 << 40


class Arms(NamedTuple):
    """Arm a has the bins `edges[a]:edges[a + 1]`."""

    names: list[str]
    edges: Ints
    is_x: Mask


@dataclass(frozen=True, eq=False)
class Profiles:
    """Segment k gives the bins `lo[k]:hi[k]` of one arm their log ratio in one sample. They are in
    order of sample and place, and cover the whole of each arm on which a sample has any."""

    bins: Layout
    arms: Arms
    n_samples: int
    sample: Ints
    arm: Ints
    lo: Ints
    hi: Ints
    value: Floats

    def arm_quantiles(self, share: float, sign: int = 1) -> Floats:
        """Samples x arms, of `sign` times the values."""
        return self._quantiles(self.arm, len(self.arms.names), share, sign)

    def baselines(self) -> Floats:
        """Samples x arms: the sample's median over the autosomes, and for X its median there."""
        is_x = self.arms.is_x.astype(int)
        return self._quantiles(is_x[self.arm], 2, 0.5, 1)[:, is_x]

    def _quantiles(self, part: Ints, parts: int, share: float, sign: int) -> Floats:
        groups, size = self.sample * parts + part, self.n_samples * parts
        levels = weighted_quantiles(groups, sign * self.value, self.hi - self.lo, share, size)
        return levels.reshape(-1, parts)


def coverage(lo: Ints, hi: Ints, weights: np.ndarray | None, size: int) -> Floats:
    """For each bin, the sum of the weights of the ranges lo:hi that hold it."""
    steps = np.bincount(lo, weights, size + 1) - np.bincount(hi, weights, size + 1)
    return np.cumsum(steps[:-1], dtype=np.float64)


def choose_bins(segments: pd.DataFrame, layout: Layout, own: bool, exclude: Intervals) -> Layout:
    """The bins to test: the input's `own` positions, or else new ones. Each is measured in at
    least half of the samples."""
    build = layout.build
    bins = replace(_grouped(layout) if own else _regular(segments, layout), build=build)
    measured = coverage(*_bin_ranges(segments, bins), None, bins.size)
    kept = 2 * measured >= segments["sample"].nunique()
    kept &= ~_sex_specific(bins)
    # A segment that starts just before a centromere spans it, and would seem long on both arms.
    centromeres = None if build is None else build.bands[build.bands["acen"]]
    for regions in (centromeres, exclude):
        if regions is not None:
            kept[members(regions, bins)[1]] = False
    if kept.any():
        sizes = np.diff(arm_ranges(_subset(bins, kept), build)[1])
        kept[kept] = np.repeat(sizes >= _SHORTEST_ARM * sizes.max(), sizes)
    if np.count_nonzero(kept) < 2:
        raise ValueError(
            "no stretch that can be tested has values in half of the samples; if "
            "the files list only gains and losses, read them with neutral=0 (2 for copies)"
        )
    return _subset(bins, kept)


def make_profiles(segments: pd.DataFrame, bins: Layout, n_samples: int) -> Profiles:
    """`segments` number their chromosomes as `bins` does."""
    names, edges = arm_ranges(bins, bins.build)
    is_x = np.array(standard_names(bins))[bins.chromosome_of(edges[:-1])] == "X"
    lo, hi = _bin_ranges(segments, bins)
    first = edges.searchsorted(lo, "right") - 1
    counts = np.where(hi > lo, edges.searchsorted(hi) - first, 0)
    rows = np.repeat(np.arange(counts.size), counts)
    arm = np.arange(rows.size) + (first - np.cumsum(counts) + counts)[rows]
    lo, hi = np.maximum(lo[rows], edges[arm]), np.minimum(hi[rows], edges[arm + 1])
    sample, value = (segments[name].to_numpy()[rows] for name in ("sample", "value"))
    # A gap goes to the longer of its two neighbours.
    joined = (np.diff(sample) == 0) & (np.diff(arm) == 0)
    border = np.where(np.diff(hi - lo) > 0, hi[:-1], lo[1:])
    lo, hi = edges[arm], edges[arm + 1]
    lo[1:][joined] = hi[:-1][joined] = border[joined]
    return Profiles(bins, Arms(names, edges, is_x), n_samples, sample, arm, lo, hi, value)


def on_bins(segments: pd.DataFrame, layout: Layout, bins: Layout) -> pd.DataFrame:
    """The segments on the chromosomes of `bins`, with its numbers in place of `layout`'s."""
    numbers = np.array([bins.find(name) for name in layout.names])[segments["chrom"]]
    return segments.assign(chrom=numbers)[numbers >= 0]


def _bin_ranges(segments: pd.DataFrame, bins: Layout) -> tuple[Ints, Ints]:
    """A segment has the bins whose middle it holds. A short one has the bin in which its own
    middle lies, at its neighbours' cost, and a very short one has none."""
    assert bins.end is not None
    origin = bins.chromosome_of(np.arange(bins.size)) * _FAR
    start, end = origin + bins.start, origin + bins.end
    middles = np.maximum.accumulate((start + end) // 2)  # bins may nest
    low, high = (segments["chrom"].to_numpy() * _FAR + segments[x].values for x in ("start", "end"))
    lo, hi = middles.searchsorted(low), middles.searchsorted(high)
    home = (start.searchsorted((low + high) // 2, "right") - 1).clip(0)
    share = (high - low) / (end - start)[home]
    inside = (start[home] < high) & (low < end[home])
    short = np.flatnonzero(inside & (share >= SHORTEST_SEGMENT) & (share < 1) & (hi - lo < 2))
    hi = np.where((share < SHORTEST_SEGMENT) & (hi - lo < 2), lo, hi)
    # With a stretch of the axis for each sample, what the short ones take can be looked up.
    offset = segments["sample"].to_numpy(np.int64) * bins.size
    taken, first = np.unique((offset + home)[short], return_index=True)
    lo, hi = lo + np.isin(offset + lo, taken), hi - np.isin(offset + hi - 1, taken)
    lo[short[first]], hi[short[first]] = home[short[first]], home[short[first]] + 1
    return lo, np.maximum(lo, hi)


def _regular(segments: pd.DataFrame, layout: Layout) -> Layout:
    spans = segments.groupby("chrom").agg({"start": "min", "end": "max"})
    spans = spans.reindex(range(len(layout.names))).fillna({"start": 0, "end": 1}).astype(np.int64)
    total = int((spans["end"] - spans["start"]).sum())
    size = int(np.clip(BIN_SIZE, total // _MOST_BINS, max(total // _FEWEST_BINS, 1)))
    starts = [np.arange(lo // size * size, hi, size) for lo, hi in spans[["start", "end"]].values]
    offsets, start = np.cumsum([0, *map(len, starts)]), np.concatenate(starts)
    end = np.minimum(start + size, np.repeat(spans["end"].to_numpy(), np.diff(offsets)))
    return Layout("bins", layout.names, offsets, None, start, end)


def _grouped(layout: Layout) -> Layout:
    """The positions, a few at a time if there are very many."""
    step, offsets = -(-layout.size // _MOST_BINS), layout.offsets
    firsts = np.concatenate([np.arange(lo, hi, step) for lo, hi in pairwise(offsets.tolist())])
    spans = layout.spans(firsts, np.append(firsts[1:], layout.size))
    start, end = spans["start"].to_numpy(), spans["end"].to_numpy()
    return Layout("bins", layout.names, firsts.searchsorted(offsets), None, start, end)


def _sex_specific(bins: Layout) -> Mask:
    """Y, the mitochondrion, and the ends of the human X."""
    names, build = standard_names(bins), bins.build
    chrom = np.array(names)[bins.chromosome_of(np.arange(bins.size))]
    mask = np.isin(chrom, ["Y", "M"])
    if build is not None and build.name:
        head, tail = _PSEUDOAUTOSOMAL
        mask |= (chrom == "X") & ((bins.start < head) | (bins.start > build.lengths["X"] - tail))
    elif "22" in names and "23" not in names:
        mask |= (chrom == "X") & ((bins.start < _PSEUDOAUTOSOMAL[0]) | (bins.start > 154_900_000))
    return mask


def _subset(bins: Layout, kept: Mask) -> Layout:
    assert bins.end is not None
    counts = np.add.reduceat(kept.astype(np.int64), bins.offsets[:-1])
    names = tuple(name for name, count in zip(bins.names, counts, strict=True) if count)
    offsets = np.cumsum([0, *counts[counts > 0]])
    return Layout(
        bins.dim, names, offsets, None, bins.start[kept], bins.end[kept], None, bins.build
    )
