"""From a result with loci to its figures. Importing this loads matplotlib."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xcherry.definitions.types import Floats, Ints
from xcherry.genome.intervals import Annotation, Where, members
from xcherry.genome.layout import Layout
from xcherry.plots import genome, locus
from xcherry.plots.canvas import shortened
from xcherry.plots.highlights import Highlights, Label, MarkedRuns, Threshold
from xcherry.plots.places import GenomeAxis, View
from xcherry.plots.samples import Samples
from xcherry.plots.tracks import Marks
from xcherry.results.annotate import annotate, overlapping
from xcherry.results.descriptions import effect_label, locus_names
from xcherry.results.locus_values import read_locus_values
from xcherry.results.lookup import named_place
from xcherry.results.report.page import Picture
from xcherry.results.tables import best_first, explained_notes, few_names, with_notes

_LABELS, _DRAWN = 10, 6  # the best loci that are named, and that a report draws


@dataclass(frozen=True, eq=False)
class LociFigures:
    """All positions are indices in genome order.

    Attributes
    ----------
    loci, ends
        The table, and its rows as (left, right, peak).
    group_means
        Gives each group's mean at some positions.
    evidence
        Gives -log10 p for a slice of the positions; None if the result lacks it.
    threshold, windows
        The line across that evidence, and for each locus the mark that stands for it.
    title
        Gives the conclusion about some positions, or about all for None.
    """

    layout: Layout
    options: Mapping[str, Any]
    tracks: Mapping[str, Floats]
    loci: pd.DataFrame
    ends: Ints
    implications: tuple[Ints, Ints]
    group_means: Callable[[Ints], dict[str, Floats]]
    evidence: Callable[[slice], Floats] | None
    threshold: tuple[str, float]
    windows: tuple[str, Ints, Ints, Floats]
    title: Callable[[Ints | None], str]
    annotation: Annotation | None
    name: str | None

    def plot_evidence(self, where: Where | None, ax: Axes | None) -> Axes:
        if self.evidence is None:
            raise ValueError(
                "this result was saved without the p-values of single positions; pass "
                "show='effect', or run the analysis again"
            )
        view = self._view(where)
        span = slice(0, self.layout.size) if view is None else _span(view)
        y = self.evidence(span)
        highlights = self._highlights(span, y, labelled=True)
        rest: dict[str, Any] = {"ylabel": genome.LOG_P, "highlights": highlights, "ax": ax}
        if view is None:
            rest |= {"marks": self._alone(span), "loci": self.ends, "title": self.title(None)}
            return genome.plot_genome(self.layout, y, **rest)
        shown, marks = view.shown - span.start, self._alone(span)
        rest |= {"marks": marks._replace(mask=marks.mask[shown]), "title": self.title(view.inside)}
        return genome.plot_view(view, {"": y[shown]}, {"loci": tuple(self.ends.T[:2])}, **rest)

    def plot_effect(self, where: Where | None, ax: Axes | None) -> Axes:
        """A result from p-values has -log10 p in place of effects."""
        view, y = self._view(where), self.tracks["effect" if "effect" in self.tracks else "log_p"]
        ylabel = effect_label(self.options) if "effect" in self.tracks else genome.LOG_P
        series = {}
        if view is not None and where is not None:
            series = self._series(view.shown) if "baseline" in self.tracks else {}
        labels = []
        if self.annotation is not None and not series:
            peaks = self.ends[:, 2]
            span = slice(0, y.size) if view is None else _span(view)
            labels = self._labels(span, peaks, peaks, y[peaks])
        rest: dict[str, Any] = {"highlights": Highlights(labels=labels), "ax": ax}
        if view is None:
            marks = Marks("Position in a locus", genome.covered(self.ends, y.size))
            rest |= {"marks": marks, "loci": self.ends, "title": self.title(None)}
            return genome.plot_genome(self.layout, y, ylabel=ylabel, **rest)
        regions = {"loci": tuple(self.ends.T[:2]), "implications": self.implications}
        rest |= {"ylabel": self._mean_label() if series else ylabel}
        series = series or {"": y[view.shown]}
        return genome.plot_view(view, series, regions, title=self.title(view.inside), **rest)

    def plot_locus(
        self,
        where: Where | None,
        cohort: xr.Dataset | None,
        flank: float | None,
        figure: Figure | None,
    ) -> Figure:
        named, where = self._named(where)
        view, limits = self._flanked(where, flank)
        span, evidence, options = _span(view), None, self.options
        found = np.all(self.ends[:, :2] == view.inside[[0, -1]], axis=1)
        if self.evidence is not None:
            y, marks = self.evidence(span), self._alone(span)
            highlights = self._highlights(span, y, labelled=False)
            outline = "Locus" if found.any() else "Chosen range"
            evidence = locus.PvalueTrack(y, marks, highlights, outline)
        title = f"{named}{view.places.name(view.inside)}. {self.title(view.inside)}"
        title += "".join(f" Note: {note}." for note in self._notes()[found] if note)
        values: Samples | dict[str, Floats] | None = None
        if cohort is not None:
            values, ylabel = read_locus_values(cohort, options, view), options["values"]
            title += " The values shown are not adjusted." if options.get("covariates") else ""
        elif means := self._series(view.shown):
            values, ylabel = means, self._mean_label()
        elif "effect" in self.tracks:
            values, ylabel = {"": self.tracks["effect"][span]}, effect_label(options)
        else:
            ylabel = ""
        genes = None if self.annotation is None else self._genes(view, limits)
        rest = {"title": title, "ylabel": ylabel, "phenotype": options.get("phenotype") or ""}
        return locus.plot_locus(view, limits, evidence, values, genes, figure=figure, **rest)

    def pictures(self, cohort: xr.Dataset | None) -> list[Picture]:
        """Those of a report."""
        annotation, name, pictures = self.annotation, self.name, []
        if self.evidence is not None:
            caption = (
                "Each dot is a position. Neighbours can be significant together although none of "
                "them is alone; a diamond marks such a locus."
            )
            if "z_best" in self.tracks:
                caption += " Each position was tested in several ways, and its best test is shown."
            pictures.append(Picture.on_axes("Evidence", caption, partial(self.plot_evidence, None)))
        if "effect" in self.tracks:
            caption = (
                "A position is not significant merely because it lies in a locus, and a large "
                "effect may be only a poorly measured one."
            )
            pictures.append(Picture.on_axes("Effect", caption, partial(self.plot_effect, None)))
        best = best_first(self.loci).head(_DRAWN)
        height = 3.0 + 2.4 * ("effect" in self.tracks) + 0.9 * (annotation is not None)
        for k, text in enumerate(locus_names(best, annotation, name, self.layout)):
            draw = partial(self.plot_locus, best.iloc[k], cohort, None)
            caption = " ".join(explained_notes([self._notes()[best.index[k]]]))
            pictures.append(Picture(f"Locus {k + 1}: {text}", caption, (10, height), draw))
        return pictures

    def _notes(self) -> pd.Series:
        """Of each locus, since a figure travels without the table."""
        return with_notes(self.loci).get("note", pd.Series("", self.loci.index))

    def _series(self, shown: Ints) -> dict[str, Floats]:
        means = self.group_means(shown)
        return {f"{self.options['phenotype']} = {group}": mean for group, mean in means.items()}

    def _mean_label(self) -> str:
        adjusted = self.options.get("covariates") and "baseline" in self.tracks
        return f"{'Adjusted mean' if adjusted else 'Mean'} {self.options['values']}"

    def _view(self, where: Where | None) -> View | None:
        whole = where is None and len(self.layout.names) > 1
        return None if whole else genome.view_of(self.layout, self._named(where)[1])

    def _named(self, where: Where | None) -> tuple[str, Where | None]:
        """A label or a gene's name, for the title, and its place. Any other place has no name."""
        if not isinstance(where, str):
            return "", where
        place = named_place(where, self.layout, self.loci, self.annotation, self.name)
        return ("", where) if place is None else (f"{where}. ", place)

    def _flanked(self, where: Where | None, flank: float | None) -> tuple[View, Floats]:
        """On a true scale, which genes need, and the limits of that axis."""
        if where is None:
            raise TypeError("name the locus to draw, such as result.loci.iloc[0]")
        axis = GenomeAxis.of(self.layout)
        inside = axis.view(where).inside
        if flank is None:
            shown = axis.surroundings(inside)
        elif not isinstance(flank, Real) or not 0 <= flank < 2**62:
            raise ValueError(f"flank is {flank!r}; pass a number of base pairs, such as 2000")
        else:
            wide = self.layout.spans(inside[0], inside[-1] + 1)
            wide = wide.assign(start=wide["start"] - int(flank), end=wide["end"] + int(flank))
            shown = members(wide, self.layout)[1]
        view = View(axis, inside, np.arange(shown[0], shown[-1] + 1))
        low, high = view.limits()
        if flank is not None and axis.times is None:
            low, high = wide[["start", "end"]].to_numpy(np.float64)[0] + 0.5
        margin = max(0.03 * (high - low), 0.5)
        if flank is None and axis.unit == "bp":  # even without neighbours, some genes may show
            start, end = axis.spans(inside[:1], inside[-1:])[0]
            least = max(min(0.2 * (end - start), 100_000), 500 if high - low < 50 else 0)
            low, high = min(low, start - least), max(high, end + least)
        return view, np.array([low - margin, high + margin])

    def _alone(self, span: slice) -> Marks:
        left, right = self.implications
        mask = np.zeros(span.stop - span.start, bool)
        mask[left[(left == right) & (span.start <= left) & (left < span.stop)] - span.start] = True
        return Marks("Significant alone", mask)

    def _highlights(self, span: slice, y: Floats, labelled: bool) -> Highlights:
        """A locus in which no position is significant alone is shown by its window."""
        (left, right, peak), singles = self.ends.T, np.equal(*self.implications)
        alone = self.implications[0][singles]
        pooled = np.searchsorted(alone, left) == np.searchsorted(alone, right, "right")
        name, first, last, height = self.windows
        drawn = pooled & (first < span.stop) & (span.start <= last)
        windows = MarkedRuns(name, first[drawn], last[drawn], height[drawn])
        labels = []
        if labelled:
            top = y[np.clip(peak - span.start, 0, y.size - 1)]
            ends = np.where(pooled, first, peak), np.where(pooled, last, peak)
            labels = self._labels(span, *ends, np.where(pooled, height, top))
        return Highlights(Threshold(*self.threshold), windows, labels)

    def _labels(self, span: slice, left: Ints, right: Ints, height: Floats) -> list[Label]:
        """Of the best loci, given the point of each that its label is for."""
        seen = (span.start <= left) & (right < span.stop) & np.isfinite(height)
        best = best_first(self.loci[seen]).head(_LABELS)
        names = dict(
            zip(best.index, locus_names(best, self.annotation, self.name, self.layout), strict=True)
        )
        return [
            Label(shortened(text, 28), left[k], right[k], height[k]) for k, text in names.items()
        ]

    def _genes(self, view: View, limits: Floats) -> locus.Genes:
        span = self.layout.spans(view.inside[0], view.inside[-1] + 1)
        nearest = annotate(span, self.annotation, self.name, self.layout).iloc[0]
        note = "The annotation lacks this chromosome"
        if pd.notna(nearest["names"]):
            note = f"Nearest: {few_names(nearest['names'])}, {nearest['distance']:,} bp away"
        around = span.assign(start=int(limits[0]), end=int(limits[1]))
        return locus.Genes(overlapping(around, self.annotation, self.name, self.layout), note)


def _span(view: View) -> slice:
    return slice(int(view.shown[0]), int(view.shown[-1]) + 1)
