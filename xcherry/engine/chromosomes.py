"""Work on each chromosome: a task for a long one, and one for many short ones."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from dask.delayed import Delayed

from xcherry._kernels.interrupts import check_abandoned
from xcherry.definitions.types import Ints
from xcherry.engine.execute import Job
from xcherry.engine.pieces import CHUNK_VALUES, Reducer, compact, pieces_of
from xcherry.engine.tasks import constant, task
from xcherry.genome.layout import Layout
from xcherry.model.prepare import Prepared
from xcherry.model.variables import Model
from xcherry.statistics.on_data import join_prepared

_TASKS = 100  # enough to keep the workers busy; so many chromosomes each get their own


class ChromosomeWork(Protocol):
    """What is done with one chromosome."""

    def piece(self, prepared: Prepared, start: int) -> object:
        """What to keep of the rows from rank `start` on."""

    def join(self, pieces: list[Any]) -> object:
        """The result, from all its pieces in order."""


class ChromosomeResults(NamedTuple):
    """A task's results by chromosome, and what the survey made of each piece of its rows."""

    results: dict[int, Any]
    surveys: list[Any]


Survey = Callable[[Prepared], Any] | None


def each_chromosome(
    model: Model, layout: Layout, works: Sequence[ChromosomeWork], job: Job, survey: Survey = None
) -> list[Delayed]:
    """Lazy `ChromosomeResults`s, which together cover the chromosomes."""
    groups = _groups(layout, CHUNK_VALUES // model.values.shape[1])
    rows = [_joined([input_rows(layout, c) for c in group]) for group in groups]
    alone = [partial(_piece, works[group[0]], survey, job) for group in groups]
    reducers: list[Reducer] = [
        keep_unchanged if len(group) > 1 else reducer
        for group, reducer in zip(groups, alone, strict=True)
    ]
    sizes, done = np.diff(layout.offsets).tolist(), []
    for group, pieces in zip(groups, pieces_of(model, rows, reducers), strict=True):
        if len(group) == 1:
            done.append(task(_alone, pieces, group[0], constant(works[group[0]]), job))
        else:
            members = {c: (sizes[c], works[c]) for c in group}
            done.append(task(_together, pieces, constant((members, survey)), job))
    return done


def input_rows(layout: Layout, c: int) -> Ints | slice:
    """Where a chromosome's positions lie in the input, in genome order."""
    rows = slice(int(layout.offsets[c]), int(layout.offsets[c + 1]))
    return rows if layout.order is None else compact(layout.order[rows])


def keep_unchanged(prepared: Prepared, start: int) -> Prepared:
    return prepared


def _groups(layout: Layout, most: int) -> list[list[int]]:
    """Chromosomes that are neighbours in the input, with at most `most` positions together."""
    sizes, firsts = np.diff(layout.offsets).tolist(), layout.offsets[:-1]
    if len(sizes) <= _TASKS:
        return [[c] for c in range(len(sizes))]
    most, room = min(most, layout.size // _TASKS), 0
    groups: list[list[int]] = []
    for c in np.argsort(layout.input_rows(firsts)).tolist():
        if sizes[c] > room:
            groups.append([])
            room = most
        groups[-1].append(c)
        room -= sizes[c]
    return groups


def _joined(parts: list[Ints | slice]) -> Ints | slice:
    if len(parts) == 1:
        return parts[0]
    spelled = [np.arange(p.start, p.stop) if isinstance(p, slice) else p for p in parts]
    return compact(np.concatenate(spelled))


def _piece(
    work: ChromosomeWork, survey: Survey, job: Job, prepared: Prepared, start: int
) -> tuple[Any, Any]:
    with job.working():
        return work.piece(prepared, start), survey and survey(prepared)


def _alone(
    pieces: list[tuple[Any, Any]], c: int, work: ChromosomeWork, job: Job
) -> ChromosomeResults:
    with job.working():
        return ChromosomeResults(
            {c: work.join([kept for kept, _ in pieces])}, [seen for _, seen in pieces]
        )


def _together(
    pieces: list[Prepared], shared: tuple[dict[int, tuple[int, ChromosomeWork]], Survey], job: Job
) -> ChromosomeResults:
    (members, survey), whole, first, results = shared, join_prepared(pieces), 0, {}
    with job.working():
        for c, (size, work) in members.items():
            check_abandoned()
            results[c] = work.join([work.piece(whole.take(slice(first, first + size)), 0)])
            first += size
        return ChromosomeResults(results, [survey and survey(whole)])
