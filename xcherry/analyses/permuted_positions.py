"""Max-T adjusted p-values and permutation bounds, from one pass over the chunks."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from xcherry._checks import check_alpha
from xcherry._report import Report, conclusion
from xcherry._typing import Floats, Ints
from xcherry.analyses.pvalues import position_coords
from xcherry.engine.execute import Job
from xcherry.engine.pieces import Preparer, constant, lazy_layout, preparer, row_chunks, task
from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection, ordering
from xcherry.permutations.draw import Permutations
from xcherry.permutations.exceedances import Exceedances, join_exceedances
from xcherry.permutations.options import Permuted, warn_if_too_few
from xcherry.permutations.positions import (
    Extremes,
    extreme_positions,
    join_extremes,
    position_exceedances,
)
from xcherry.plots.mixins import CurveFigure
from xcherry.procedures import simes_bounds
from xcherry.procedures.calibrated_simes import KEPT, Calibration
from xcherry.procedures.westfall_young import step_down
from xcherry.results.base import AnyAlphaResult, to_json
from xcherry.results.region import claim

_FAN_IN = 4


def max_t(
    dataset: xr.Dataset, permuted: Permuted, chrom: str | None, pos: str | None
) -> xr.DataArray:
    model, drawn = permuted.model, permuted.permutations
    job = Job(model.facts["values"])
    scores, exceedances = _over_chunks(permuted, _exceedances, join_exceedances, job)
    lazy = task(step_down, scores, exceedances, drawn.tied, drawn.total)
    p = (
        job.compute([lazy])[0]
        if model.values.chunks is None
        else da.from_delayed(lazy, model.values.shape[:1], np.float64)
    )
    # netCDF can store neither None, nor an empty list, nor True.
    facts = {name: fact for name, fact in permuted.facts.items() if fact not in (None, [])}
    attrs = {**facts, "enumerated": int(drawn.enumerated), "adjustment": "max-T"}
    labelled = xr.DataArray(p, dims=model.dim, name="p_adjusted", attrs=attrs)
    return labelled.assign_coords(position_coords(dataset, model, chrom, pos))


def permutation_bounds(
    permuted: Permuted, layout: Layout, compute: bool
) -> "PermutationBoundsResult | Delayed":
    model, drawn = permuted.model, permuted.permutations
    job, options = Job(model.facts["values"]), to_json(permuted.facts)
    sizes, extremes = _over_chunks(permuted, _extremes, _join_extremes, job)
    lazy = task(Calibration.of, sizes, extremes, model.design.df - 1, drawn.tied, drawn.total)
    if compute:
        return PermutationBoundsResult(layout, job.compute([lazy])[0], options)
    return task(PermutationBoundsResult, lazy_layout(layout), lazy, constant(options))


@dataclass(frozen=True, eq=False, repr=False)
class PermutationBoundsResult(CurveFigure, AnyAlphaResult):
    """Bounds calibrated by permutations. At one alpha, they hold for all selections at once.

    A selection is None (all positions), a mask, 0-based indices of the input's rows, labels,
    ``"chr13"``, ``"chr13:1,000-2,000"`` (1-based, inclusive), a list of such strings, or a table
    with chrom, start and end (0-based, half-open).
    """

    layout: Layout
    _calibration: Calibration  # in input order
    _options: str  # JSON

    @property
    def options(self) -> dict[str, Any]:
        """What was tested and how, as JSON types."""
        return json.loads(self._options)

    def curve(self, order: Selection = None, *, alpha: float = 0.05) -> Ints:
        """The bound for the first 1, 2, ... positions of `order`; by default, of rising p."""
        every = self._calibration.p
        p = np.sort(every) if order is None else every[self._rows(ordering(order, self.layout))]
        thresholds = self._thresholds(alpha)
        return simes_bounds.curve(p, *thresholds) if thresholds else np.zeros(p.size, np.int64)

    def _bounds(self, indptr: Ints, indices: Ints, **options: Any) -> Ints:
        return self._count(indptr, self._rows(indices), self._thresholds(options["alpha"]))

    def _count(self, indptr: Ints, rows: Ints, thresholds: tuple[float, float] | None) -> Ints:
        if thresholds is None:
            return np.zeros(indptr.size - 1, np.int64)
        return simes_bounds.bounds(self._calibration.p, indptr, rows, *thresholds)

    def _rows(self, indices: Ints) -> Ints:
        return indices if self.layout.order is None else self.layout.order[indices]

    def _thresholds(self, alpha: float) -> tuple[float, float] | None:
        own = self._calibration
        warn_if_too_few(own.tied, own.total, self.options["enumerated"], check_alpha(alpha))
        return own.thresholds(alpha)

    def _report(self) -> Report:
        options, m = self.options, self.layout.size
        found = self._count(np.array([0, m]), np.arange(m), self._calibration.thresholds(0.05))
        facts = {
            "transform": options["transform"],
            "permutations": f"{options['permutations']:,}",
            "samples": f"{options['n_samples']:,}",
            "covariates": ", ".join(options["covariates"]),
            "strata": ", ".join(options["strata"]),
        }
        return Report(
            "Permutation bounds",
            conclusion(int(found[0]), m, 0.05, "positions", claim(options)),
            {name: fact for name, fact in facts.items() if fact},
        )


def _over_chunks(
    permuted: Permuted, work: Callable[..., Any], join: Callable[..., Any], job: Job
) -> tuple[Delayed, Delayed]:
    """`work` gives one number a row and a summary. The summaries are joined a few at a time."""
    data = row_chunks(permuted.model.values)
    shared = preparer(permuted.model), constant(permuted.permutations), constant(job)
    firsts = np.cumsum([0, *data.chunks[0]]).tolist()
    done = [
        task(work, chunk, first, *shared)
        for chunk, first, size in zip(
            data.to_delayed().ravel(), firsts, data.chunks[0], strict=False
        )
        if size
    ]
    if not done:
        raise ValueError(f"{job.variable!r} has no positions; select at least one")
    parts = [task(getitem, own, 1) for own in done]
    while len(parts) > 1:
        parts = [task(join, parts[k : k + _FAN_IN]) for k in range(0, len(parts), _FAN_IN)]
    return task(np.concatenate, [task(getitem, own, 0) for own in done]), parts[0]


def _exceedances(
    chunk: Any, first: int, shared: Preparer, drawn: Permutations, job: Job
) -> tuple[Floats, Exceedances]:
    with job.working():
        return position_exceedances(shared(chunk, first), shared.design, drawn)


def _extremes(
    chunk: Any, first: int, shared: Preparer, drawn: Permutations, job: Job
) -> tuple[Floats, Extremes]:
    with job.working():
        return extreme_positions(shared(chunk, first), first, shared.design, drawn, KEPT)


def _join_extremes(pieces: list[Extremes]) -> Extremes:
    return join_extremes(pieces, KEPT)
