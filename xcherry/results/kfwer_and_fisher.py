"""The results of the k-FWER procedures and of Fisher combinations on a genome.

A position whose p-value is missing leaves the family, but counts in a selection's size.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import gammaincc

from xcherry.arguments.checks import check_alpha
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.display.reprs import Report, stated
from xcherry.genome.intervals import Annotation
from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection, ordering
from xcherry.procedures.fisher import FisherResult
from xcherry.procedures.hommel import REPORT_ALPHA
from xcherry.procedures.kfwer import KfwerResult
from xcherry.procedures.result import row_sums
from xcherry.results.base import AnyAlphaResult, GenomeResult, OneAlphaResult, evidence
from xcherry.results.report.page import HtmlTable
from xcherry.results.sets import position_names
from xcherry.results.store import Contents
from xcherry.results.store_columns import pack_coords, unpack_coords

_KFWER_SETTINGS = ("k", "alpha", "method", "dependent")


@dataclass(frozen=True, eq=False, repr=False)
class _ObservedResult(GenomeResult):
    _p: xr.DataArray
    _rank: Ints  # each position's number in the family, in genome order; -1 if it has none

    @property
    def p(self) -> xr.DataArray:
        """The p-values, in input order and with the input's coordinates."""
        return self._p.copy()

    @property
    def n_missing(self) -> int:
        """The number of missing p-values."""
        return int(np.count_nonzero(self._rank < 0))

    def _each(self, values: np.ndarray, missing: float) -> np.ndarray:
        """The family's values in genome order."""
        return np.append(values, missing)[self._rank]

    def _variables(self) -> dict[str, np.ndarray]:
        return {"evidence": evidence(self.layout.to_genome_order(self._p.to_numpy()))}

    def _pack_family(self, record: dict[str, Any], **arrays: np.ndarray) -> Contents:
        arrays |= {"p": self.layout.to_genome_order(self._p.to_numpy()), "rank": self._rank}
        name = None if self._p.name is None else str(self._p.name)
        coords = pack_coords(self._p.coords, self.layout, arrays)
        return Contents({**record, "name": name, "coords": coords}, arrays)

    @staticmethod
    def _unpack_family(layout: Layout, contents: Contents) -> tuple[xr.DataArray, Ints, Floats]:
        """The fields `_p` and `_rank`, and the family's p-values in its own order."""
        record, arrays = contents
        p, rank = arrays["p"], arrays["rank"]
        given = xr.DataArray(layout.to_input_order(p), dims=layout.dim, name=record["name"])
        given = given.assign_coords(unpack_coords(record["coords"], layout, arrays))
        family = np.empty(np.count_nonzero(rank >= 0))
        family[rank[rank >= 0]] = p[rank >= 0]
        return given.assign_attrs(record["options"]), rank, family

    def _on_positions(self, report: Report, **changes: Any) -> Report:
        """The report of the procedure on arrays, with positions in place of its hypotheses."""
        counts = stated({"positions": self.layout.size, "missing p-values": self.n_missing})
        rest = {name: fact for name, fact in report.facts.items() if name != "hypotheses"}
        return replace(report, facts=counts | rest, **changes)


