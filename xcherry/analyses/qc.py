"""`ds.cherry.qc`: one pass that sums the samples' products."""

from functools import partial, reduce

import numpy as np
import xarray as xr
from dask.delayed import Delayed

from xcherry.arguments.checks import check_count, listing
from xcherry.display.warnings import warn
from xcherry.engine.execute import Job
from xcherry.engine.pieces import CHUNK_VALUES, numbered_chunks, task
from xcherry.model.prepare import RowError
from xcherry.model.quality import Quality
from xcherry.model.similarity import SampleSums

COMPONENTS = 10


def measure(matrix: xr.DataArray, components: int) -> Quality:
    """`matrix` is positions x samples."""
    components, job = check_count("components", components), Job(str(matrix.name))
    if not matrix.size:
        raise ValueError(f"{matrix.name!r} has the shape {matrix.shape}; select some values")
    (sums,) = job.compute([_graph(matrix, job)])
    quality = Quality.of(sums, len(matrix), components)
    empty = matrix[matrix.dims[1]].values[quality.table["nearest"] < 0]
    if empty.size:
        warn(
            f"{empty.size:,} of {matrix.shape[1]:,} samples have no value where another has one "
            f"({listing(empty)}), so they are not compared; check their files, or leave them out"
        )
    if quality.limit:
        warn(f"no sample can be marked as an outlier or a duplicate {quality.limit}")
    return quality


def as_dataset(quality: Quality, samples: xr.DataArray) -> xr.Dataset:
    dim, nearest = samples.dims[0], quality.table["nearest"].to_numpy()
    variables = {
        name: xr.Variable(dim, column.to_numpy()) for name, column in quality.table.items()
    }
    variables["nearest"] = xr.Variable(
        dim, np.where(nearest < 0, None, samples.values.astype(object)[nearest])
    )
    for k, share in enumerate(quality.shares.tolist()):
        variables[f"pc{k + 1}"] = xr.Variable(dim, quality.scores[:, k], {"variance_share": share})
    return xr.Dataset(variables, {dim: samples.values})


def _graph(matrix: xr.DataArray, job: Job) -> Delayed:
    """Each task gives a matrix of samples x samples, so small chunks share one. They are added
    in a row, since a tree would hold one at each of its levels."""
    groups: dict[int, list[tuple[Delayed, range]]] = {}
    step = max(CHUNK_VALUES // matrix.shape[1], 1)
    for chunk, rows in numbered_chunks(matrix):
        groups.setdefault(rows.start // step, []).append((chunk, rows))
    parts = [
        task(_sums, [chunk for chunk, _ in group], group[0][1].start, job)
        for group in groups.values()
    ]
    return reduce(partial(task, SampleSums.plus), parts)


def _sums(chunks: list[np.ndarray], first: int, job: Job) -> SampleSums:
    with job.working():
        try:
            return SampleSums.of(np.concatenate(chunks) if chunks[1:] else np.asarray(chunks[0]))
        except RowError as error:
            raise error.named(first + error.row, str(job.variable)) from None
