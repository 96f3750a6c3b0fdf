"""The result of `recurrent`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.definitions.types import Floats, Ints
from xcherry.display.reprs import NO_PROOF, Report, stated
from xcherry.engine.segments import segments_of
from xcherry.genome.intervals import Annotation, Where, members
from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection
from xcherry.model.segments import as_log_ratios
from xcherry.procedures.recurrent.arms import KINDS
from xcherry.procedures.recurrent.profiles import make_profiles, on_bins
from xcherry.procedures.result import one_row, row_sums
from xcherry.results.base import TableResult
from xcherry.results.descriptions import locus_names
from xcherry.results.report.page import HtmlTable, Picture
from xcherry.results.report.recurrent import ARM_COLUMNS, NOTES, PEAK_COLUMNS, write_methods
from xcherry.results.store import Contents
from xcherry.results.store_columns import pack_table, unpack_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from xcherry.plots.copy_number import Axis

_MOST_SAMPLES, _MOST_ARMS = 1000, 8


@dataclass(frozen=True, eq=False, repr=False)
class RecurrentResult(TableResult):
    """The focal peaks and the arms that are gained or lost more often than by chance.

    Its positions are the bins that were tested. `to_dataset` gives each bin's shares of samples
    with a `gain`, `loss`, `focal_gain` and `focal_loss`. Its `evidence` only approximates -log10 p.
    """

    _KIND = "recurrent"

    _peaks: pd.DataFrame
    _arms: pd.DataFrame
    _tracks: Mapping[str, Floats]

    @property
    def alpha(self) -> float:
        """The familywise error rate of the peaks."""
        return self.options["alpha"]

    @property
    def peaks(self) -> pd.DataFrame:
        """The significant peaks, best first.

        ================= =====================================================================
        type              "gain" or "loss"
        chrom, start, end where the events pile up; 0-based, half-open. It is an estimate of
                          where their target lies, which the error rate does not cover.
        frequency         the share of the samples with a focal event at the summit
        p_adjusted        familywise, over gains and losses together
        peak_pos, band    the summit (1-based) and, with a build, its band
        note              "same breakpoints", "short losses", "telomere" or "centromere", if
                          the peak looks like one that arises without selection
        ================= =====================================================================
        """
        return self._peaks.copy()

    @property
    def arms(self) -> pd.DataFrame:
        """Every arm in genome order, with chrom, start, end (of its bins), name, gain_frequency,
        gain_p_adjusted, loss_frequency and loss_p_adjusted. Those of X are NaN without `sex`."""
        return self._arms.copy()

    def discoveries(self, selection: Selection = None) -> int:
        """The number of peaks whose summit lies in the selection, such as ``"9p"``."""
        return self._bounds(*one_row(self._select(selection))).item()

    def methods(self, *, alpha: float | None = None) -> str:
        """A paragraph for a paper, with the options, the seed and the version."""
        self._level(alpha)
        return write_methods(self.options, self.layout, self._version)

    def plot(
        self,
        where: Where | None = None,
        *,
        annotation: Annotation | None = None,
        name: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the share of samples with a gain (above) and a loss (below), and name the peaks.

        `where` is a chromosome, an arm, a range or a row of `peaks`; by default the genome. With
        an `annotation`, a peak with one or two genes is named by them.
        """
        from xcherry.plots.copy_number import plot_frequencies
        from xcherry.plots.highlights import Label

        axis, peaks = self._axis(where), self._peaks
        names = pd.Series(locus_names(peaks, annotation, name, self.layout), dtype=object)
        if "band" in peaks:
            vague = names.str.contains(r"^near | [+\d]") | (annotation is None)
            names = names.mask(vague & (peaks["band"] != ""), peaks["band"])
        labels = [
            Label(text, at, at, 100 * KINDS[kind] * share)
            for text, at, kind, share in zip(
                names, self._summits(), peaks["type"], peaks["frequency"], strict=True
            )
            if axis.shown[0] <= at <= axis.shown[-1]
        ]
        title = self._verdict(self.alpha) if where is None else ""
        return plot_frequencies(axis, self._tracks, labels, title, ax)

    def plot_samples(
        self, cohort: xr.Dataset, where: Where | None = None, *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw samples x genome as a heat map, with like samples together and without their names.

        `cohort` is the Dataset that was analysed, or some of its samples. `where` is as for
        `plot`. Of more than 1,000 samples, an even choice is shown.
        """
        from scipy.cluster.hierarchy import leaves_list, ward

        from xcherry.plots.copy_number import plot_heat_map

        axis, values = self._axis(where), self.options["values"]
        segments, noise, _, layout, samples = segments_of(cohort, values, self.layout.build)
        segments = as_log_ratios(segments, noise, self.options["scale"], values)[0]
        p = make_profiles(on_bins(segments, layout, self.layout), self.layout, samples.size)
        present = np.unique(p.sample)
        chosen = present[:: -(-present.size // _MOST_SAMPLES)]
        columns, size = axis.columns(), self.layout.size
        rows = (p.sample * size + p.lo).searchsorted(chosen[:, None] * size + columns, "right") - 1
        known = (
            (p.sample[rows] == chosen[:, None]) & (p.lo[rows] <= columns) & (columns < p.hi[rows])
        )
        baselines = p.baselines()[chosen, p.arms.is_x.argmin(), None]
        image = np.where(known, p.value[rows] - baselines, np.nan)
        if chosen.size > 2:
            image = image[leaves_list(ward(np.nan_to_num(image[:, ::10]).clip(-1, 1)))]
        some = f"{chosen.size:,} of " * (chosen.size < present.size)
        return plot_heat_map(
            axis, image, f"{some}{present.size:,} samples, each less its median", ax
        )

    def _findings(self) -> pd.DataFrame:
        return self._peaks

    def _axis(self, where: Where | None) -> "Axis":
        from xcherry.plots.copy_number import Axis
        from xcherry.plots.genome import view_of

        return Axis(self.layout, view_of(self.layout, where).shown)

    def _summits(self) -> Ints:
        at = self._peaks.assign(start=self._peaks["peak_pos"] - 1, end=self._peaks["peak_pos"])
        indptr, indices = members(at, self.layout)
        return indices[indptr[:-1]]

    def _bounds(self, indptr: Ints, indices: Ints) -> Ints:
        return row_sums(np.bincount(self._summits(), minlength=self.layout.size)[indices], indptr)

    def _variables(self) -> dict[str, np.ndarray]:
        return dict(self._tracks)

    def _leading_arms(self, kind: str) -> str:
        p, share = f"{kind}_p_adjusted", f"{kind}_frequency"
        arms = self._arms[self._arms[p] <= self.alpha].sort_values(
            [p, share], ascending=[True, False]
        )
        names = [f"{name} ({x:.0%})" for name, x in zip(arms["name"], arms[share], strict=True)]
        more = f" and {len(names) - _MOST_ARMS} more" * (len(names) > _MOST_ARMS)
        return ", ".join(names[:_MOST_ARMS]) + more or "none more than by chance"

    def _report(self) -> Report:
        options, peaks = self.options, self._peaks
        facts = {
            "samples": options["n_samples"],
            "values": options["scale"] + ", segmented here" * options["segmented"],
            "build": self.layout.build or "not given, so whole chromosomes stand in for arms",
            "permutations": options["permutations"],
            "arms gained": self._leading_arms("gain"),
            "arms lost": self._leading_arms("loss"),
            "not tested": options["left_out"][:_MOST_ARMS]
            + ["others"] * (len(options["left_out"]) > _MOST_ARMS)
            + ["X as a whole, which needs the sex"] * self._arms["gain_frequency"].hasnans,
        }
        rate, gains = f"a familywise error rate of {self.alpha:g}", sum(peaks["type"] == "gain")
        losses = len(peaks) - gains
        conclusion = (
            f"At {rate}, {gains:,} focal gain{'s' * (gains != 1)} and {losses:,} focal "
            f"loss{'es' * (losses != 1)} recur more often than by chance."
        )
        if alike := sum(peaks["note"] == "same breakpoints"):
            conclusion += f" {alike:,} of them may be germline or technical: see the notes."
        if peaks.empty:
            conclusion = f"No focal gain or loss is significant at {rate}. {NO_PROOF}"
        shown = peaks.drop(columns=["peak_pos", *["note"] * (peaks["note"] == "").all().item()])
        return Report("Recurrent gains and losses", conclusion, stated(facts), shown)

    def _tables(
        self, alpha: float, annotation: Annotation | None, name: str | None
    ) -> list[HtmlTable]:
        peaks = self._annotated(self._peaks, annotation, name)
        note = "Focal events pile up here more than chance explains. That alone shows no selection."
        note += "".join(f' Note "{x}": {NOTES[x]}.' for x in NOTES if x in set(peaks["note"]))
        least = self._arms[["gain_p_adjusted", "loss_p_adjusted"]].min(axis=1)
        arms = self._arms.loc[least.sort_values(kind="stable").index]
        against = (
            "Each arm is tested against the share of all arms that each sample gains or loses."
        )
        return [
            HtmlTable("Peaks", note, peaks, columns=PEAK_COLUMNS),
            HtmlTable("Arms", against, arms, columns=ARM_COLUMNS),
        ]

    def _pictures(
        self,
        alpha: float,
        cohort: xr.Dataset | None,
        annotation: Annotation | None,
        name: str | None,
    ) -> list[Picture]:
        genome = Picture.on_axes(
            "Gains and losses",
            "Pale areas count all events, and dark ones the focal events, which make the peaks.",
            lambda ax: self.plot(annotation=annotation, name=name, ax=ax),
        )
        if cohort is None:
            return [genome]
        return [genome, Picture.on_axes("Samples", "", lambda ax: self.plot_samples(cohort, ax=ax))]

    def _pack(self) -> Contents:
        arrays = {f"track_{name}": track for name, track in self._tracks.items()}
        tables = {"peaks": self._peaks, "arms": self._arms}
        record = {name: pack_table(table, name, arrays) for name, table in tables.items()}
        return Contents(record | {"tracks": list(self._tracks)}, arrays)

    @classmethod
    def _unpack(cls, layout: Layout, options: str, contents: Contents) -> Self:
        record, arrays = contents
        peaks, arms = (unpack_table(record[name], arrays) for name in ("peaks", "arms"))
        peaks = peaks.astype(dict.fromkeys({"type", "chrom", "band", "note"} & set(peaks), str))
        tracks = {name: arrays[f"track_{name}"] for name in record["tracks"]}
        return cls(layout, options, peaks, arms, tracks)
