"""Permutation bounds, from one pass over the chunks."""

from functools import partial

from dask.delayed import Delayed

from xcherry.engine.execute import Job
from xcherry.engine.over_chunks import over_chunks
from xcherry.engine.pieces import lazy_layout, task
from xcherry.genome.layout import Layout
from xcherry.permutations.options import PermutedModel
from xcherry.procedures.calibrated_simes import KEPT, SimesCalibration
from xcherry.results.base import to_json
from xcherry.results.permutation_bounds import PermutationBoundsResult
from xcherry.statistics.permuted.positions import extreme_positions, join_extremes


def permutation_bounds(
    permuted: PermutedModel, layout: Layout, compute: bool
) -> PermutationBoundsResult | Delayed:
    model, drawn = permuted.model, permuted.permutations
    job = Job(model.facts["values"])
    work, join = partial(extreme_positions, count=KEPT), partial(join_extremes, count=KEPT)
    sizes, extremes, facts = over_chunks(permuted, work, join, job)
    lazy = task(SimesCalibration.of, sizes, extremes, model.design.df - 1, drawn.tied, drawn.total)
    options = task(to_json, facts)
    if compute:
        return PermutationBoundsResult(layout, *job.compute([options, lazy]))
    return task(PermutationBoundsResult, lazy_layout(layout), options, lazy)
