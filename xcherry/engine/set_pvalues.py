"""The global test of many sets of positions, through dask. Each chunk is read once.

The rows are regrouped into batches of bounded size, and a set that fits in a batch is tested there.
A larger set is a sum of disjoint parts, over which X'X and the statistic add. The batches do not
depend on the chunks, so neither do the p-values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from dask.delayed import Delayed

from xcherry.definitions.types import Floats, Ints
from xcherry.diagnostics.check import CalibrationCheck, CalibrationSums, sum_tallies
from xcherry.engine.execute import Job
from xcherry.engine.pieces import Preparer, compact, constant, numbered_chunks, preparer, task
from xcherry.engine.routing import by_chunk, join_in_tree
from xcherry.genome.layout import Layout
from xcherry.model.design import Design
from xcherry.model.prepare import Prepared, correlation_pvalues
from xcherry.model.variables import Model
from xcherry.statistics.global_test.tail import tail

_BATCH_VALUES = 1 << 23
_FAN_IN = 8
# Overlapping sets copy a row into many batches, so only this many may be gathered at a time.
_LANES = 16


@dataclass(eq=False)
class Batch:
    """Positions in genome order, and the rows among them of each set that is tested here."""

    positions: Ints
    sets: dict[int, Ints | slice] = field(default_factory=dict)


@dataclass(eq=False)
class Sum:
    """A set that is too large for a batch."""

    number: int
    parts: list["Batch | Sum"]


def batch_size(model: Model) -> int:
    """In positions. Even a small cohort makes several batches."""
    return max(min(_BATCH_VALUES // model.design.n, len(model.values) // 4), 1)


def set_pvalues(
    model: Model, layout: Layout, work: Sequence[Batch | Sum], n_sets: int, *, overlap: bool
) -> tuple[Floats, Floats, dict[str, Any]]:
    """The p-value of each set, and of each position in genome order; NaN if `work` lacks it. Also
    the model's facts, with any warnings."""
    graph = _SetTasks(model, layout, work, overlap)
    for item in work:
        graph.add(item)
    found = graph.job.compute([*graph.singles, *graph.tested])
    of_positions, of_sets = np.full(layout.size, np.nan), np.full(n_sets, np.nan)
    singles, tallies = zip(*found[: len(graph.singles)], strict=True)
    facts = graph.check.review(sum_tallies(tallies), model.facts)
    of_positions[layout.genome_indices(graph.rows)] = np.concatenate(singles)
    for tested in found[len(graph.singles) :]:
        of_sets[list(tested)] = list(tested.values())
    return of_sets, of_positions, facts


class _SetTasks:
    def __init__(
        self, model: Model, layout: Layout, work: Sequence[Batch | Sum], overlap: bool
    ) -> None:
        self.layout, self.overlap = layout, overlap
        self.job, self.design = Job(model.facts["values"]), constant(model.design)
        used = np.zeros(layout.size, bool)
        _mark(work, used)
        self.rows = np.flatnonzero(layout.to_input_order(used))  # the input's rows that are needed
        chunks, shared = numbered_chunks(model.values), preparer(model)
        self.cuts = np.searchsorted(self.rows, [0, *(rows.stop for _, rows in chunks)])
        self.prepared: dict[int, Delayed] = {}
        for k, (chunk, rows) in enumerate(chunks):
            wanted = self.rows[self.cuts[k] : self.cuts[k + 1]] - rows.start
            if wanted.size:
                self.prepared[k] = task(_prepare, chunk, rows.start, compact(wanted), shared)
        self.check = CalibrationCheck.of_model(model, self.rows.size, "global")
        check = constant(self.check)
        self.singles = [task(_test_singles, piece, check) for piece in self.prepared.values()]
        self.tested: list[Delayed] = []

    def add(self, item: Batch | Sum) -> Delayed:
        """Add the item's tests to `tested`, and return its lazy total."""
        if isinstance(item, Batch):
            rows = self._gathered(item.positions)
            self.tested.append(task(_test_sets, rows, constant(item.sets), self.design, self.job))
            return task(_part_of_sum, rows, self.design, self.job)
        total = join_in_tree(_add, [self.add(part) for part in item.parts], _FAN_IN)
        self.tested.append(task(_test_sum, total, item.number, self.design, self.job))
        return total

    def _gathered(self, positions: Ints) -> Delayed:
        rows = np.searchsorted(self.rows, self.layout.input_rows(positions))
        after = self.tested[-_LANES] if self.overlap and len(self.tested) >= _LANES else None
        held = dict(by_chunk(rows, self.cuts))
        taken = [
            task(_take, self.prepared[k], compact(rows[indices] - self.cuts[k]), after)
            for k, indices in held.items()
        ]
        return task(_join, taken, compact(np.argsort(np.concatenate(list(held.values())))))


