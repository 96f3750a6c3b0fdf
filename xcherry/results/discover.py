"""The result of `discover`."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import log_ndtr

from xcherry._report import Report
from xcherry._thresholds import LARGEST_P
from xcherry._typing import Floats, Ints
from xcherry.genome.intervals import Intervals
from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection
from xcherry.procedures.discover.envelope import Envelope
from xcherry.procedures.discover.loci import Loci
from xcherry.procedures.discover.scan import Observed
from xcherry.procedures.hommel import check_tdp
from xcherry.results.base import OneAlphaResult, to_json
from xcherry.results.loci import LociResult, region_means
from xcherry.results.report.page import Picture, Table
from xcherry.results.store import Contents
from xcherry.results.tables import LociTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TEN = np.log(10)


@dataclass(frozen=True, eq=False, repr=False)
class DiscoverResult(OneAlphaResult, LociResult):
    """Loci, a ranked list, and bounds for any selection. With probability 1 - alpha, all that they
    say is true together."""

    _KIND, _SHOWN = "discover", "evidence"

    _envelope: Envelope
    _ranked: Loci  # the sure loci are its first
    _columns: Mapping[str, np.ndarray]  # further columns of the tables, in the order of `_ranked`

    @classmethod
    def of(
        cls,
        layout: Layout,
        options: Mapping[str, Any],
        envelope: Envelope,
        ranked: Loci,
        tracks: Mapping[str, Floats],
        columns: Mapping[str, np.ndarray] = MappingProxyType({}),
    ) -> Self:
        sure = np.column_stack(ranked[:3])[
            envelope.windows.score[ranked.window] < envelope.threshold
        ]
        loci = sure[np.argsort(sure[:, 0])]
        return cls(layout, to_json(options), loci, tracks, envelope, ranked, dict(columns))

    @property
    def alpha(self) -> float:
        """The familywise error rate."""
        return self._envelope.alpha

    @property
    def loci(self) -> pd.DataFrame:
        """The loci that each hold an associated position, in genome order. They do not overlap.

        ==================== ==================================================================
        chrom, start, end    0-based, half-open
        left, right          0-based inclusive ranks within the chromosome
        n_positions
        discoveries          the least number of associated positions
        p_adjusted, p        of its best window: familywise adjusted, and nominal
        broad                whether it only says "somewhere in here": it spans a gap, or no
                             window of at most 32 positions in it is significant
        peak_pos, peak_id    the position with the most evidence; 1-based
        effect, peak_effect  averaged over the locus, and at the peak
        mean_<level>         each group's mean, if there are three or more
        ==================== ==================================================================

        The effect is the change in the values for one unit of the phenotype; for three or more
        groups, the largest mean less the smallest; for survival, the log hazard ratio for one unit
        of the values. Effects are estimated after selection, so they tend to be too large.
        """
        return LociTable(self._table(self._sure()))

    def loci_at(self, tdp: float = 0.9) -> pd.DataFrame:
        """The longest list of the best loci of which at least the share `tdp` is real.

        It has the columns of `loci`, best first, and `false_at_most`: among this locus and all
        better ones, at most so many hold no associated position. It starts with all of `loci`.
        Any number of values of `tdp` may be tried at no cost to the error rate.
        """
        scores = self._envelope.windows.score[self._ranked.window]
        length = np.arange(1, scores.size + 1)
        # One more locus adds at most one false one.
        true = np.maximum.accumulate(np.maximum(length - self._envelope.false_at_most(scores), 0))
        count = length[true >= check_tdp(tdp) * length - 1e-9].max(initial=0)
        table = self._table(np.arange(count)).assign(false_at_most=(length - true)[:count])
        return LociTable(table)

    @property
    def implications(self) -> pd.DataFrame:
        """The smallest windows that each hold an associated position.

        chrom, start, end (0-based, half-open); left, right (0-based inclusive ranks within the
        chromosome); n_positions and p_adjusted.
        """
        p = self._envelope.adjusted(self._envelope.windows.score[self._envelope.implications])
        return self._windows(*self._implications()).assign(p_adjusted=p)

    def discoveries(self, selection: Selection = None) -> int:
        """At least this many selected positions are associated."""
        if selection is None:
            ends = np.array([0, self.layout.size])
            return self._envelope.run_bounds(np.arange(2), ends[:1], ends[1:]).item()
        return super().discoveries(selection)

    def plot_envelope(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw how many disjoint windows reach each strength of evidence, and how many by chance.

        The largest excess over the envelope is `discoveries()`. Without signal, the observed curve
        stays near the median permutation's. An excess among the weak windows alone means many faint
        associations, or a confounder such as a batch.
        """
        from xcherry.plots.curves import plot_envelope

        envelope = self._envelope
        weakest, sure = envelope.typical[-1, 0], envelope.threshold
        best = np.clip(envelope.windows.score.min(initial=sure) - 0.5, sure - 4 * _TEN, sure - _TEN)
        steps = sure + envelope.steps[1:31]
        scores = np.union1d(np.linspace(best, weakest, 200), steps[steps < weakest])[::-1]
        return plot_envelope(
            self._as_evidence(scores),
            np.array([envelope.count(score) for score in scores]),
            envelope.false_at_most(np.nextafter(scores, -np.inf)),
            np.column_stack([self._as_evidence(envelope.typical[:, 0]), envelope.typical[:, 1]]),
            alpha=self.alpha,
            title=self._title(None),
            ax=ax,
        )

    def _sure(self) -> Ints:
        """The ranks of `loci`."""
        return np.argsort(self._ranked.left[: len(self._loci)])

    def _evidence(self, span: slice) -> Floats:
        log_p = log_ndtr(-np.abs(self._tracks["z"][span]))
        log_p += np.log(2)
        log_p /= -_TEN
        return np.abs(log_p, out=log_p)

    def _as_evidence(self, scores: Floats) -> Floats:
        """-log10 p of a single position that scores the same."""
        return -(scores + np.log(self.options["position_share"])) / _TEN

    def _threshold(self) -> tuple[str, float]:
        height = self._as_evidence(np.array(self._envelope.threshold))
        name = "a position of mean weight" if self.options["weighted"] else "one position"
        return f"Threshold for {name}", max(float(height), -float(np.log10(LARGEST_P)))

    def _best_windows(self) -> tuple[str, Ints, Ints, Floats]:
        windows, best = self._envelope.windows, self._ranked.window[self._sure()]
        name, height = "Significant as a window, at its own threshold", -windows.log_p[best] / _TEN
        return name, windows.start[best], windows.stop[best] - 1, height

    def _tables(self, alpha: float, annotation: Intervals, name: str | None) -> list[Table]:
        tables, ranked = super()._tables(alpha, annotation, name), self.loci_at(0.9)
        if len(ranked) > len(self._loci):
            count, false = len(self._loci), ranked["false_at_most"].iloc[-1]
            note = (
                f"These and the {count:,} above are the best {len(ranked):,} loci. The number of "
                f"them that hold no associated position is at most {false:,}."
            )
            table = self._page_table("Further candidates", note, ranked[count:], annotation, name)
            tables.append(table._replace(first=count + 1))
        return tables

    def _pictures(
        self, alpha: float, cohort: xr.Dataset | None, annotation: Intervals, name: str | None
    ) -> list[Picture]:
        pictures = super()._pictures(alpha, cohort, annotation, name)
        caption = (
            "The largest excess of the observed curve over the grey envelope is the bound on the "
            "number of associated positions. An excess among the weak windows alone (on the left) "
            "means many faint associations, or a confounder such as a batch."
        )
        envelope = Picture.on_axes(
            "Observed against chance", caption, lambda ax: self.plot_envelope(ax=ax)
        )
        return [*pictures[:2], envelope._replace(size=(6.5, 4.4)), *pictures[2:]]

    def _bounds(self, indptr: Ints, indices: Ints) -> Ints:
        return self._envelope.bounds(indptr, indices)

    def _implications(self) -> tuple[Ints, Ints]:
        windows, smallest = self._envelope.windows, self._envelope.implications
        return windows.start[smallest].astype(np.int64), windows.stop[smallest].astype(np.int64) - 1

    def _table(self, ranks: Ints) -> pd.DataFrame:
        envelope, loci = self._envelope, Loci._make(column[ranks] for column in self._ranked)
        table = self._locus_table(
            np.column_stack(loci[:3]),
            discoveries=envelope.run_bounds(np.arange(ranks.size + 1), loci.left, loci.right + 1),
            p_adjusted=envelope.adjusted(envelope.windows.score[loci.window]),
            p=np.exp(envelope.windows.log_p[loci.window].astype(np.float64)),
            broad=loci.broad,
        )
        table = table.assign(**{name: column[ranks] for name, column in self._columns.items()})
        if "mean_0" not in self._tracks:
            return table
        means = pd.DataFrame(
            {
                f"mean_{level}": region_means(self._tracks[f"mean_{k}"], loci.left, loci.right)
                for k, level in enumerate(self.options["groups"])
            }
        )
        return table.assign(effect=means.max(axis=1) - means.min(axis=1)).join(means)

    def _pack(self) -> Contents:
        envelope = self._envelope
        arrays = {f"window_{name}": column for name, column in envelope.windows._asdict().items()}
        arrays |= {f"ranked_{name}": column for name, column in self._ranked._asdict().items()}
        arrays |= {f"column_{name}": column for name, column in self._columns.items()}
        arrays |= {"pivots": envelope.pivots, "steps": envelope.steps}
        arrays |= {"typical": envelope.typical.ravel(), **self._pack_loci()}
        return Contents({"alpha": envelope.alpha, "columns": list(self._columns)}, arrays)

    @classmethod
    def _unpack(cls, layout: Layout, options: str, contents: Contents) -> Self:
        record, arrays = contents
        windows = Observed._make(arrays[f"window_{name}"] for name in Observed._fields)
        typical = arrays["typical"].reshape(-1, 2)
        envelope = Envelope(windows, arrays["pivots"], arrays["steps"], typical, record["alpha"])
        ranked = Loci._make(arrays[f"ranked_{name}"] for name in Loci._fields)
        columns = {name: arrays[f"column_{name}"] for name in record.get("columns", ())}
        return cls(layout, options, *cls._unpack_loci(arrays), envelope, ranked, columns)

    def _report(self) -> Report:
        options = self.options
        subjects = options["n_subjects"]
        more = {
            "subjects": subjects and f"{subjects:,} ({options['permuted']} are permuted)",
            "events": options.get("event")
            and f"{options['n_events']:,} ({options['event']} = {options['event_level']})",
            "read counts": options["coverage"],
            "strata": options["strata"],
            "bands of like covariates": options["bands"],
            "max_gap": options["max_gap"],
        }
        return self._loci_report("Discovery scan", more)
