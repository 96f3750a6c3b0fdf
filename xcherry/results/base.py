"""What every result that bounds discoveries on a genome can answer."""

import json
import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xcherry._report import conclusion
from xcherry._typing import Ints
from xcherry.genome.intervals import Intervals, interval_table, members
from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection, select
from xcherry.procedures.hommel import REPORT_ALPHA
from xcherry.procedures.result import CurveFigure, Result, one_row, share_of


@dataclass(frozen=True, eq=False, repr=False)
class GenomeResult(Result):
    """Lower bounds on the number of true discoveries, which hold for all selections at once.

    A selection is None (all positions), a mask, 0-based indices of the input's rows, labels,
    ``"chr13"``, ``"chr13:1,000-2,000"`` (1-based, inclusive), a list of such strings, or a table
    with chrom, start and end (0-based, half-open). Several regions count as their union.
    """

    layout: Layout
    _options: str  # from `to_json`

    @abstractmethod
    def _bounds(self, indptr: Ints, indices: Ints) -> np.ndarray:
        """One bound for each CSR row of ascending genome-order indices."""

    @property
    def options(self) -> dict[str, Any]:
        """What was tested and how, as JSON types. "transform" is the one that was used."""
        return json.loads(self._options)

    def _summarize(self, intervals: Intervals, **options: Any) -> pd.DataFrame:
        table = interval_table(intervals, self.layout)
        indptr, indices = members(table, self.layout)
        found = self._bounds(indptr, indices, **options)
        sizes = self._sizes(indptr, indices, **options)
        share = np.divide(found, sizes, out=np.full(len(sizes), np.nan), where=sizes > 0)
        return table.assign(n_positions=np.diff(indptr), discoveries=found, tdp=share)

    def _look_up(self, selection: Selection) -> Ints:
        return select(selection, self.layout)

    def _windows(self, left: Ints, right: Ints) -> pd.DataFrame:
        first = self.layout.offsets[self.layout.chromosome_of(left)]
        table = self.layout.spans(left, right + 1)
        return table.assign(left=left - first, right=right - first, n_positions=right - left + 1)

    def _conclusion(self, found: float, total: int, alpha: float, things: str = "positions") -> str:
        return conclusion(int(found), total, alpha, things, claim(self.options))

    def _doubt(self) -> str:
        """For a title, since a figure travels without the warning that its result raised."""
        doubted = self.options.get("warnings")
        return "\nThat confidence is in doubt: see the result's warning." if doubted else ""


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


def claim(options: Mapping[str, Any]) -> str:
    """What a discovery is, to end the sentence "at least 3 positions are ..."."""
    if "phenotype" not in options:
        return "associated"
    phenotype = options["phenotype"]
    return "nonzero on average" if phenotype is None else f"associated with {phenotype}"


def labels_at(layout: Layout, indices: Ints) -> pd.Index | None:
    """The labels of these genome-order indices, if there are any."""
    rows = indices if layout.order is None else layout.order[indices]
    return None if layout.labels is None else layout.labels[rows]


def to_json(options: Mapping[str, Any]) -> str:
    """Options as text, which no caller can change and a store can keep."""
    return json.dumps(jsonable(options))


def jsonable(value: Any) -> Any:
    """What strict JSON cannot hold, NaN and infinity included, becomes text."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): jsonable(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    finite = isinstance(value, float) and math.isfinite(value)
    return value if finite or isinstance(value, str | int | None) else str(value)
