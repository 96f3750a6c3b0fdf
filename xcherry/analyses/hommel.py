"""Hommel's procedure and its kin on labelled p-values."""

import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcherry._checks import check_alpha, check_choice, listing
from xcherry._report import Report, caveat
from xcherry._typing import Floats, Ints
from xcherry.engine.checked_pvalues import read_pvalues
from xcherry.genome.intervals import Intervals
from xcherry.genome.layout import Layout, find_layout
from xcherry.genome.selection import Selection, ordering, select
from xcherry.procedures.adjust import METHODS, adjust
from xcherry.procedures.clusters import largest_clusters
from xcherry.procedures.hommel import (
    REPORT_ALPHA,
    HommelResult,
    check_tdp,
    hommel,
    plain_pvalues,
    refuse_mask,
)
from xcherry.results.annotate import annotate
from xcherry.results.base import AnyAlphaResult, to_json
from xcherry.results.export import write_bed, write_tsv
from xcherry.results.figures import HommelFigures
from xcherry.results.region import claim
from xcherry.results.store import Contents, PathLike, write_store
from xcherry.results.store_columns import (
    Arrays,
    pack_coords,
    pack_layout,
    unpack_coords,
    unpack_layout,
)


def genome_hommel(
    p: xr.DataArray, *, simes: bool = True, chrom: str | None = None, pos: str | None = None
) -> "GenomeHommelResult":
    """Hommel's procedure on one p-value a position; lazy p-values are computed.

    See `xcherry.hommel` for the method and what `simes` assumes.
    """
    if p.ndim != 1:
        raise ValueError(
            f"the p-values have the dimensions ({listing(p.dims)}); pass one p-value a position. "
            "Select one family with .sel, or use .cherry.adjust for adjusted p-values alone"
        )
    layout = find_layout(p, chrom=chrom, pos=pos)
    copies = {name: _own_copy(coord) for name, coord in p.coords.variables.items()}
    coords = xr.Coordinates(copies, indexes=dict(p.xindexes))
    options = {**{str(name): value for name, value in p.attrs.items()}, "simes": simes}
    values, doubts = read_pvalues(p)
    return GenomeHommelResult.from_pvalues(layout, values, options | doubts, coords)


