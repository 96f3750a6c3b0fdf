"""What a result with a table of loci shares: its columns, files and figures."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xcherry._kernels.jit import kernel
from xcherry._report import Report, caveat, stated
from xcherry._typing import Floats, Ints
from xcherry.genome.intervals import Intervals
from xcherry.procedures.result import one_row
from xcherry.results.annotate import annotate
from xcherry.results.base import labels_at
from xcherry.results.export import write_bed, write_tsv
from xcherry.results.saved import SavedResult
from xcherry.results.store import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOCI = ("loci_left", "loci_right", "loci_peak")


@dataclass(frozen=True, eq=False, repr=False)
class LociResult(SavedResult):
    """Loci at one alpha. All positions in its fields are indices in genome order.

    A kind of it sets `_KIND`, and takes its queries from a base such as `OneAlphaResult`.
    """

    _loci: Ints  # rows of (left, right, peak)
    _tracks: Mapping[str, Floats]  # one number a position: "effect" and "baseline", or "log_p"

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

    @property
    def transform(self) -> str | None:
        """The transform that was used; None if that is unknown, as for p-values from a file."""
        return self.options.get("transform")

    def annotate(self, annotation: Intervals, *, name: str | None = None) -> pd.DataFrame:
        """`loci` with the `names` that overlap each, or else the nearest, and their `distance`.

        `annotation` is a table with chrom, start and end (0-based, half-open). `name` is its column
        of names, if that is not called name, gene, symbol or band. The distance is 0 for an overlap
        and 1 for a neighbour that touches the locus.
        """
        return annotate(self.loci, annotation, name, self.layout)

    def to_tsv(
        self,
        path: PathLike,
        *,
        annotation: Intervals = None,
        name: str | None = None,
        spreadsheet: bool = True,
        overwrite: bool = False,
    ) -> None:
        """Write `loci` or, with an `annotation`, what `annotate` returns.

        With `spreadsheet`, an apostrophe goes before text that a spreadsheet would take for a
        formula, a date or a number, such as SEPT2.
        """
        table = self.loci if annotation is None else self.annotate(annotation, name=name)
        write_tsv(table, path, spreadsheet=spreadsheet, overwrite=overwrite)

    def to_bed(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `loci` as BED6, with -10 log10(p_adjusted) as the score."""
        write_bed(self.loci, path, overwrite=overwrite)

    def plot(self, where: Any = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the effect along the genome with the loci marked, or one part of it in detail.

        A result from p-values shows -log10 p in place of effects.

        Parameters
        ----------
        where
            ``"chr12"``, ``"chr12:1,000-2,000"``, or one row of a table such as `loci`, which is
            shown with its surroundings. The detail has the means of two groups (else the effect),
            the loci and the implications.
        ax
            The matplotlib Axes to draw on and return; by default those of a new figure.
        """
        from xcherry.plots import genome

        layout, options, tracks = self.layout, self.options, self._tracks
        y = tracks["effect" if "effect" in tracks else "log_p"]
        ylabel = _effect_label(options) if "effect" in tracks else genome.LOG_P
        loci = self._loci[:, :2]
        if where is None and len(layout.names) > 1:
            title = self._headline("\n") + self._doubt()
            return genome.plot_loci(layout, y, loci, ylabel=ylabel, title=title, ax=ax)
        view = genome.view_of(layout, where)
        series = {"": y[view.shown]}
        if where is not None and options.get("groups") and "baseline" in tracks:
            baseline = tracks["baseline"][view.shown]
            names = [f"{options['phenotype']} = {group}" for group in options["groups"]]
            series = dict(zip(names, [baseline, baseline + y[view.shown]], strict=True))
            mean = "Adjusted mean" if options.get("covariates") else "Mean"
            ylabel = f"{mean} {options['values']}"
        found = self._bounds(*one_row(view.inside))[0]
        title = self._conclusion(found, view.inside.size, self.alpha) + self._doubt()
        regions = {"loci": (loci[:, 0], loci[:, 1]), "implications": self._implications()}
        return genome.plot_view(view, series, regions, ylabel=ylabel, title=title, ax=ax)

    def _locus_table(self, loci: Ints, **columns: np.ndarray) -> pd.DataFrame:
        """For rows of (left, right, peak): their places, the `columns`, peaks and effects."""
        left, right, peak = np.ascontiguousarray(loci.T)
        table = self._windows(left, right).assign(**columns)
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

    def _headline(self, separator: str = " ") -> str:
        found = self._conclusion(self.discoveries(), self.layout.size, self.alpha)
        if self.options.get("family") == "chromosome" and len(self.layout.names) > 1:
            found += (
                f"{separator}The confidence holds for each chromosome apart, not for this total."
            )
        return found

    def _loci_report(self, title: str, more: Mapping[str, Any]) -> Report:
        """The model, `more` facts, and the best loci."""
        options = self.options
        facts = {
            "local test": options.get("test"),
            "transform": options.get("transform"),
            "permutations": options.get("permutations"),
            "samples": options.get("n_samples"),
            "covariates": options.get("covariates"),
            "effect": _effect_fact(options),
            "constant or missing positions": options.get("n_untestable"),
            "loci": f"{len(self._loci):,}",
        }
        shown = self.loci.sort_values("p_adjusted", kind="stable").drop(
            columns=["left", "right", "peak_id", "peak_effect"], errors="ignore"
        )
        return Report(title, self._headline() + caveat(options), stated({**facts, **more}), shown)


def _effect_fact(options: dict[str, Any]) -> str | None:
    groups = options.get("groups") or ()
    if len(groups) > 2:
        return f"the largest minus the smallest mean of {', '.join(groups)}"
    if groups:
        return f"{options['phenotype']} {groups[1]} minus {groups[0]}"
    return "log hazard ratio" if options.get("event") else None


def _effect_label(options: dict[str, Any]) -> str:
    values, phenotype, groups = options["values"], options["phenotype"], options.get("groups")
    if phenotype is None:
        return f"Mean {values}"
    if options.get("event"):
        return f"Log hazard ratio\nper unit of {values}"
    if groups and len(groups) > 2:
        return f"Range of the means of {values}\nover {phenotype}"
    if groups:
        return f"Difference in {values}\n({phenotype}: {groups[1]} \N{MINUS SIGN} {groups[0]})"
    return f"Change in {values}\nper unit of {phenotype}"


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