def _mark(work: Sequence[Batch | Sum], used: np.ndarray) -> None:
    for item in work:
        if isinstance(item, Batch):
            used[item.positions] = True
        else:
            _mark(item.parts, used)


class _Total(NamedTuple):
    """Disjoint rows X: the statistic, X'X of some or None, and the others, fewer than samples."""

    statistic: float
    gram: Floats | None
    rows: Floats


def _prepare(chunk: np.ndarray, first: int, wanted: Ints | slice, shared: Preparer) -> Prepared:
    return shared(chunk, first).take(wanted)


def _take(prepared: Prepared, wanted: Ints | slice, after: object) -> Floats:
    """`after` only makes the task wait."""
    return prepared.rows[wanted]


def _join(parts: list[Floats], order: Ints | slice) -> Floats:
    return (parts[0] if len(parts) == 1 else np.concatenate(parts))[order]


def _test_singles(prepared: Prepared, check: CalibrationCheck) -> tuple[Floats, CalibrationSums]:
    """The global test of one position is the test of its correlation."""
    rows, design = prepared.rows, check.design
    cross = np.einsum("ij,j->i", rows, design.direction)
    length = np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64))
    correlation = np.divide(cross, length, out=np.zeros_like(cross), where=length > 0)
    return correlation_pvalues(correlation, design.df - 1), check.tally(prepared)


def _test_sets(
    rows: Floats, sets: dict[int, Ints | slice], design: Design, job: Job
) -> dict[int, float]:
    with job.working():
        return {k: _pvalue(_total(rows[members], design), design) for k, members in sets.items()}


def _test_sum(total: _Total, number: int, design: Design, job: Job) -> dict[int, float]:
    with job.working():
        return {number: _pvalue(total, design)}


def _part_of_sum(rows: Floats, design: Design, job: Job) -> _Total:
    with job.working():
        return _total(rows, design)


def _total(rows: Floats, design: Design) -> _Total:
    rows = rows.astype(np.float64, copy=False)
    return _add([_Total(float(np.sum((rows @ design.direction) ** 2)), None, rows)])


def _add(parts: list[_Total]) -> _Total:
    statistic = sum(part.statistic for part in parts)
    grams = [part.gram for part in parts if part.gram is not None]
    rows = parts[0].rows if len(parts) == 1 else np.concatenate([part.rows for part in parts])
    if not grams and len(rows) < rows.shape[1]:
        return _Total(statistic, None, rows)
    return _Total(statistic, sum(grams, rows.T @ rows), np.empty((0, rows.shape[1])))


def _pvalue(total: _Total, design: Design) -> float:
    if not total.statistic > 0:
        return 1.0
    gram = total.rows @ total.rows.T if total.gram is None else total.gram
    eigenvalues = np.maximum(np.linalg.eigvalsh(gram)[-design.df :], 0)
    return tail(eigenvalues, np.zeros_like(eigenvalues), design.df, total.statistic, 0.0)
