"""Permutation bounds, from one pass over the chunks."""

from typing import Any

from dask.delayed import Delayed

from xcherry._typing import Floats
from xcherry.engine.execute import Job
from xcherry.engine.over_chunks import over_chunks
from xcherry.engine.pieces import Preparer, constant, lazy_layout, task
from xcherry.genome.layout import Layout
from xcherry.permutations.draw import Permutations
from xcherry.permutations.options import Permuted
from xcherry.permutations.positions import Extremes, extreme_positions, join_extremes
from xcherry.procedures.calibrated_simes import KEPT, Calibration
from xcherry.results.base import to_json
from xcherry.results.permutation_bounds import PermutationBoundsResult


def permutation_bounds(
    permuted: Permuted, layout: Layout, compute: bool
) -> PermutationBoundsResult | Delayed:
    model, drawn = permuted.model, permuted.permutations
    job, options = Job(model.facts["values"]), to_json(permuted.facts)
    sizes, extremes = over_chunks(permuted, _extremes, _join_extremes, job)
    lazy = task(Calibration.of, sizes, extremes, model.design.df - 1, drawn.tied, drawn.total)
    if compute:
        return PermutationBoundsResult(layout, options, job.compute([lazy])[0])
    return task(PermutationBoundsResult, lazy_layout(layout), constant(options), lazy)


def _extremes(
    chunk: Any, first: int, shared: Preparer, drawn: Permutations, job: Job
) -> tuple[Floats, Extremes]:
    with job.working():
        return extreme_positions(shared(chunk, first), first, shared.design, drawn, KEPT)


def _join_extremes(pieces: list[Extremes]) -> Extremes:
    return join_extremes(pieces, KEPT)
