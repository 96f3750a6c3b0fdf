"""The result of Hommel's procedure on a genome."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import check_alpha
from xcherry.definitions.types import Floats, Ints
from xcherry.display.reprs import Report, caveat_sentence
from xcherry.genome.intervals import Annotation, Where
from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection, ordering
from xcherry.procedures.clusters import largest_clusters
from xcherry.procedures.hommel import REPORT_ALPHA, HommelResult, check_tdp, hommel_among
from xcherry.procedures.result import one_row
from xcherry.results.annotate import annotate
from xcherry.results.base import AnyAlphaResult, coordinates, evidence, labels_at
from xcherry.results.descriptions import claim
from xcherry.results.export import write_bed, write_tsv
from xcherry.results.report.page import HtmlTable
from xcherry.results.store import Contents
from xcherry.results.store_columns import pack_coords, unpack_coords
from xcherry.storage.urls import PathLike, StorageOptions, locate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class GenomeHommelResult(AnyAlphaResult):
    """Hommel's procedure on a genome. At one alpha, its bounds hold for all selections at once.

    A selected position whose p-value is missing is never a discovery, but counts in the
    selection's size. `options` has `simes`, and the attributes of the p-values.
    """

    _KIND = "hommel"

    _hommel: HommelResult  # in genome order
    _coords: xr.Coordinates | None = None

    @property
    def p(self) -> xr.DataArray:
        """The p-values as given."""
        return self._labelled(self._hommel.p, "p")

    @property
    def adjusted(self) -> xr.DataArray:
        """Familywise adjusted p-values, in input order and with the input's coordinates."""
        return self._labelled(self._hommel._adjusted, "p_adjusted")

    @property
    def n_missing(self) -> int:
        """The number of missing p-values."""
        return self._hommel.n_missing

    def curve(self, order: Selection = None, *, alpha: float = 0.05) -> Ints:
        """The bound for the first 1, 2, ... positions of `order`; by default, of rising p."""
        indices = None if order is None else ordering(order, self.layout)
        return self._hommel.curve(indices, alpha=alpha)

    def pvalue(self, selection: Selection = None, *, tdp: float = 0) -> float:
        """The adjusted p-value for "at most the share `tdp` of the selection is associated"."""
        return self._hommel.pvalue(self._select(selection), tdp=tdp)

    def concentration(self, *, alpha: float = 0.05) -> float:
        """The p-value at or below which all discoveries lie; 0 if there are none."""
        return self._hommel.concentration(alpha=alpha)

    def clusters(self, tdp: float, *, alpha: float = 0.05) -> pd.DataFrame:
        """The longest runs of positions in which at least the share `tdp` is associated.

        Each is a maximal run of neighbours with p-values at or below a threshold of its own
        (adaptive thresholding; Chen et al. 2023). It ends at a missing p-value and with its
        chromosome. Any number of values of `tdp` may be tried at no cost to the error rate.

        Returns
        -------
        One row a run, in genome order: chrom, start, end (0-based, half-open); left, right
        (0-based inclusive ranks within the chromosome); n_positions, discoveries, tdp; and
        threshold, its largest p-value.
        """
        if check_tdp(tdp) == 0:
            raise ValueError("tdp is 0, which every run meets; pass a share such as 0.9")
        p, offsets = self._hommel.p, self.layout.offsets
        rows = largest_clusters(p, offsets, float(tdp), *self._hommel._thresholds(alpha))
        lo, hi, found, worst = rows.T
        table = self._windows(lo, hi - 1)
        return table.assign(discoveries=found, tdp=found / (hi - lo), threshold=p[worst])

    def annotate(
        self, annotation: Annotation, *, name: str | None = None, alpha: float | None = 0.05
    ) -> pd.DataFrame:
        """The positions that `to_tsv` writes, with `names` and `distance` as for a region scan."""
        return annotate(self._positions(alpha), annotation, name, self.layout)

    def to_tsv(
        self,
        path: PathLike,
        *,
        alpha: float | None = 0.05,
        annotation: Annotation | None = None,
        name: str | None = None,
        spreadsheet: bool = True,
        one_based: bool = False,
        overwrite: bool = False,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write the positions whose adjusted p-value is at most `alpha`; for None, all.

        The columns are chrom, start, end (0-based, half-open), id if there are labels, p and
        p_adjusted. The other arguments are those of a region scan's `to_tsv`.
        """
        table = self._annotated(self._positions(alpha), annotation, name)
        path = locate(path, storage_options)
        write_tsv(table, path, spreadsheet=spreadsheet, overwrite=overwrite, one_based=one_based)

    def to_bed(
        self,
        path: PathLike,
        *,
        alpha: float | None = 0.05,
        overwrite: bool = False,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write the positions of `to_tsv` as BED6, with -10 log10(p_adjusted) as the score."""
        write_bed(self._positions(alpha), locate(path, storage_options), overwrite=overwrite)

    def plot(
        self, where: Where | None = None, *, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw -log10 p along the genome, with the positions that are rejected singly in colour.

        `where` is ``"chr12"``, ``"chr12:1,000-2,000"``, or one row of a table such as `clusters`,
        which is shown with its surroundings.
        """
        from xcherry.plots import genome
        from xcherry.plots.tracks import Marks

        alpha, layout = check_alpha(alpha), self.layout
        y = evidence(self._hommel.p)
        name, rejected = f"Adjusted p ≤ {alpha:g}", self._hommel._adjusted <= alpha
        view = genome.view_of(layout, where)
        whole = where is None and len(layout.names) > 1
        total = layout.size - self.n_missing if whole else view.inside.size
        title = self._conclusion(self._bounds(*one_row(view.inside), alpha)[0], total, alpha)
        rest: dict[str, Any] = {"ylabel": genome.LOG_P, "title": title + self._caveat(), "ax": ax}
        if whole:
            return genome.plot_genome(layout, y, marks=Marks(name, rejected), **rest)
        marks = Marks(name, rejected[view.shown])
        return genome.plot_view(view, {"": y[view.shown]}, {}, marks=marks, **rest)

    def _verdict(self, alpha: float) -> str:
        tested = self.layout.size - self.n_missing
        return self._conclusion(self.discoveries(alpha=alpha), tested, alpha)

    def _variables(self) -> dict[str, np.ndarray]:
        return {"evidence": evidence(self._hommel.p), "p_adjusted": self._hommel._adjusted}

    def _tables(
        self, alpha: float, annotation: Annotation | None, name: str | None
    ) -> list[HtmlTable]:
        table = self._positions(alpha).sort_values("p", kind="stable")
        table = self._annotated(table, annotation, name)
        positions = HtmlTable("Positions", "Each is significant alone.", table)
        return [positions, *super()._tables(alpha, annotation, name)]

    def _pack(self) -> Contents:
        contents = Contents({}, {"p": self._hommel.p})
        if self._coords is not None:
            contents.record["coords"] = pack_coords(self._coords, self.layout, contents.arrays)
        return contents

    @classmethod
    def _unpack(cls, layout: Layout, options: str, contents: Contents) -> Self:
        record, arrays = contents
        coords = unpack_coords(record["coords"], layout, arrays) if "coords" in record else None
        tested = hommel_among(
            arrays["p"], record["options"].get("n_tests"), record["options"]["simes"]
        )
        return cls(layout, options, tested, coords)

    def _positions(self, alpha: float | None) -> pd.DataFrame:
        adjusted, rows = self._hommel._adjusted, np.arange(self.layout.size)
        if alpha is not None:
            rows = rows[adjusted <= check_alpha(alpha)]
        table = self.layout.spans(rows, rows + 1)
        if (labels := labels_at(self.layout, rows)) is not None:
            table["id"] = labels.to_numpy()
        return table.assign(p=self._hommel.p[rows], p_adjusted=adjusted[rows])

    def _bounds(self, indptr: Ints, indices: Ints, alpha: float = REPORT_ALPHA) -> Ints:
        return self._hommel._bounds(indptr, indices, alpha)

    def _labelled(self, values: Floats, name: str) -> xr.DataArray:
        values = self.layout.to_input_order(values)
        values.flags.writeable = False
        coords = coordinates(self.layout) if self._coords is None else self._coords
        attrs = {key: value for key, value in self.options.items() if key != "simes"}
        # The constructor would copy every coordinate.
        bare = xr.DataArray(values, dims=self.layout.dim, name=name, attrs=attrs)
        return bare.assign_coords(coords)

    def _report(self) -> Report:
        found = self._hommel._conclusion("positions", claim(self.options)) + caveat_sentence(
            self.options
        )
        facts = self._hommel._facts("positions")
        return Report("Hommel's procedure", found, facts, self._by_chromosome())

    def _by_chromosome(self) -> pd.DataFrame | None:
        """The chromosomes with discoveries, most first."""
        if len(self.layout.names) == 1:
            return None
        offsets = self.layout.offsets
        counted = np.flatnonzero(self._hommel.p <= REPORT_ALPHA)
        found = self._bounds(np.searchsorted(counted, offsets), counted, alpha=REPORT_ALPHA)
        table = pd.DataFrame(
            {"chrom": self.layout.names, "n_positions": np.diff(offsets), "discoveries": found}
        )
        return table[found > 0].sort_values("discoveries", ascending=False, kind="stable")
