"""Max-T adjusted p-values, from one pass over the chunks."""

from operator import getitem

import dask.array as da
import numpy as np
import xarray as xr

from xcherry.analyses.pvalues import attributes, position_coords
from xcherry.engine.execute import Job
from xcherry.engine.over_chunks import over_chunks
from xcherry.engine.pieces import task
from xcherry.permutations.options import PermutedModel
from xcherry.procedures.westfall_young import step_down
from xcherry.statistics.permuted.exceedances import join_exceedances
from xcherry.statistics.permuted.positions import position_exceedances


def max_t(
    dataset: xr.Dataset, permuted: PermutedModel, chrom: str | None, pos: str | None
) -> xr.DataArray:
    model, drawn = permuted.model, permuted.permutations
    job = Job(model.facts["values"])
    scores, exceedances, reviewed = over_chunks(
        permuted, position_exceedances, join_exceedances, job
    )
    lazy = task(step_down, scores, exceedances, drawn.tied, drawn.total)
    if model.values.chunks is None:
        p, facts = job.compute([lazy, reviewed])
    else:
        lazy, facts = task(getitem, [lazy, reviewed], 0), permuted.facts  # so that it warns
        p = da.from_delayed(lazy, model.values.shape[:1], np.float64)
    attrs = dict(attributes(facts), enumerated=int(drawn.enumerated), adjustment="max-T")
    labelled = xr.DataArray(p, dims=model.dim, name="p_adjusted", attrs=attrs)
    return labelled.assign_coords(position_coords(dataset, model, chrom, pos))
