"""What every result that bounds discoveries on a genome can answer."""

import json
import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from xcherry._report import Reported
from xcherry._typing import Ints
from xcherry.genome.intervals import Intervals, interval_table, members
from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection, select


class GenomeResult(Reported):
    """Lower bounds on the number of true discoveries, which hold for all selections at once.

    A selection is None (all positions), a mask, 0-based indices of the input's rows, labels,
    ``"chr13"``, ``"chr13:1,000-2,000"`` (1-based, inclusive), a list of such strings, or a table
    with chrom, start and end (0-based, half-open). Several regions count as their union.
    """

    layout: Layout

    @abstractmethod
    def _bounds(self, indptr: Ints, indices: Ints, **options: Any) -> np.ndarray:
        """One bound for each CSR row of ascending genome-order indices."""

    def _sizes(self, indptr: Ints, indices: Ints, **options: Any) -> np.ndarray:
        """What each row's bound is a share of. Override where positions do not each count 1."""
        return np.diff(indptr)

    def discoveries(self, selection: Selection = None, **options: Any) -> Any:
        """At least this many of the selected positions are true discoveries."""
        return self._bounds(*self._one_row(selection), **options)[0].item()

    def tdp(self, selection: Selection = None, **options: Any) -> float:
        """At least this share of the selected positions are true discoveries; NaN for none."""
        row = self._one_row(selection)
        return float(_share(self._bounds(*row, **options), self._sizes(*row, **options))[0])

    def summarize(self, intervals: Intervals, **options: Any) -> pd.DataFrame:
        """The rows of an interval table, each with its n_positions, discoveries and tdp."""
        table = interval_table(intervals, self.layout)
        indptr, indices = members(table, self.layout)
        found = self._bounds(indptr, indices, **options)
        share = _share(found, self._sizes(indptr, indices, **options))
        return table.assign(n_positions=np.diff(indptr), discoveries=found, tdp=share)

    def _one_row(self, selection: Selection) -> tuple[Ints, Ints]:
        indices = select(selection, self.layout)
        return np.array([0, indices.size]), indices


class AnyAlphaResult(GenomeResult):
    """A result that needs no alpha beforehand."""

    def discoveries(self, selection: Selection = None, *, alpha: float = 0.05) -> int:  # type: ignore[override]
        """With confidence 1 - alpha, at least this many selected positions are associated."""
        return super().discoveries(selection, alpha=alpha)

    def tdp(self, selection: Selection = None, *, alpha: float = 0.05) -> float:  # type: ignore[override]
        """`discoveries` as a share of the selection; NaN for an empty one."""
        return super().tdp(selection, alpha=alpha)

    def summarize(self, intervals: Intervals, *, alpha: float = 0.05) -> pd.DataFrame:  # type: ignore[override]
        """The rows of an interval table, each with its n_positions, discoveries and tdp."""
        return super().summarize(intervals, alpha=alpha)


def _share(found: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return np.divide(found, sizes, out=np.full(len(sizes), np.nan), where=sizes > 0)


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
