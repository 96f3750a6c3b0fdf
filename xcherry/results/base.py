"""What every result that bounds discoveries on a genome can answer.

All kinds derive from `GenomeResult`. `OneAlphaResult` or `AnyAlphaResult` adds the queries, and
`TableResult` the exports of a table of findings; `loci.LociResult` builds on the latter.
"""

import json
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import check_alpha
from xcherry.definitions.types import Floats, Ints
from xcherry.display.reprs import caveat_sentence, caveats, conclusion
from xcherry.genome.arms import fitted_build
from xcherry.genome.builds import BuildLike
from xcherry.genome.intervals import Annotation, Intervals, interval_table, members
from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection, select
from xcherry.procedures.hommel import REPORT_ALPHA
from xcherry.procedures.result import CurveFigure, Result, one_row, share_of
from xcherry.results.annotate import annotate
from xcherry.results.arms import arm_tables
from xcherry.results.descriptions import claim
from xcherry.results.effect_filter import EffectFilter
from xcherry.results.export import write_bed, write_bedgraph, write_tsv
from xcherry.results.positions import by_input_row
from xcherry.results.report.methods import write_methods
from xcherry.results.report.page import COLUMNS, HtmlTable, Page, Picture
from xcherry.results.store import Contents, write_store
from xcherry.results.store_columns import jsonable, pack_layout
from xcherry.storage.urls import PathLike, StorageOptions, locate


