"""Permutation bounds, from one pass over the chunks."""

from functools import partial

from dask.delayed import Delayed

from xcherry.engine.execute import Job
from xcherry.engine.over_chunks import over_chunks
from xcherry.engine.pieces import constant, lazy_layout, task
from xcherry.genome.layout import Layout
from xcherry.permutations.options import Permuted
from xcherry.permutations.positions import extreme_positions, join_extremes
from xcherry.procedures.calibrated_simes import KEPT, Calibration
from xcherry.results.base import to_json
from xcherry.results.permutation_bounds import PermutationBoundsResult


def permutation_bounds(
    permuted: Permuted, layout: Layout, compute: bool
) -> PermutationBoundsResult | Delayed:
    model, drawn = permuted.model, permuted.permutations
    job, options = Job(model.facts["values"]), to_json(permuted.facts)
    work, join = partial(extreme_positions, count=KEPT), partial(join_extremes, count=KEPT)
    sizes, extremes = over_chunks(permuted, work, join, job)
    lazy = task(Calibration.of, sizes, extremes, model.design.df - 1, drawn.tied, drawn.total)
    if compute:
        return PermutationBoundsResult(layout, options, job.compute([lazy])[0])
    return task(PermutationBoundsResult, lazy_layout(layout), constant(options), lazy)
