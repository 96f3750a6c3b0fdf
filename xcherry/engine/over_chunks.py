"""One pass over the chunks, whose summaries are joined in a tree."""

from collections.abc import Callable
from operator import getitem
from typing import Any

import numpy as np
from dask.delayed import Delayed

from xcherry.definitions.types import Floats
from xcherry.engine.execute import Job
from xcherry.engine.pieces import Preparer, constant, numbered_chunks, preparer, task
from xcherry.engine.routing import join_in_tree
from xcherry.model.caveats import SampleSummary
from xcherry.model.variables import Model
from xcherry.permutations.draw import Permutations
from xcherry.permutations.options import PermutedModel

_FAN_IN = 4


def chunk_tasks(model: Model, work: Callable[..., Any], *shared: object) -> list[Delayed]:
    """``work(chunk, its first row, the model's Preparer, *shared)`` for each chunk with rows."""
    common = preparer(model), *map(constant, shared)
    chunks = numbered_chunks(model.values)
    return [task(work, chunk, rows.start, *common) for chunk, rows in chunks if rows]


def over_chunks(
    permuted: PermutedModel, work: Callable[..., Any], join: Callable[..., Any], job: Job
) -> tuple[Delayed, Delayed, Delayed]:
    """`work(prepared, first, design, permutations)` gives one number a row and a summary. The
    summaries are joined a few at a time. Last come the facts, with any samples that are empty."""
    done = chunk_tasks(permuted.model, _permuted, work, permuted.permutations, job)
    if not done:
        raise ValueError(f"{job.variable!r} has no positions; select at least one")
    summary = join_in_tree(join, [task(getitem, output, 1) for output in done], _FAN_IN)
    survey = task(SampleSummary.join, [task(getitem, output, 2) for output in done])
    known = permuted.facts, permuted.model.sample_names, permuted.model.related
    facts = task(SampleSummary.review, survey, *map(constant, known))
    return task(np.concatenate, [task(getitem, output, 0) for output in done]), summary, facts


def _permuted(
    chunk: np.ndarray,
    first: int,
    shared: Preparer,
    work: Callable[..., tuple[Floats, object]],
    drawn: Permutations,
    job: Job,
) -> tuple[Floats, object, SampleSummary]:
    with job.working():
        prepared = shared(chunk, first)
        survey = SampleSummary.of(prepared, shared.design)
        return *work(prepared, first, shared.design, drawn), survey
