"""The region procedure's result in base pairs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from xcherry.definitions.thresholds import RUN_WIDTHS
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.display.reprs import Report
from xcherry.genome.intervals import Intervals
from xcherry.genome.layout import Layout
from xcherry.genome.neighbourhoods import neighbourhood_opens
from xcherry.genome.selection import Selection
from xcherry.procedures.region.procedure import RegionQueries
from xcherry.procedures.region.rejections import Rejections
from xcherry.results.loci import LociResult
from xcherry.results.store import Contents

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class GenomeRegionResult(RegionQueries, LociResult):
    """The rejected regions of a genome. At one alpha, the bounds hold for all selections at once.

    After ``adjust=True``, methods also take an `alpha` below the run's.
    """

    _KIND, _SHOWN = "region", "effect"

    _rejections: Rejections
    _weights: Floats | None

    @property
    def n_rejected(self) -> int:
        """The number of rejected regions, of all lengths and on all chromosomes."""
        offsets = self.layout.offsets
        return sum(map(self._rejections.count, offsets[:-1], offsets[1:]))

    @property
    def loci(self) -> pd.DataFrame:
        """Neighbouring implications merged into findings, in genome order.

        The columns of `implications`, and: discoveries, the least number of associated positions;
        peak_pos (1-based) and peak_id, the position with the smallest p-value; effect and
        peak_effect, the change in the values for one unit of the phenotype, averaged over the
        locus and at the peak. Effects are estimated after selection, so they tend to be too large.
        A sharp locus may lie inside a broad one, whose discoveries then include its own.

        After ``max_gap=`` there is also broad: whether the locus only says "somewhere in here",
        since it spans a gap or holds no implication of at most 32 positions.
        """
        left, right, _ = np.ascontiguousarray(self._loci.T)
        found, p = self._count(left, right), self._rejections.pvalues(left, right)
        marks = {"broad": self._are_broad(left, right)} if "max_gap" in self.options else {}
        return self._locus_table(self._loci, discoveries=found, p_adjusted=p, **marks)

    def summarize(
        self, intervals: Intervals, *, alpha: float | None = None, weighted: bool = False
    ) -> pd.DataFrame:
        """The rows of an interval table, each with its n_positions, discoveries and tdp."""
        return self._summarize(intervals, alpha=alpha, weighted=weighted)

    def pvalue(self, selection: Selection = None) -> float:
        """The adjusted p-value for "no selected position is associated"; NaN if not rejected.

        Without ``adjust=True`` it is an upper bound.
        """
        indices, kept = self._select(selection), self._rejections
        inside = np.searchsorted(indices, kept.right, "right") - np.searchsorted(indices, kept.left)
        p = kept.p[inside == kept.right - kept.left + 1]
        return float(p.min()) if p.size else np.nan

    def plot_triangle(
        self,
        chrom: str | int | None = None,
        *,
        alpha: float | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw all regions of one chromosome, each above its middle and at the height of its
        length, with the rejected ones in colour. If nearly all are, the lengths are on a log scale,
        and the colour tells the least share of associated positions."""
        from xcherry.plots.places import GenomeAxis
        from xcherry.plots.regions import plot_triangle

        layout = self.layout
        if chrom is None and len(layout.names) > 1:
            raise ValueError(f"a triangle shows one chromosome, so name one; {layout.known()}")
        c = 0 if chrom is None else layout.index(chrom)
        first, stop = (int(edge) for edge in layout.offsets[c : c + 2])
        left, right, _ = self._rejections.implications(alpha)
        here = (first <= left) & (left < stop)
        found = self._count(np.array([first]), np.array([stop - 1]), alpha)[0]
        return plot_triangle(
            stop - first,
            left[here] - first,
            right[here] - first,
            title=self._conclusion(found, stop - first, alpha or self.alpha) + self._caveat(),
            ruler=GenomeAxis.of(layout).by_rank(first, stop).ruler(c),
            things="positions",
            ax=ax,
        )

    def _implications(self) -> tuple[Ints, Ints]:
        return self._rejections.implications()[:2]

    @property
    def _exact(self) -> bool:
        return bool(self._rejections.exact)

    @property
    def _has_evidence(self) -> bool:
        return "log_p" in self._tracks

    def _evidence(self, span: slice) -> Floats:
        return self._tracks["log_p"][span]

    def _threshold(self) -> tuple[str, float]:
        """The procedure has no single one: a position's level depends on its neighbours."""
        return "Bonferroni, for comparison", float(np.log10(self.layout.size / self.alpha))

    def _best_windows(self) -> tuple[str, Ints, Ints, Floats]:
        peak = self._loci[:, 2]
        height = self._tracks["log_p"][peak] if self._has_evidence else np.zeros(peak.size)
        return "Peak of a region significant as a whole", peak, peak, height

    def _settings(self) -> dict[str, Any]:
        return {"weighted": self._weights is not None}

    def _are_broad(self, left: Ints, right: Ints) -> Mask:
        neighbourhood = np.cumsum(
            neighbourhood_opens(self.layout, self.options["max_gap"]), dtype=np.int32
        )
        first, last = self._implications()
        short = last - first < RUN_WIDTHS[-1]
        inside = last[short].searchsorted(right, "right") - first[short].searchsorted(left)
        return (neighbourhood[left] != neighbourhood[right]) | (inside <= 0)

    def _pack(self) -> Contents:
        kept = self._rejections
        arrays = {"rejected_left": kept.left, "rejected_right": kept.right, "rejected_p": kept.p}
        weights = {} if self._weights is None else {"weights": self._weights}
        record = {"alpha": kept.alpha, "exact": bool(kept.exact)}
        return Contents(record, {**arrays, **self._pack_loci(), **weights})

    @classmethod
    def _unpack(cls, layout: Layout, options: str, contents: Contents) -> Self:
        record, arrays = contents
        left, right, p = (arrays[f"rejected_{name}"] for name in ("left", "right", "p"))
        rejections = Rejections(left, right, p, record["alpha"], record["exact"])
        return cls(layout, options, *cls._unpack_loci(arrays), rejections, arrays.get("weights"))

    def _report(self) -> Report:
        kind = "exact" if self.options["adjust"] else "an upper bound"
        more = {"max_gap": self.options.get("max_gap"), "p_adjusted": len(self._loci) and kind}
        return self._loci_report("Region scan", more)
