"""What a result with a table of loci shares: its columns, files and figures."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xcherry._kernels.jit import kernel
from xcherry.arguments.checks import check_choice
from xcherry.definitions.types import Floats, Ints
from xcherry.display.reprs import SMALLEST_P, Report, caveat_sentence, confidence, stated
from xcherry.genome.intervals import Annotation, Where
from xcherry.procedures.result import one_row
from xcherry.results.base import TableResult, labels_at
from xcherry.results.descriptions import claim, effect_fact, effect_label
from xcherry.results.report.page import COLUMNS, HtmlTable, Picture
from xcherry.results.tables import best_first, readable, with_notes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from xcherry.results.figures import LociFigures

_LOCI = ("loci_left", "loci_right", "loci_peak")


@dataclass(frozen=True, eq=False, repr=False)
class LociResult(TableResult):
    """Loci at one alpha. All positions in its fields are indices in genome order.

    A kind of it sets `_KIND`, and takes its queries from a base such as `OneAlphaResult`.
    """

    _SHOWN: ClassVar[str]  # what `plot` shows by default

    _loci: Ints  # rows of (left, right, peak)
    _tracks: Mapping[str, Floats]  # by position, such as "effect"; see docs/architecture.md

    @property
    @abstractmethod
    def alpha(self) -> float: ...

    @property
    @abstractmethod
    def loci(self) -> pd.DataFrame:
        """From `_locus_table`."""

    @abstractmethod
    def _implications(self) -> tuple[Ints, Ints]:
        """The first and last positions of the smallest rejected regions. Both ascend."""

    @abstractmethod
    def _evidence(self, span: slice) -> Floats:
        """-log10 p of single positions, if `_has_evidence`."""

    @abstractmethod
    def _threshold(self) -> tuple[str, float]:
        """The name and the height of the line across the evidence."""

    @abstractmethod
    def _best_windows(self) -> tuple[str, Ints, Ints, Floats]:
        """The mark for a locus in which no position is significant alone: its name, and for each
        locus its first and last position and its height."""

    @property
    def _has_evidence(self) -> bool:
        return True

    @property
    def _exact(self) -> bool:
        """Whether p_adjusted is more than an upper bound."""
        return True

    @property
    def transform(self) -> str | None:
        """The transform that was used; None if that is unknown, as for p-values from a file."""
        return self.options.get("transform")

    def plot(
        self,
        where: Where | None = None,
        *,
        show: Literal["evidence", "effect"] | None = None,
        annotation: Annotation | None = None,
        name: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the genome with the loci marked, or one part of it in detail.

        Parameters
        ----------
        where
            ``"chr12"``, ``"chr12:1,000-2,000"``; or, shown with its surroundings, one row of a
            table such as `loci`, a position's label or a name in the `annotation`.
        show
            "evidence" is -log10 p with a threshold and the best loci labelled; the default of
            `discover`. "effect" is the effect or, in a detail, the means of two groups; the default
            of `region`. A result from p-values has -log10 p in place of effects.
        annotation, name
            As for `annotate`, to label the best loci by gene.
        ax
            The matplotlib Axes to draw on and return; by default those of a new figure.
        """
        figures = self._figures(annotation, name)
        if check_choice("show", show or self._SHOWN, ("evidence", "effect")) == "evidence":
            return figures.plot_evidence(where, ax)
        return figures.plot_effect(where, ax)

    def plot_locus(
        self,
        locus: Where,
        cohort: xr.Dataset | None = None,
        *,
        annotation: Annotation | None = None,
        name: str | None = None,
        flank: int | None = None,
        figure: "Figure | None" = None,
    ) -> "Figure":
        """Draw one locus: its evidence, the samples' values, and the genes beneath.

        Beside them stands each sample's mean over the locus, against the phenotype; for survival,
        Kaplan-Meier curves of the samples under and over the median. The locus was chosen for its
        association, so these panels illustrate it and are no test.

        Parameters
        ----------
        locus
            A row of a table such as `loci`, ``"chr12:1,000-2,000"``, a position's label or a name
            in the `annotation`. A label or a name brings along any locus that overlaps it, unless
            that is broad.
        cohort
            The Dataset that was analysed, of which only these positions are read. Without it, the
            groups' means or the effect stand in for the samples.
        annotation, name
            As for `annotate`. A column `strand` gives the genes their direction.
        flank
            Base pairs to show on either side; by default, enough for some neighbours.
        figure
            An empty matplotlib Figure to draw in and return; by default a new one.
        """
        return self._figures(annotation, name).plot_locus(locus, cohort, flank, figure)

    def _findings(self) -> pd.DataFrame:
        return self.loci

    def _figures(self, annotation: Annotation | None, name: str | None) -> "LociFigures":
        from xcherry.results.figures import LociFigures

        return LociFigures(
            self.layout,
            self.options,
            self._tracks,
            self.loci,
            self._loci,
            self._implications(),
            self._group_means,
            self._evidence if self._has_evidence else None,
            self._threshold(),
            self._best_windows(),
            self._title,
            annotation,
            name,
        )

    def _title(self, inside: Ints | None) -> str:
        if inside is None or inside.size == self.layout.size:
            return self._headline("\n") + self._caveat()
        found = self._bounds(*one_row(inside))[0]
        if found == inside.size == 1:
            sure = f"With {confidence(self.alpha)}, this position is {claim(self.options)}."
            return sure + self._caveat()
        return self._conclusion(found, inside.size, self.alpha) + self._caveat()

    def _group_means(self, indices: Ints | slice) -> dict[str, Floats]:
        tracks = {name: track[indices] for name, track in self._tracks.items()}
        return group_means(tracks, self.options.get("groups") or ())

    def _variables(self) -> dict[str, np.ndarray]:
        locus = np.full(self.layout.size, -1, np.int32)
        left, right, _ = self._loci.T
        for row in np.argsort(left - right, kind="stable"):  # a locus inside another comes later
            locus[left[row] : right[row] + 1] = row
        variables = {"evidence": self._evidence(slice(None))} if self._has_evidence else {}
        variables |= {"effect": self._tracks["effect"]} if "effect" in self._tracks else {}
        means = {f"mean_{group}": mean for group, mean in self._group_means(slice(None)).items()}
        return {**variables, "locus": locus, **means}

    def _tables(
        self, alpha: float, annotation: Annotation | None, name: str | None
    ) -> list[HtmlTable]:
        loci, note = self.loci, "Each holds at least one associated position."
        if not self.options.get("filter") and loci["discoveries"].sum() < self._total():
            note += (
                f" Their bounds add up to {loci['discoveries'].sum():,} of the {self._total():,} "
                "above; the evidence for the others is too faint to place them."
            )
        return [self._page_table("Loci", note, loci, annotation, name)]

    def _page_table(
        self,
        heading: str,
        note: str,
        loci: pd.DataFrame,
        annotation: Annotation | None,
        name: str | None,
    ) -> HtmlTable:
        loci = self._annotated(loci, annotation, name)
        if "effect" in loci:
            note += " Effects are estimated after selection, so they tend to be too large."
        columns = COLUMNS | {k: (COLUMNS[k][0], text) for k, text in self._meanings().items()}
        adjusted = self.options.get("covariates") and "baseline" in self._tracks
        for group in self.options.get("groups") or ():
            columns[f"mean_{group}"] = (f"{'Adjusted mean' if adjusted else 'Mean'}, {group}", "")
        return HtmlTable(heading, note, best_first(with_notes(loci)), self._exact, columns=columns)

    def _meanings(self) -> dict[str, str]:
        """What the columns of a report's table mean in this study, where that is not general."""
        options, meanings = self.options, {}
        if "effect" in self._tracks:
            label = effect_label(options).replace("\n", " ")
            meanings["effect"] = f"{label[0].lower()}{label[1:]}, averaged over the locus"
        if options.get("event"):
            meanings["effect"] += "; it is positive where higher values go with earlier events"
        if options.get("permutations"):
            meanings["p_adjusted"] = (
                "for the familywise error rate. It comes from the permutations, so the best loci "
                "may share the least value that these can give"
            )
        if self.layout.end is not None and np.ptp(self.layout.end - self.layout.start):
            meanings["n_positions"] = "they differ in length, so their number is no measure of size"
        return meanings

    def _pictures(
        self,
        alpha: float,
        cohort: xr.Dataset | None,
        annotation: Annotation | None,
        name: str | None,
    ) -> list[Picture]:
        return self._figures(annotation, name).pictures(cohort)

    def _locus_table(self, loci: Ints, **columns: np.ndarray) -> pd.DataFrame:
        """For rows of (left, right, peak): their places, the `columns`, peaks and effects."""
        left, right, peak = np.ascontiguousarray(loci.T)
        table = self._windows(left, right).assign(**columns)
        for name in table.columns.intersection(["p", "p_adjusted"]):  # 0 is an underflow
            table[name] = np.maximum(table[name], SMALLEST_P)
        table["peak_pos"] = self.layout.start[peak].astype(np.int64) + 1
        if (labels := labels_at(self.layout, peak)) is not None:
            table["peak_id"] = labels.to_numpy()
        if "effect" in self._tracks:
            table["effect"] = region_means(self._tracks["effect"], left, right)
            table["peak_effect"] = self._tracks["effect"][peak].astype(np.float64)
        return table

    def _pack_loci(self) -> dict[str, np.ndarray]:
        tracks = {f"track_{name}": track for name, track in self._tracks.items()}
        return dict(zip(_LOCI, self._loci.T, strict=True)) | tracks

    @staticmethod
    def _unpack_loci(arrays: Mapping[str, np.ndarray]) -> tuple[Ints, dict[str, Floats]]:
        """The fields `_loci` and `_tracks`."""
        names = [name.removeprefix("track_") for name in arrays if name.startswith("track_")]
        tracks = {name: arrays[f"track_{name}"] for name in names}
        return np.column_stack([arrays[name] for name in _LOCI]), tracks

    def _total(self) -> float:
        """The bound for all positions."""
        return self.discoveries()

    def _headline(self, separator: str = " ") -> str:
        if self.options.get("n_untestable") == self.layout.size:
            return f"Nothing was tested: none of the {self.layout.size:,} positions varies."
        found = self._conclusion(self._total(), self.layout.size, self.alpha, unit="locus")
        if self.options.get("family") == "chromosome" and len(self.layout.names) > 1:
            found += (
                f"{separator}The confidence holds for each chromosome apart, not for this total."
            )
        return found

    def _loci_report(self, title: str, more: Mapping[str, Any], remark: str = "") -> Report:
        """The model, `more` facts, the best loci with their rows in `loci`, and a conclusion that
        ends in `remark`."""
        options = self.options
        facts = {
            "local test": options.get("test"),
            "transform": options.get("transform"),
            "permutations": options.get("permutations"),
            "samples": options.get("n_samples"),
            "covariates": options.get("covariates"),
            "effect": effect_fact(options),
            "constant or missing positions": options.get("n_untestable"),
            "loci": f"{len(self._loci):,}",
        }
        shown = readable(best_first(self.loci), self._exact).reset_index(names="row")
        found = self._headline() + remark + caveat_sentence(options)
        return Report(title, found, stated({**facts, **more}), shown)


def group_means(tracks: Mapping[str, Floats], groups: Sequence[str]) -> dict[str, Floats]:
    """Those of two groups are adjusted for the covariates."""
    if "mean_0" in tracks:
        return {group: tracks[f"mean_{k}"] for k, group in enumerate(groups)}
    if not groups or "baseline" not in tracks:
        return {}
    return {groups[0]: tracks["baseline"], groups[1]: tracks["baseline"] + tracks["effect"]}


def region_means(track: Floats, left: Ints, right: Ints) -> Floats:
    """The mean of each region, leaving NaN out."""
    means = np.empty(left.size)
    if means.size:
        _means(track, left, right, means)
    return means


@kernel
def _means(track: Floats, left: Ints, right: Ints, means: Floats) -> None:
    for k in range(left.size):
        total = count = 0.0
        for i in range(left[k], right[k] + 1):
            if track[i] == track[i]:
                total += track[i]
                count += 1
        means[k] = total / count