@dataclass(frozen=True, eq=False, repr=False)
class GenomeResult(Result):
    """Lower bounds on the number of true discoveries, which hold for all selections at once.

    A selection is None (all positions), a mask, 0-based indices of the input's rows, labels,
    ``"chr13"``, ``"chr13:1,000-2,000"`` (1-based, inclusive), a list of such strings, or a table
    with chrom, start and end (0-based, half-open). Several regions count as their union.
    """

    _KIND: ClassVar[str]  # to be opened again, the class also needs a place in `load.Saved`

    layout: Layout
    _options: str  # from `to_json`
    _version: str = field(default_factory=partial(version, "xcherry"), kw_only=True)

    @abstractmethod
    def _bounds(self, indptr: Ints, indices: Ints) -> np.ndarray:
        """One bound for each CSR row of ascending genome-order indices."""

    @abstractmethod
    def _pack(self) -> Contents:
        """All but the layout and the options. docs/architecture.md says what each kind stores."""

    @classmethod
    @abstractmethod
    def _unpack(cls, layout: Layout, options: str, contents: Contents) -> Self: ...

    @abstractmethod
    def _variables(self) -> dict[str, np.ndarray]:
        """Those of `to_dataset`, in genome order."""

    @abstractmethod
    def _tables(
        self, alpha: float, annotation: Annotation | None, name: str | None
    ) -> list[HtmlTable]:
        """The findings for `report`, best first."""

    @property
    def options(self) -> dict[str, Any]:
        """What was tested and how, as JSON types. "transform" is the one that was used."""
        return json.loads(self._options)

    def with_build(self, build: BuildLike | None) -> Self:
        """The same result on a genome build, which is given as for `xcherry.arms`.

        It takes selections such as ``"3p"`` and ``"9p21.3"``, and its report has a table of arms.
        A result also has the build that its Dataset names in ``attrs["build"]``.
        """
        if build is None:
            return self
        return replace(self, layout=replace(self.layout, build=fitted_build(build, self.layout)))

    def save(
        self, path: PathLike, overwrite: bool = False, *, storage_options: StorageOptions = None
    ) -> None:
        """Write a zarr store for `xcherry.load`. It appears whole or not at all.

        Here and in the exports, `path` may be a URL, which fsspec opens with `storage_options`.
        """
        record, arrays = self._pack()
        record |= {"kind": self._KIND, "options": self.options, "computed_by": self._version}
        record |= pack_layout(self.layout, arrays)
        write_store(locate(path, storage_options), Contents(record, arrays), overwrite=overwrite)

    def to_dataset(self) -> xr.Dataset:
        """What the result knows of each position, along the input's dimension and in its order.

        `evidence` is -log10 of the unadjusted p-value. A result with loci adds `effect`, `locus`
        (the row of `loci`, or -1; the innermost where they nest) and each group's `mean_<level>`.
        Others add `p_adjusted` or `rejected` where they have it. The options are the attributes.
        """
        layout = self.layout
        variables = {
            name: (layout.dim, np.array(layout.to_input_order(values)))
            for name, values in self._variables().items()
        }
        options = {name: _attribute(x) for name, x in self.options.items() if x not in (None, [])}
        coords = xr.Dataset(coords=coordinates(layout)).coords
        return xr.Dataset(variables, coords, options)

    def to_bedgraph(
        self, path: PathLike, *, overwrite: bool = False, storage_options: StorageOptions = None
    ) -> None:
        """Write each position's -log10 p (unadjusted) as a track for a genome browser.

        Positions without a p-value are left out, and where several overlap the largest counts.
        """
        values = self._variables().get("evidence")
        if values is None:
            raise ValueError(
                "this result has no p-values of single positions; if an older release saved it, "
                "run the analysis again"
            )
        write_bedgraph(self.layout, values, locate(path, storage_options), overwrite=overwrite)

    def methods(self, *, alpha: float | None = None) -> str:
        """A paragraph for a paper, with the options, the seed, the version and the references.

        `alpha` is for a result that has none of its own; by default 0.05.
        """
        facts = {**self.options, **self._settings(), "alpha": self._level(alpha)}
        written = write_methods(self._KIND, facts, self.layout.size, self._version)
        if "filter" not in facts:
            return written
        listed = f" Only loci with {EffectFilter(**facts['filter'])} were listed.\n\n"
        return listed.join(written.rsplit("\n\n", 1))

    def report(
        self,
        path: PathLike,
        cohort: xr.Dataset | None = None,
        *,
        annotation: Annotation | None = None,
        name: str | None = None,
        title: str | None = None,
        warnings: Iterable[str] = (),
        alpha: float | None = None,
        sample_names: bool = False,
        overwrite: bool = False,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write one HTML file with the summary, warnings, tables, figures and methods.

        It needs no network to be read, and appears whole or not at all.

        Parameters
        ----------
        cohort
            The Dataset that was analysed. With it, the figures of the best loci show the samples'
            values, and a section shows their principal components, outliers and a QQ plot.
        annotation, name
            A table of genes or bands and its column of names, as for `annotate`.
        warnings
            Texts to show beside the result's own warnings, such as those from reading the files.
        alpha
            For a result that has none of its own; by default 0.05.
        sample_names
            Whether that section calls odd samples by name. By default it numbers them.
        """
        level, summary, options = self._level(alpha), self._report(), self.options
        given = [warnings] if isinstance(warnings, str) else map(str, warnings)
        subject = f": {options['phenotype']}" if options.get("phenotype") else ""
        subject += f" by {options['interaction']}" if options.get("interaction") else ""
        samples = None
        if isinstance(cohort, xr.Dataset) and {"values", "phenotype"} <= options.keys():
            from xcherry.results.report.cohort import samples_section  # it loads matplotlib

            samples = samples_section(cohort, options, self.layout, sample_names)
        Page(
            summary.title + subject if title is None else str(title),
            self._verdict(level),
            {"positions": f"{self.layout.size:,}", "alpha": f"{level:g}", **summary.facts},
            list(dict.fromkeys([*caveats(options), *given])),
            [*self._tables(level, annotation, name), *self._arm_tables(level, cohort)],
            self._pictures(level, cohort, annotation, name),
            self.methods(alpha=level),
            self.layout,
            samples,
        ).write(locate(path, storage_options), overwrite)

    def _level(self, alpha: float | None) -> float:
        fixed = getattr(self, "alpha", None)
        if fixed is not None and alpha not in (None, fixed):
            raise ValueError(f"this result is for alpha={fixed:g}; leave alpha out")
        return fixed or (REPORT_ALPHA if alpha is None else check_alpha(alpha))

    def _settings(self) -> dict[str, Any]:
        """What `methods` needs beyond the options."""
        return {}

    def _verdict(self, alpha: float) -> str:
        """The conclusion, without the warnings."""
        return self._report().conclusion.removesuffix(caveat_sentence(self.options))

    def _pictures(
        self,
        alpha: float,
        cohort: xr.Dataset | None,
        annotation: Annotation | None,
        name: str | None,
    ) -> list[Picture]:
        from xcherry.plots.genome import LOG_P, plot_genome
        from xcherry.plots.tracks import Marks

        variables = self._variables()
        y, rejected = variables["evidence"], variables.get("rejected")
        if "p_adjusted" in variables:
            rejected = variables["p_adjusted"] <= alpha
        marks = Marks("Rejected", np.zeros(y.size, bool) if rejected is None else rejected)
        draw = partial(plot_genome, self.layout, y, marks=marks, ylabel=LOG_P, title="")
        picture = Picture.on_axes("Evidence", "Each dot is a position.", lambda ax: draw(ax=ax))
        return [] if np.isnan(y).all() else [picture]

    def _annotated(
        self, table: pd.DataFrame, annotation: Annotation | None, name: str | None
    ) -> pd.DataFrame:
        return table if annotation is None else annotate(table, annotation, name, self.layout)

    def _arm_tables(self, alpha: float, cohort: xr.Dataset | None) -> list[HtmlTable]:
        summarize = getattr(self, "summarize", None)
        if self.layout.build is None or summarize is None:
            return []
        if not hasattr(self, "alpha"):
            summarize = partial(summarize, alpha=alpha)
        return arm_tables(self.layout, self.options, summarize, getattr(self, "loci", None), cohort)

    def _chromosomes(self, found: Ints) -> HtmlTable:
        """Given the bound for each."""
        offsets = self.layout.offsets
        table = self.layout.spans(offsets[:-1], offsets[1:])
        table = table.assign(n_positions=np.diff(offsets), discoveries=found)
        table = table[found > 0].sort_values("discoveries", ascending=False, kind="stable")
        note = "These bounds hold together. The bound for all chromosomes can far exceed their sum."
        columns = {"chrom": ("Chromosome", "")} | {k: v for k, v in COLUMNS.items() if k != "place"}
        return HtmlTable("Chromosomes", note, table, columns=columns)

    def _summarize(self, intervals: Intervals, **options: object) -> pd.DataFrame:
        table = interval_table(intervals, self.layout)
        indptr, indices = self._members(table)
        found = self._bounds(indptr, indices, **options)
        sizes = self._sizes(indptr, indices, **options)
        share = np.divide(found, sizes, out=np.full(len(sizes), np.nan), where=sizes > 0)
        return table.assign(n_positions=np.diff(indptr), discoveries=found, tdp=share)

    def _members(self, table: pd.DataFrame) -> tuple[Ints, Ints]:
        return members(table, self.layout)

    def _look_up(self, selection: Selection) -> Ints:
        return select(by_input_row(selection), self.layout)

    def _windows(self, left: Ints, right: Ints) -> pd.DataFrame:
        first = self.layout.offsets[self.layout.chromosome_of(left)]
        table = self.layout.spans(left, right + 1)
        return table.assign(left=left - first, right=right - first, n_positions=right - left + 1)

    def _conclusion(
        self,
        found: float,
        total: int,
        alpha: float,
        things: str = "positions",
        unit: str | None = None,
    ) -> str:
        return conclusion(int(found), total, alpha, things, claim(self.options), unit)

    def _caveat(self) -> str:
        """For a title, since a figure travels without the warning that its result raised."""
        doubted = self.options.get("warnings")
        return "\nThat confidence is in doubt: see the result's warning." if doubted else ""


class TableResult(GenomeResult):
    """A result whose findings are one table of places, which it annotates and exports."""

    @abstractmethod
    def _findings(self) -> pd.DataFrame:
        """With chrom, start, end and p_adjusted."""

    def annotate(self, annotation: Annotation, *, name: str | None = None) -> pd.DataFrame:
        """The loci or peaks with the `names` that overlap each, or the nearest, and a `distance`.

        `annotation` is a table with chrom, start and end (0-based, half-open). `name` is its column
        of names, if that is not called name, gene, symbol or band. The distance is 0 for an overlap
        and 1 for a neighbour that touches the locus. Cytobands also give `bands`, such as
        "12q13.11-q24.32".
        """
        table = self._findings()
        return type(table)(annotate(table, annotation, name, self.layout))

    def to_tsv(
        self,
        path: PathLike,
        *,
        annotation: Annotation | None = None,
        name: str | None = None,
        spreadsheet: bool = True,
        one_based: bool = False,
        overwrite: bool = False,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write the loci or peaks or, with an `annotation`, what `annotate` returns.

        With `spreadsheet`, an apostrophe goes before text that a spreadsheet would take for a
        formula, a date or a number, such as SEPT2. With `one_based`, start, left and right count
        from 1 and chrom is called seqnames, as R's ``makeGRangesFromDataFrame`` expects.
        """
        table = self._annotated(self._findings(), annotation, name)
        path = locate(path, storage_options)
        write_tsv(table, path, spreadsheet=spreadsheet, overwrite=overwrite, one_based=one_based)

    def to_bed(
        self, path: PathLike, *, overwrite: bool = False, storage_options: StorageOptions = None
    ) -> None:
        """Write the loci or peaks as BED6, with -10 log10(p_adjusted) as the score.

        A peak's name starts with its type.
        """
        write_bed(self._findings(), locate(path, storage_options), overwrite=overwrite)


class OneAlphaResult(GenomeResult):
    """A result that answers at the alpha of its run alone."""

    def discoveries(self, selection: Selection = None) -> int:
        """At least this many selected positions are associated."""
        return self._bounds(*one_row(self._select(selection))).item()

    tdp = share_of(discoveries)

    def summarize(self, intervals: Intervals) -> pd.DataFrame:
        """The rows of an interval table, each with its n_positions, discoveries and tdp."""
        return self._summarize(intervals)


class AnyAlphaResult(CurveFigure, GenomeResult):
    """A result that needs no alpha beforehand. At one alpha, its bounds hold all at once."""

    @abstractmethod
    def _bounds(self, indptr: Ints, indices: Ints, alpha: float = REPORT_ALPHA) -> Ints: ...

    def discoveries(self, selection: Selection = None, *, alpha: float = 0.05) -> int:
        """With confidence 1 - alpha, at least this many selected positions are associated."""
        return self._bounds(*one_row(self._select(selection)), alpha).item()

    tdp = share_of(discoveries)

    def summarize(self, intervals: Intervals, *, alpha: float = 0.05) -> pd.DataFrame:
        """The rows of an interval table, each with its n_positions, discoveries and tdp."""
        return self._summarize(intervals, alpha=alpha)

    def _verdict(self, alpha: float) -> str:
        return self._conclusion(self.discoveries(alpha=alpha), self.layout.size, alpha)

    def _tables(
        self, alpha: float, annotation: Annotation | None, name: str | None
    ) -> list[HtmlTable]:
        offsets = self.layout.offsets
        return [self._chromosomes(self._bounds(offsets, np.arange(self.layout.size), alpha))]

    def _pictures(
        self,
        alpha: float,
        cohort: xr.Dataset | None,
        annotation: Annotation | None,
        name: str | None,
    ) -> list[Picture]:
        caption = "Among the positions with the smallest p-values, at least so many are associated."
        curve = Picture.on_axes(
            "Discoveries", caption, lambda ax: self.plot_curve(alpha=alpha, ax=ax)
        )
        return [*super()._pictures(alpha, cohort, annotation, name), curve._replace(size=(6, 4))]


def evidence(p: Floats) -> Floats:
    """-log10 p as float32; about 308 for a p-value of 0."""
    return -np.log10(np.maximum(p, np.finfo(float).tiny, dtype=np.float64)).astype(np.float32)


def reworded(result: GenomeResult, reword: Callable[[str], str]) -> GenomeResult:
    """The same result, with its warnings in other words."""
    options = result.options
    return replace(
        result, _options=to_json(options | {"warnings": [*map(reword, caveats(options))]})
    )


def labels_at(layout: Layout, indices: Ints) -> pd.Index | None:
    """The labels of these genome-order indices, if there are any."""
    return None if layout.labels is None else layout.labels[layout.input_rows(indices)]


def coordinates(layout: Layout) -> dict[str, Any]:
    """The coordinates that the layout remembers, in input order."""
    places = {"pos": layout.start + 1}
    if layout.end is not None:
        places = {"start": layout.start, "end": layout.end}
    if layout.names != ("",):
        places["chrom"] = np.repeat(np.array(layout.names, object), np.diff(layout.offsets))
    coords = {name: (layout.dim, layout.to_input_order(array)) for name, array in places.items()}
    return coords if layout.labels is None else {**coords, layout.dim: layout.labels}


def _attribute(option: object) -> object:
    """netCDF has no booleans, and no integers beyond 64 bits, which a seed may be."""
    plain = isinstance(option, str | float) or (type(option) is int and abs(option) < 2**63)
    return option if plain else json.dumps(option)


def to_json(options: Mapping[str, Any]) -> str:
    """Options as text, which no caller can change and a store can keep."""
    return json.dumps(jsonable(options))
