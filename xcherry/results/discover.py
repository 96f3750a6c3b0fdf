"""The result of `discover`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import erfc, log_ndtr

from xcherry.definitions.thresholds import LARGEST_P
from xcherry.definitions.types import Direction, Floats, Ints, Mask
from xcherry.display.reprs import SMALLEST_P, Report
from xcherry.genome.intervals import Annotation
from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection
from xcherry.procedures.discover.disjoint import ObservedWindows
from xcherry.procedures.discover.envelope import Envelope
from xcherry.procedures.discover.loci import Loci
from xcherry.procedures.hommel import check_tdp
from xcherry.procedures.result import one_row
from xcherry.results.base import OneAlphaResult, to_json
from xcherry.results.by_chromosome import chromosome_bounds, where_sentence
from xcherry.results.effect_filter import EffectFilter
from xcherry.results.loci import LociResult, group_means, region_means
from xcherry.results.positions import position_table
from xcherry.results.report.page import HtmlTable, Picture
from xcherry.results.store import Contents
from xcherry.results.tables import LociTable, unpadded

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
        loci = _sure_loci(envelope, ranked, np.arange(ranked.left.size))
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
        effect_low, _high    the effect's confidence interval, not adjusted for selection
        mean_<level>         each group's mean, adjusted for any covariates
        spread_only          whether Welch's test fails to confirm a difference of the means
        stands_out           with hidden="both": whether it remains once hidden factors are out
        adjusted_only        where the phenotype follows those: whether it shows only then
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
        `padding` marks the last rows if they only use up the share that may be false: the list is
        shown to hold as many real loci without them. Any number of values of `tdp` may be tried at
        no cost to the error rate.
        """
        scores = self._envelope.windows.score[self._ranked.window[self._listed]]
        length = np.arange(1, scores.size + 1)
        # One more locus adds at most one false one.
        true = np.maximum.accumulate(np.maximum(length - self._envelope.false_at_most(scores), 0))
        count = length[true >= check_tdp(tdp) * length - 1e-9].max(initial=0)
        table, true = self._table(self._listed[:count]), true[:count]
        padding = (true == true.max(initial=0)) & (np.diff(true, prepend=0) == 0)
        return LociTable(table.assign(false_at_most=length[:count] - true, padding=padding))

    @property
    def positions(self) -> pd.DataFrame:
        """A row for each position, in the input's order. A mask made from it is a selection.

        ================= =====================================================================
        chrom, start, end 0-based, half-open
        id                the label, if there are labels
        effect            as in `loci`, like each group's ``mean_<level>``
        p                 unadjusted; NaN for a constant or missing position. It approximates
                          the tail, and middling ones are too large for an inflation factor
        p_best            where a position is tested in several ways (for survival, or with
                          hidden factors), the least; `p_adjusted` and the plots follow it
        p_adjusted        familywise, of the position alone; 1 where it is far from significant
        ================= =====================================================================

        The table is made anew each time, so keep it in a variable.
        """
        windows, z = self._envelope.windows, self._tracks["z"]
        single = windows.stop - windows.start == 1
        adjusted = np.where(np.isnan(z), np.nan, 1.0)
        np.fmin.at(adjusted, windows.start[single], self._envelope.adjusted(windows.score[single]))
        columns = {"effect": self._tracks["effect"].copy()}
        columns |= {f"mean_{k}": x.copy() for k, x in self._group_means(slice(None)).items()}
        columns["p"] = _two_sided(z)
        if "z_best" in self._tracks:
            columns["p_best"] = _two_sided(self._tracks["z_best"])
        table = position_table(self.layout, columns | {"p_adjusted": adjusted})
        return table[self.layout.to_input_order(self._passing)] if self._filter else table

    def filter(self, *, min_effect: float = 0, direction: Direction | None = None) -> Self:
        """The result for the loci and the positions whose observed effect passes.

        `loci`, `loci_at` and `positions` keep the rows that pass, and `discoveries`, `tdp` and
        `summarize` count only such positions. The guarantee is unchanged: it says that they are
        associated, not that their true effect has this size or sign. A filter replaces any earlier
        one, so ``filter()`` gives everything back.

        Parameters
        ----------
        min_effect
            The least absolute effect, on the scale of the column `effect`.
        direction
            "up" for positive effects, or "down" for negative ones.
        """
        chosen, options = EffectFilter(min_effect, direction), self.options
        chosen.check_signed(
            max(len(options.get(x) or ()) for x in ("groups", "interaction_levels"))
        )
        options.pop("filter", None)
        if chosen:
            options["filter"] = {"min_effect": float(min_effect), "direction": direction}
        result = replace(self, _options=to_json(options))
        return replace(result, _loci=_sure_loci(self._envelope, self._ranked, result._listed))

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
            return self._passing_bound if self._filter else self._total()
        return super().discoveries(selection)

    def plot_envelope(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw how many disjoint windows reach each strength of evidence, and how many by chance.

        The largest excess over the envelope is `discoveries()`. Without signal, the observed curve
        stays near the median permutation's. An excess among the weak windows alone means many faint
        associations, or a confounder such as a batch.
        """
        from xcherry.plots.curves import plot_envelope

        envelope = self._envelope
        # The threshold is infinite if hardly any permutation has a window, as when nothing varies.
        weakest = envelope.typical[-1, 0]
        sure = min(envelope.threshold, weakest)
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

    @cached_property
    def _filter(self) -> EffectFilter:
        return EffectFilter(**self.options.get("filter", {}))

    @cached_property
    def _passing(self) -> Mask:
        return self._filter.passes(self._tracks["effect"])

    @cached_property
    def _passing_bound(self) -> int:
        return self._bounds(*one_row(np.flatnonzero(self._passing))).item()

    @cached_property
    def _listed(self) -> Ints:
        """The ranks of the loci that pass the filter."""
        if not self._filter:
            return np.arange(self._ranked.left.size)
        effect = self._effects(self._ranked.left, self._ranked.right)["effect"]
        return np.flatnonzero(self._filter.passes(effect))

    def _sure(self) -> Ints:
        """The ranks of `loci`."""
        ranks = self._listed[: len(self._loci)]
        return ranks[np.argsort(self._ranked.left[ranks])]

    def _look_up(self, selection: Selection) -> Ints:
        indices = super()._look_up(selection)
        return indices[self._passing[indices]] if self._filter else indices

    def _members(self, table: pd.DataFrame) -> tuple[Ints, Ints]:
        indptr, indices = super()._members(table)
        if not self._filter:
            return indptr, indices
        kept = self._passing[indices]
        return np.append(0, np.cumsum(kept))[indptr], indices[kept]

    def _total(self) -> int:
        ends = np.array([0, self.layout.size])
        return self._envelope.run_bounds(np.arange(2), ends[:1], ends[1:]).item()

    def _headline(self, separator: str = " ") -> str:
        headline = super()._headline(separator)
        if not self._filter or not self._total():
            return headline
        passing = self._filter.conclusion(self._tracks["effect"], self._passing_bound)
        return headline + separator + passing

    def _evidence(self, span: slice) -> Floats:
        log_p = log_ndtr(-np.abs(self._tracks.get("z_best", self._tracks["z"])[span]))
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

    def _tables(
        self, alpha: float, annotation: Annotation | None, name: str | None
    ) -> list[HtmlTable]:
        tables, ranked = super()._tables(alpha, annotation, name), unpadded(self.loci_at(0.9))
        if len(ranked) > len(self._loci):
            count, false = len(self._loci), ranked["false_at_most"].iloc[-1]
            note = (
                f"These and the {count:,} above are the best {len(ranked):,} loci. The number of "
                f"them that hold no associated position is at most {false:,}. None of those below "
                "has a significant adjusted p-value."
            )
            further = ranked[count:]
            if not further["discoveries"].any():
                further = further.drop(columns="discoveries")
            table = self._page_table("Further candidates", note, further, annotation, name)
            tables.append(table._replace(first=count + 1))
        if len(self.layout.names) > 1 and not self._filter:
            found = chromosome_bounds(self._envelope, self.layout)
            if found.sum() > tables[0].rows["discoveries"].sum():  # it says more than the loci
                tables.append(self._chromosomes(found))
        return tables

    def _pictures(
        self,
        alpha: float,
        cohort: xr.Dataset | None,
        annotation: Annotation | None,
        name: str | None,
    ) -> list[Picture]:
        pictures = super()._pictures(alpha, cohort, annotation, name)
        caption = (
            "The largest excess of the observed curve over the grey envelope is the bound on the "
            "number of associated positions; the logarithmic axis makes gaps near its top look "
            "small. An excess among the weak windows alone (on the left) means many faint "
            "associations, or a confounder such as a batch."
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
        return table.assign(**self._effects(loci.left, loci.right))

    def _effects(self, left: Ints, right: Ints) -> dict[str, Floats]:
        """The effect and the groups' means of each region."""
        names = self._tracks.keys() - {"z", "z_best"}
        means = {name: region_means(self._tracks[name], left, right) for name in names}
        groups = group_means(means, self.options.get("groups") or ())
        if "mean_0" in means:
            each = list(groups.values())
            means["effect"] = np.fmax.reduce(each) - np.fmin.reduce(each)
        return {"effect": means["effect"]} | {f"mean_{k}": mean for k, mean in groups.items()}

    def _pack(self) -> Contents:
        envelope = self._envelope
        arrays = {f"window_{name}": column for name, column in envelope.windows._asdict().items()}
        arrays |= {f"ranked_{name}": column for name, column in self._ranked._asdict().items()}
        arrays |= {f"column_{name}": column for name, column in self._columns.items()}
        arrays |= {"pivots": envelope.pivots, "steps": envelope.steps}
        arrays |= {"typical": envelope.typical.ravel(), **self.filter()._pack_loci()}
        return Contents({"alpha": envelope.alpha, "columns": list(self._columns)}, arrays)

    @classmethod
    def _unpack(cls, layout: Layout, options: str, contents: Contents) -> Self:
        record, arrays = contents
        windows = ObservedWindows._make(
            arrays[f"window_{name}"] for name in ObservedWindows._fields
        )
        typical = arrays["typical"].reshape(-1, 2)
        envelope = Envelope(windows, arrays["pivots"], arrays["steps"], typical, record["alpha"])
        ranked = Loci._make(arrays[f"ranked_{name}"] for name in Loci._fields)
        columns = {name: arrays[f"column_{name}"] for name in record.get("columns", ())}
        result = cls(layout, options, *cls._unpack_loci(arrays), envelope, ranked, columns)
        return result.filter(**record["options"].get("filter", {}))

    def _report(self) -> Report:
        options = self.options
        subjects = options["n_subjects"]
        more = {
            "subjects": subjects and f"{subjects:,} ({options['permuted']} are permuted)",
            "events": options.get("event")
            and f"{options['n_events']:,} ({options['event']} = {options['event_level']})",
            "subjects without a pair": options.get("n_unpaired"),
            "variances": not options.get("equal_var", True) and "each group's own",
            "hidden factors": self._hidden_fact(),
            "loci that may differ only in spread": self._count("spread_only"),
            "read counts": options["coverage"],
            "strata": options["strata"],
            "bands of like covariates": options["bands"],
            "max_gap": options["max_gap"],
            "filter": self._filter and f"loci with {self._filter}",
        }
        unplaced = not self._envelope.implications.size and self._total()
        remark = where_sentence(self._envelope, self.layout) if unplaced else ""
        return self._loci_report("Discovery scan", more, remark)

    def _count(self, flag: str) -> int:
        """The number of loci that have it."""
        return int(self._columns[flag][self._sure()].sum()) if flag in self._columns else 0

    def _hidden_fact(self) -> str | None:
        if self.options.get("hidden") != "both":
            return "taken out" if self.options.get("hidden") == "remove" else None
        clear = f"; loci that stand out from them: {self._count('stands_out'):,}"
        return "tested with and without" + clear * bool(len(self._loci))


def _two_sided(z: Floats) -> Floats:
    """In place, since a whole genome's are large."""
    p = np.abs(z, dtype=np.float64)
    p /= np.sqrt(2)
    return np.maximum(erfc(p, out=p), SMALLEST_P, out=p)


def _sure_loci(envelope: Envelope, ranked: Loci, ranks: Ints) -> Ints:
    """Of those with these ranks, rows of (left, right, peak) in genome order."""
    ranks = ranks[envelope.windows.score[ranked.window[ranks]] < envelope.threshold]
    return np.column_stack(ranked[:3])[ranks[np.argsort(ranked.left[ranks])]]