@dataclass(frozen=True, eq=False, repr=False)
class GenomeHommelResult(HommelFigures, AnyAlphaResult):
    """Hommel's procedure on a genome. At one alpha, its bounds hold for all selections at once.

    A selection is None (all positions), a mask, 0-based indices of the input's rows, labels,
    ``"chr13"``, ``"chr13:1,000-2,000"`` (1-based, inclusive), a list of such strings, or a table
    with chrom, start and end (0-based, half-open). A selected position whose p-value is missing is
    never a discovery, but counts in the selection's size.
    """

    layout: Layout
    _family: HommelResult  # in genome order
    _options: str  # JSON
    _coords: xr.Coordinates | None = None

    @classmethod
    def from_pvalues(
        cls,
        layout: Layout,
        p: Floats,
        options: Mapping[str, Any],
        coords: xr.Coordinates | None = None,
    ) -> "GenomeHommelResult":
        """The result with this `layout`, `p` (in input order) and `options`."""
        p = plain_pvalues(p)  # before reordering, so that an error names the input's row
        if p.size != layout.size:
            raise ValueError(f"got {p.size:,} p-values for {layout.size:,} positions")
        family = hommel(layout.to_genome_order(p), simes=options["simes"])
        return cls(layout, family, to_json(options), coords)

    @property
    def options(self) -> dict[str, Any]:
        """`simes`, and the attributes of the p-values, as JSON types."""
        return json.loads(self._options)

    @property
    def p(self) -> xr.DataArray:
        """The p-values as given."""
        return self._labelled(self._family.p, "p")

    @property
    def adjusted(self) -> xr.DataArray:
        """Familywise adjusted p-values, in input order and with the input's coordinates."""
        return self._labelled(self._family.adjusted, "p_adjusted")

    @property
    def n_missing(self) -> int:
        """The number of missing p-values."""
        return self._family.n_missing

    def curve(self, order: Selection = None, *, alpha: float = 0.05) -> Ints:
        """The bound for the first 1, 2, ... positions of `order`; by default, of rising p."""
        indices = None if order is None else ordering(order, self.layout)
        return self._family.curve(indices, alpha=alpha)

    def pvalue(self, selection: Selection = None, *, tdp: float = 0) -> float:
        """The adjusted p-value for "at most the share `tdp` of the selection is associated"."""
        return self._family.pvalue(select(selection, self.layout), tdp=tdp)

    def concentration(self, *, alpha: float = 0.05) -> float:
        """The p-value at or below which all discoveries lie; 0 if there are none."""
        return self._family.concentration(alpha=alpha)

    def clusters(self, tdp: float, *, alpha: float = 0.05) -> pd.DataFrame:
        """The largest clusters in which at least the share `tdp` is associated.

        A cluster is a maximal run of neighbours with p-values at or below a threshold of its own
        (adaptive thresholding; Chen et al. 2023). It ends at a missing p-value and with its
        chromosome. Any number of values of `tdp` may be tried at no cost to the error rate.

        Returns
        -------
        One row a cluster, in genome order: chrom, start, end (0-based, half-open); left, right
        (0-based inclusive ranks within the chromosome); n_positions, discoveries, tdp; and
        threshold, its largest p-value.
        """
        if check_tdp(tdp) == 0:
            raise ValueError("tdp is 0, which every run meets; pass a share such as 0.9")
        p, offsets = self._family.p, self.layout.offsets
        rows = largest_clusters(p, offsets, float(tdp), *self._family._thresholds(alpha))
        lo, hi, found, worst = rows.T
        first = offsets[self.layout.chromosome_of(lo)]
        return self.layout.spans(lo, hi).assign(
            left=lo - first,
            right=hi - 1 - first,
            n_positions=hi - lo,
            discoveries=found,
            tdp=found / (hi - lo),
            threshold=p[worst],
        )

    def annotate(
        self, annotation: Intervals, *, name: str | None = None, alpha: float | None = 0.05
    ) -> pd.DataFrame:
        """The positions that `to_tsv` writes, with `names` and `distance` as for a region scan."""
        return annotate(self._positions(alpha), annotation, name, self.layout)

    def to_tsv(
        self,
        path: PathLike,
        *,
        alpha: float | None = 0.05,
        annotation: Intervals = None,
        name: str | None = None,
        spreadsheet: bool = True,
        overwrite: bool = False,
    ) -> None:
        """Write the positions whose adjusted p-value is at most `alpha`; for None, all.

        The columns are chrom, start, end (0-based, half-open), id if there are labels, p and
        p_adjusted. The other arguments are those of a region scan's `to_tsv`.
        """
        table = self._positions(alpha)
        if annotation is not None:
            table = annotate(table, annotation, name, self.layout)
        write_tsv(table, path, spreadsheet=spreadsheet, overwrite=overwrite)

    def to_bed(
        self, path: PathLike, *, alpha: float | None = 0.05, overwrite: bool = False
    ) -> None:
        """Write the positions of `to_tsv` as BED6, with -10 log10(p_adjusted) as the score."""
        write_bed(self._positions(alpha), path, overwrite=overwrite)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write a zarr store for `xcherry.load`. It appears whole or not at all."""
        arrays: Arrays = {"p": self._family.p}
        record = {"kind": "hommel", "options": self.options, **pack_layout(self.layout, arrays)}
        if self._coords is not None:
            record["coords"] = pack_coords(self._coords, self.layout, arrays)
        write_store(path, Contents(record, arrays), overwrite=overwrite)

    @classmethod
    def _from_contents(cls, contents: Contents) -> "GenomeHommelResult":
        record, arrays = contents
        layout, options = unpack_layout(record, arrays), record["options"]
        coords = unpack_coords(record["coords"], layout, arrays) if "coords" in record else None
        return cls(layout, hommel(arrays["p"], simes=options["simes"]), to_json(options), coords)

    def _positions(self, alpha: float | None) -> pd.DataFrame:
        layout, adjusted = self.layout, self._family.adjusted
        own = np.arange(layout.size)
        if alpha is not None:
            own = own[adjusted <= check_alpha(alpha)]
        table = layout.spans(own, own + 1)
        if layout.labels is not None:
            table["id"] = layout.labels[
                own if layout.order is None else layout.order[own]
            ].to_numpy()
        return table.assign(p=self._family.p[own], p_adjusted=adjusted[own])

    def _bounds(self, indptr: Ints, indices: Ints, **options: Any) -> Ints:
        return self._family._bounds(indptr, indices, **options)

    def _labelled(self, values: Floats, name: str) -> xr.DataArray:
        values = self.layout.to_input_order(values)
        values.flags.writeable = False
        coords = _coordinates(self.layout) if self._coords is None else self._coords
        # The constructor would copy every coordinate.
        bare = xr.DataArray(values, dims=self.layout.dim, name=name, attrs=self._attributes())
        return bare.assign_coords(coords)

    def _attributes(self) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if name != "simes"}

    def _report(self) -> Report:
        found = self._family._conclusion("positions", claim(self.options)) + caveat(self.options)
        facts = self._family._facts("positions")
        return Report("Hommel's procedure", found, facts, self._by_chromosome())

    def _by_chromosome(self) -> pd.DataFrame | None:
        """The chromosomes with discoveries, most first."""
        if len(self.layout.names) == 1:
            return None
        offsets = self.layout.offsets
        counted = np.flatnonzero(self._family.p <= REPORT_ALPHA)
        found = self._bounds(np.searchsorted(counted, offsets), counted, alpha=REPORT_ALPHA)
        table = pd.DataFrame(
            {"chrom": self.layout.names, "n_positions": np.diff(offsets), "discoveries": found}
        )
        return table[found > 0].sort_values("discoveries", ascending=False, kind="stable")


def adjust_labelled(
    p: xr.DataArray, method: str = "hommel", dim: Hashable | Sequence[Hashable] | None = None
) -> xr.DataArray:
    """Familywise adjusted p-values with the shape and coordinates of `p`; lazy if `p` is.

    Each family runs along `dim` (one dimension or several); None makes one family of all values.
    NaN stays NaN and leaves its family. A family must fit in one worker's memory.
    """
    check_choice("method", method, METHODS)
    refuse_mask(p)
    dims = list(p.dims if dim is None else dim if isinstance(dim, list | tuple) else [dim])
    unknown = [name for name in dims if name not in p.dims]
    if unknown:
        raise ValueError(f"unknown dimension {unknown[0]!r}; there are {listing(p.dims)}")
    values = p.variable
    if p.chunks is not None:
        split = any(len(p.variable.chunksizes[name]) > 1 for name in dims)
        others = {name: "auto" for name in p.dims if name not in dims} if split else {}
        values = values.chunk({**others, **dict.fromkeys(dims, -1)})
    adjusted = xr.apply_ufunc(
        _adjust_families,
        values,
        kwargs={"method": method, "n_axes": len(dims)},
        input_core_dims=[dims],
        output_core_dims=[dims],
        dask="parallelized",
        output_dtypes=[np.float64],
    ).transpose(*p.dims)
    if p.chunks is not None:
        adjusted = adjusted.chunk(p.variable.chunksizes)
    labelled = p.copy(deep=False, data=adjusted.data).rename("p_adjusted")
    labelled.encoding = {}  # a stored type or scale of the raw p-values would round these
    return labelled.assign_attrs(adjustment=method)


def _adjust_families(p: np.ndarray, method: str, n_axes: int) -> Floats:
    """Each family fills the last `n_axes` axes."""
    adjusted = np.empty(p.shape)
    for family in np.ndindex(p.shape[: p.ndim - n_axes]):
        adjusted[family] = adjust(p[family].ravel(), method).reshape(p[family].shape)
    return adjusted


def _own_copy(coord: xr.Variable) -> xr.Variable:
    """Indexes and dask arrays are immutable already."""
    if isinstance(coord, xr.IndexVariable) or coord.chunks is not None:
        return coord
    data = coord.data.copy()
    if isinstance(data, np.ndarray):
        data.flags.writeable = False
    return coord.copy(deep=False, data=data)


def _coordinates(layout: Layout) -> dict[str, Any]:
    """The coordinates that the layout remembers, in input order."""
    places = {"pos": layout.start + 1}
    if layout.end is not None:
        places = {"start": layout.start, "end": layout.end}
    if layout.names != ("",):
        places["chrom"] = np.repeat(np.array(layout.names, object), np.diff(layout.offsets))
    coords = {name: (layout.dim, layout.to_input_order(array)) for name, array in places.items()}
    return coords if layout.labels is None else {**coords, layout.dim: layout.labels}
