"""The region procedure's result in base pairs."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xcherry._report import Report, caveat, conclusion
from xcherry._typing import Floats, Ints
from xcherry.analyses.region_findings import Findings, region_means
from xcherry.genome.intervals import Intervals
from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection, select
from xcherry.procedures.region.rejections import Rejections, count_hits
from xcherry.results.annotate import annotate
from xcherry.results.base import GenomeResult, to_json
from xcherry.results.export import write_bed, write_tsv
from xcherry.results.figures import RegionFigures
from xcherry.results.store import Contents, PathLike, write_store
from xcherry.results.store_columns import pack_layout, unpack_layout

_LOCI = ("loci_left", "loci_right", "loci_peak")


@dataclass(frozen=True, eq=False, repr=False)
class GenomeRegionResult(RegionFigures, GenomeResult):
    """The rejected regions of a genome. At one alpha, the bounds hold for all selections at once.

    A selection is None (all positions), a mask, 0-based indices of the input's rows, labels,
    ``"chr13"``, ``"chr13:1,000-2,000"`` (1-based, inclusive), a list of such strings, or a table
    with chrom, start and end (0-based, half-open). After ``adjust=True``, methods also take an
    `alpha` below the run's.
    """

    layout: Layout
    # All positions below are indices in genome order.
    _rejections: Rejections
    _loci: Ints  # rows of (left, right, peak)
    _tracks: Mapping[str, Floats]
    _weights: Floats | None
    _options: str  # JSON

    @classmethod
    def assemble(
        cls,
        layout: Layout,
        weights: Floats | None,
        found: Sequence[Findings],
        shares: Floats,
        options: Mapping[str, Any],
    ) -> "GenomeRegionResult":
        """Join the chromosomes, each of which was tested at its share of alpha."""
        own = list(zip(found, layout.offsets[:-1], shares, strict=True))
        alpha, exact = options["alpha"], all(part.rejections.exact for part in found)
        rejections = Rejections.of(
            np.concatenate([part.rejections.left + first for part, first, _ in own]),
            np.concatenate([part.rejections.right + first for part, first, _ in own]),
            np.concatenate([part.rejections.p / share for part, _, share in own]),
            alpha,
            exact,
        )
        loci = np.concatenate([part.loci + first for part, first, _ in own])
        tracks = {
            key: np.concatenate([part.tracks[key] for part in found]) for key in found[0].tracks
        }
        untestable = sum(part.untestable for part in found)
        options = {**options, "adjust": exact, "n_untestable": untestable}
        return cls(layout, rejections, loci, tracks, weights, to_json(options))

    @property
    def options(self) -> dict[str, Any]:
        """What was tested and how, as JSON types. "transform" is the one that was used."""
        return json.loads(self._options)

    @property
    def alpha(self) -> float:
        return self._rejections.alpha

    @property
    def transform(self) -> str | None:
        """The transform that was used; None if that is unknown, as for p-values from a file."""
        return self.options.get("transform")

    @property
    def n_rejected(self) -> int:
        """The number of rejected regions, of all lengths and on all chromosomes."""
        offsets = self.layout.offsets
        return sum(map(self._rejections.count, offsets[:-1], offsets[1:]))

    @property
    def implications(self) -> pd.DataFrame:
        """The smallest rejected regions. Each holds at least one associated position.

        chrom, start, end (0-based, half-open); left, right (0-based inclusive ranks within the
        chromosome); n_positions; p_adjusted, exact after ``adjust=True`` and else an upper bound.
        """
        return self.implications_at(self.alpha)

    def implications_at(self, alpha: float) -> pd.DataFrame:
        left, right, p = self._rejections.implications(alpha)
        return self._table(left, right).assign(p_adjusted=p)

    @property
    def loci(self) -> pd.DataFrame:
        """Neighbouring implications merged into findings, in genome order.

        The columns of `implications`, and: discoveries, the least number of associated positions;
        peak_pos (1-based) and peak_id, the position with the smallest p-value; effect and
        peak_effect, the change in the values for one unit of the phenotype, averaged over the
        locus and at the peak. Effects are estimated after selection, so they tend to be too large.
        A sharp locus may lie inside a broad one, whose discoveries then include its own.
        """
        left, right, peak = np.ascontiguousarray(self._loci.T)
        table = self._table(left, right).assign(
            discoveries=self._count(left, right),
            p_adjusted=self._rejections.pvalues(left, right),
            peak_pos=self.layout.start[peak].astype(np.int64) + 1,
        )
        if self.layout.labels is not None:
            rows = peak if self.layout.order is None else self.layout.order[peak]
            table["peak_id"] = self.layout.labels[rows].to_numpy()
        if "effect" in self._tracks:
            table["effect"] = region_means(self._tracks["effect"], left, right)
            table["peak_effect"] = self._tracks["effect"][peak].astype(np.float64)
        return table

    def discoveries(  # type: ignore[override]
        self, selection: Selection = None, *, alpha: float | None = None, weighted: bool = False
    ) -> Any:
        """At least this many selected positions are associated; with `weighted`, this weight."""
        if selection is None and not weighted:
            return int(self._count(np.array([0]), np.array([self.layout.size - 1]), alpha)[0])
        return super().discoveries(selection, alpha=alpha, weighted=weighted)

    def tdp(  # type: ignore[override]
        self, selection: Selection = None, *, alpha: float | None = None, weighted: bool = False
    ) -> float:
        """`discoveries` as a share of the selection; NaN for an empty one."""
        return super().tdp(selection, alpha=alpha, weighted=weighted)

    def summarize(  # type: ignore[override]
        self, intervals: Intervals, *, alpha: float | None = None, weighted: bool = False
    ) -> pd.DataFrame:
        """The rows of an interval table, each with its n_positions, discoveries and tdp."""
        return super().summarize(intervals, alpha=alpha, weighted=weighted)

    def pvalue(self, selection: Selection = None) -> float:
        """The adjusted p-value for "no selected position is associated"; NaN if not rejected.

        Without ``adjust=True`` it is an upper bound.
        """
        indices, own = select(selection, self.layout), self._rejections
        inside = np.searchsorted(indices, own.right, "right") - np.searchsorted(indices, own.left)
        p = own.p[inside == own.right - own.left + 1]
        return float(p.min()) if p.size else np.nan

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

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write a zarr store for `xcherry.load`. It appears whole or not at all."""
        own = self._rejections
        arrays = {"rejected_left": own.left, "rejected_right": own.right, "rejected_p": own.p}
        arrays |= dict(zip(_LOCI, self._loci.T, strict=True))
        arrays |= {f"track_{name}": track for name, track in self._tracks.items()}
        if self._weights is not None:
            arrays["weights"] = self._weights
        record = {"kind": "region", "options": self.options, "alpha": own.alpha}
        record |= {"exact": bool(own.exact), **pack_layout(self.layout, arrays)}
        write_store(path, Contents(record, arrays), overwrite=overwrite)

    @classmethod
    def _from_contents(cls, contents: Contents) -> "GenomeRegionResult":
        record, arrays = contents
        left, right, p = (arrays[f"rejected_{name}"] for name in ("left", "right", "p"))
        tracks = [name.removeprefix("track_") for name in arrays if name.startswith("track_")]
        return cls(
            unpack_layout(record, arrays),
            Rejections(left, right, p, record["alpha"], record["exact"]),
            np.column_stack([arrays[name] for name in _LOCI]),
            {name: arrays[f"track_{name}"] for name in tracks},
            arrays.get("weights"),
            to_json(record["options"]),
        )

    def _bounds(self, indptr: Ints, indices: Ints, **options: Any) -> np.ndarray:
        weights = self._weights if options["weighted"] else None
        return self._rejections.bounds(indptr, indices, options["alpha"], weights)

    def _sizes(self, indptr: Ints, indices: Ints, **options: Any) -> np.ndarray:
        if self._weights is None or not options["weighted"]:
            return np.diff(indptr)
        return np.diff(np.concatenate([[0], np.cumsum(self._weights[indices])])[indptr])

    def _count(self, first: Ints, last: Ints, alpha: float | None = None) -> Ints:
        return count_hits(*self._rejections.implications(alpha)[:2], first, last)

    def _table(self, left: Ints, right: Ints) -> pd.DataFrame:
        first = self.layout.offsets[self.layout.chromosome_of(left)]
        table = self.layout.spans(left, right + 1)
        return table.assign(left=left - first, right=right - first, n_positions=right - left + 1)

    def _report(self) -> Report:
        options, loci = self.options, self.loci
        shown = loci.sort_values("p_adjusted", kind="stable").drop(
            columns=["left", "right", "peak_id", "peak_effect"], errors="ignore"
        )
        found = conclusion(
            self.discoveries(), self.layout.size, self.alpha, "positions", claim(options)
        )
        if options["family"] == "chromosome" and len(self.layout.names) > 1:
            found += " The confidence holds for each chromosome apart, not for this total."
        return Report("Region scan", found + caveat(options), _facts(options, len(loci)), shown)


def claim(options: Mapping[str, Any]) -> str:
    """What a discovery is, to end the sentence "at least 3 positions are ..."."""
    if "phenotype" not in options:
        return "associated"
    phenotype = options["phenotype"]
    return "nonzero on average" if phenotype is None else f"associated with {phenotype}"


def _facts(options: Mapping[str, Any], n_loci: int) -> dict[str, str]:
    groups = options.get("groups")
    facts = {
        "local test": options["test"],
        "transform": options.get("transform"),
        "permutations": options.get("permutations"),
        "samples": options.get("n_samples"),
        "covariates": ", ".join(options.get("covariates") or ()),
        "effect": groups and f"{options['phenotype']} {groups[1]} minus {groups[0]}",
        "constant or missing positions": options["n_untestable"],
        "loci": f"{n_loci:,}",
        "p_adjusted": n_loci and ("exact" if options["adjust"] else "an upper bound"),
    }
    return {k: f"{v:,}" if isinstance(v, int) else str(v) for k, v in facts.items() if v}
