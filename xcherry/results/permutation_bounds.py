"""Bounds on the discoveries, calibrated by permutations."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xcherry.arguments.checks import check_alpha
from xcherry.definitions.types import Ints
from xcherry.display.reprs import Report, stated
from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection, ordering
from xcherry.permutations.options import warn_if_too_few
from xcherry.procedures import simes_bounds
from xcherry.procedures.calibrated_simes import SimesCalibration
from xcherry.procedures.hommel import REPORT_ALPHA
from xcherry.procedures.result import one_row
from xcherry.results.base import AnyAlphaResult, evidence
from xcherry.results.store import Contents


@dataclass(frozen=True, eq=False, repr=False)
class PermutationBoundsResult(AnyAlphaResult):
    """Bounds calibrated by permutations. At one alpha, they hold for all selections at once."""

    _KIND = "permutation_bounds"

    _calibration: SimesCalibration  # in input order

    def curve(self, order: Selection = None, *, alpha: float = 0.05) -> Ints:
        """The bound for the first 1, 2, ... positions of `order`; by default, of rising p."""
        every = self._calibration.p
        rows = None if order is None else self.layout.input_rows(ordering(order, self.layout))
        p = np.sort(every) if rows is None else every[rows]
        thresholds = self._thresholds(alpha)
        return simes_bounds.curve(p, *thresholds) if thresholds else np.zeros(p.size, np.int64)

    def _bounds(self, indptr: Ints, indices: Ints, alpha: float = REPORT_ALPHA) -> Ints:
        return self._count(indptr, self.layout.input_rows(indices), self._thresholds(alpha))

    def _count(self, indptr: Ints, rows: Ints, thresholds: tuple[float, float] | None) -> Ints:
        if thresholds is None:
            return np.zeros(indptr.size - 1, np.int64)
        return simes_bounds.bounds(self._calibration.p, indptr, rows, *thresholds)

    def _thresholds(self, alpha: float) -> tuple[float, float] | None:
        fitted = self._calibration
        warn_if_too_few(fitted.tied, fitted.total, self.options["enumerated"], check_alpha(alpha))
        return fitted.thresholds(alpha)

    def _variables(self) -> dict[str, np.ndarray]:
        return {"evidence": evidence(self.layout.to_genome_order(self._calibration.p))}

    def _pack(self) -> Contents:
        fitted = self._calibration
        record = {
            "tied": int(fitted.tied),
            "total": int(fitted.total),
            "kept": fitted.owners.shape[1],
        }
        arrays = {"smallest": fitted.smallest.ravel(), "owners": fitted.owners.ravel()}
        return Contents(record, {"p": self.layout.to_genome_order(fitted.p), **arrays})

    @classmethod
    def _unpack(cls, layout: Layout, options: str, contents: Contents) -> Self:
        record, arrays = contents
        smallest, owners = (arrays[x].reshape(-1, record["kept"]) for x in ("smallest", "owners"))
        p = layout.to_input_order(arrays["p"])
        return cls(
            layout, options, SimesCalibration(p, smallest, owners, record["tied"], record["total"])
        )

    def _report(self) -> Report:
        options, m = self.options, self.layout.size
        found = self._count(*one_row(np.arange(m)), self._calibration.thresholds(REPORT_ALPHA))[0]
        keys = ("transform", "permutations", "n_samples", "covariates", "strata")
        facts = stated({key.removeprefix("n_"): options[key] for key in keys})
        return Report("Permutation bounds", self._conclusion(found, m, REPORT_ALPHA), facts)