@dataclass(frozen=True, eq=False, repr=False)
class GenomeKfwerResult(_ObservedResult, OneAlphaResult):
    """Rejected positions of which, with confidence 1 - alpha, fewer than k are wrong.

    The bound for a selection is the number of its rejected positions, less k - 1.
    """

    _KIND = "kfwer"

    _tested: KfwerResult

    @property
    def k(self) -> int:
        """Fewer than this many rejections are wrong."""
        return self._tested.k

    @property
    def alpha(self) -> float:
        """The most that the chance of k or more wrong rejections can be."""
        return self._tested.alpha

    @property
    def rejected(self) -> xr.DataArray:
        """A mask in input order, with the input's coordinates."""
        return self._p.copy(data=self.layout.to_input_order(self._rejected())).rename("rejected")

    @property
    def rejections(self) -> pd.DataFrame:
        """The rejected positions in genome order, with name, chrom, start, end and p."""
        found = np.flatnonzero(self._rejected())
        table = self.layout.spans(found, found + 1).assign(p=self._tested.p[self._rank[found]])
        table.insert(0, "name", position_names(self.layout, found))
        return table

    def _rejected(self) -> Mask:
        return self._each(self._tested.rejected, False)

    def _bounds(self, indptr: Ints, indices: Ints) -> Ints:
        return np.maximum(row_sums(self._rejected()[indices], indptr) - (self.k - 1), 0)

    def _variables(self) -> dict[str, np.ndarray]:
        return {**super()._variables(), "rejected": self._rejected()}

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self._tested, name) for name in _KFWER_SETTINGS}

    def _tables(
        self, alpha: float, annotation: Annotation | None, name: str | None
    ) -> list[HtmlTable]:
        table = self.rejections.sort_values("p", kind="stable")
        table = self._annotated(table, annotation, name)
        return [HtmlTable("Rejected positions", f"Fewer than {self.k:,} of them are wrong.", table)]

    def _pack(self) -> Contents:
        return self._pack_family(self._settings(), rejected=self._tested.rejected)

    @classmethod
    def _unpack(cls, layout: Layout, options: str, contents: Contents) -> Self:
        p, rank, family = cls._unpack_family(layout, contents)
        settings = {name: contents.record[name] for name in _KFWER_SETTINGS}
        tested = KfwerResult(family, contents.arrays["rejected"], labels=None, **settings)
        return cls(layout, options, p, rank, tested)

    def _report(self) -> Report:
        table = self.rejections.sort_values("p", kind="stable")
        return self._on_positions(self._tested._report(), table=table)


@dataclass(frozen=True, eq=False, repr=False)
class GenomeFisherResult(_ObservedResult, AnyAlphaResult):
    """Closed testing with Fisher combinations. At one alpha, its bounds hold for all selections."""

    _KIND = "fisher"

    _tested: FisherResult

    def curve(self, order: Selection = None, *, alpha: float = 0.05) -> Ints:
        """The bound for the first 1, 2, ... positions of `order`; by default, of rising p."""
        if order is None:
            ranks = self._rank[np.argsort(self._each(self._tested.p, np.inf), kind="stable")]
        else:
            ranks = self._rank[ordering(order, self.layout)]
        return np.append(0, self._tested.curve(ranks[ranks >= 0], alpha))[np.cumsum(ranks >= 0)]

    def _bounds(self, indptr: Ints, indices: Ints, alpha: float = REPORT_ALPHA) -> Ints:
        alpha, ranks = check_alpha(alpha), self._rank[indices]
        found = np.zeros(indptr.size - 1, np.int64)
        # A bound takes a pass over the family, and is 0 unless the row's own test rejects.
        p = self._each(self._tested.p, 1)[indices]
        sizes = np.maximum(row_sums(ranks >= 0, indptr), 1)
        combined = gammaincc(sizes, row_sums(-np.log(np.where(p > 0, p, 1)), indptr))
        for row in np.flatnonzero((combined <= 2 * alpha) | (row_sums(p == 0, indptr) > 0)):
            picked = ranks[indptr[row] : indptr[row + 1]]
            found[row] = self._tested.discoveries(picked[picked >= 0], alpha)
        return found

    def _pack(self) -> Contents:
        return self._pack_family({"discoveries": self._tested._found})

    @classmethod
    def _unpack(cls, layout: Layout, options: str, contents: Contents) -> Self:
        p, rank, family = cls._unpack_family(layout, contents)
        tested = FisherResult(family, None, contents.record["discoveries"])
        return cls(layout, options, p, rank, tested)

    def _report(self) -> Report:
        found = self._conclusion(self._tested._found, self.layout.size, REPORT_ALPHA)
        return self._on_positions(self._tested._report(), conclusion=found)
