"""Work on stretches of genome order that do not depend on the chunks.

One task reads a chunk and works on the stretches inside it. So each chunk is read once and stays
on its worker, and only the rows of a stretch that lies in several chunks travel.
"""

import uuid
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed
from dask.utils import funcname

from xcherry.definitions.types import Ints
from xcherry.engine.pieces import compact, row_chunks
from xcherry.engine.tasks import constant, task
from xcherry.genome.layout import Layout

T = TypeVar("T")

# A chunk is cut if it holds twice this many stretches, or twice this share of all.
_MOST_STRETCHES, _LARGEST_SHARE = 8, 1 / 32
_MOST_SHARED_STRETCHES = (
    16  # with more, the rows are scattered, and a task for each would cost too much
)


class StretchValues(NamedTuple):
    """A stretch: its rows in the input, and its positions x samples of each variable."""

    number: int
    rows: Ints | slice
    arrays: list[np.ndarray]


class StretchReader:
    """Stretch k is edges[k]:edges[k + 1] of genome order."""

    def __init__(self, variables: Sequence[xr.DataArray], layout: Layout, edges: Ints) -> None:
        self.layout, self.edges = layout, edges
        arrays = [row_chunks(variable) for variable in variables]
        cuts = np.unique(np.concatenate([np.cumsum([0, *array.chunks[0]]) for array in arrays]))
        cuts = np.union1d(cuts, _cuts_in_long_chunks(cuts, edges))
        sizes = tuple(np.diff(cuts).tolist())
        self._arrays = [array.rechunk((sizes, -1), method="tasks") for array in arrays]
        self._cuts: list[int] = cuts.tolist()

    def map(
        self, groups: Sequence[Sequence[int]], work: Callable[..., Any], *shared: Delayed
    ) -> list[list[Delayed]]:
        """`work(Read, *shared)` for the stretches with these numbers. For each group, the results
        come as a few lazy dicts by number, for `in_order`.

        Rows that lie scattered over the chunks wait in memory until their stretch is complete.
        """
        rows = {number: self._input_rows(number) for group in groups for number in group}
        sources = {number: _sources(own, self._cuts) for number, own in rows.items()}
        plan = _ChunkWork(
            work, [{} for _ in self._cuts[1:]], [{} for _ in self._cuts[1:]], self._cuts
        )
        for number, chunks in sources.items():
            for k, own in chunks.items():
                (plan.inside if len(chunks) == 1 else plan.shared)[k][number] = own
        # As blocks of an array, so that dask fuses this with the reading.
        done = da.map_blocks(
            _in_chunk,
            *self._arrays,
            constant(plan),
            *shared,
            variables=len(self._arrays),
            name=f"{funcname(work).strip('_')}-{uuid.uuid4().hex}",
            chunks=(1, 1),
            meta=np.empty((0, 0), object),
        ).to_delayed()[:, 0]

        def across(number: int) -> Delayed:
            parts = [
                done[k]
                if len(plan.shared[k]) > _MOST_SHARED_STRETCHES
                else task(_pick, done[k], (number,))
                for k in sources[number]
            ]
            return task(_across, work, number, rows[number], parts, *shared)

        def results(group: Sequence[int]) -> list[Delayed]:
            inside, others = defaultdict(list), []
            for number in group:
                if len(sources[number]) == 1:
                    inside[min(sources[number])].append(number)
                else:
                    others.append(across(number))
            return [task(_pick, done[k], tuple(own)) for k, own in inside.items()] + others

        return list(map(results, groups))

    def _input_rows(self, number: int) -> Ints | slice:
        own = slice(*self.edges[number : number + 2].tolist())
        return own if self.layout.order is None else compact(self.layout.order[own])


def in_order(results: Sequence[dict[int, T]]) -> list[T]:
    by_number = {number: result for part in results for number, result in part.items()}
    return [by_number[number] for number in sorted(by_number)]


@dataclass(frozen=True, eq=False)
class _ChunkWork:
    """For each chunk, by a stretch's number, its rows there; `inside` if it has no others."""

    work: Callable[..., Any]
    inside: list[dict[int, Ints | slice]]
    shared: list[dict[int, Ints | slice]]
    firsts: list[int]


def _cuts_in_long_chunks(cuts: Ints, edges: Ints) -> Ints:
    """So that a cohort of a few chunks has work for many threads."""
    most = int(np.clip((edges.size - 1) * _LARGEST_SHARE, 1, _MOST_STRETCHES))
    long, inner = np.diff(edges.searchsorted(cuts)) > 2 * most, edges[:-1:most]
    return inner[long[cuts.searchsorted(inner, "right") - 1]]


def _sources(rows: Ints | slice, cuts: list[int]) -> dict[int, Ints | slice]:
    """Each chunk that has some of the input's `rows`, and where in it they are, in their order."""
    if isinstance(rows, slice):
        return {
            k: slice(max(rows.start - cuts[k], 0), min(rows.stop, cuts[k + 1]) - cuts[k])
            for k in range(bisect_right(cuts, rows.start) - 1, bisect_left(cuts, rows.stop))
        }
    stored = np.sort(rows)
    ends = stored.searchsorted(cuts)
    chunks = np.flatnonzero(np.diff(ends)).tolist()
    if len(chunks) == 1:
        return {chunks[0]: rows - cuts[chunks[0]]}
    return {k: compact(stored[ends[k] : ends[k + 1]] - cuts[k]) for k in chunks}


def _in_chunk(*given: Any, variables: int, block_id: tuple[int, int]) -> dict[int, Any]:
    """By number, the result of each stretch inside, and the rows of each that is not."""
    chunks = [np.asarray(chunk) for chunk in given[:variables]]
    (plan, *shared), k, done = given[variables:], block_id[0], {}
    first = plan.firsts[k]
    for number, own in plan.inside[k].items():
        rows = slice(own.start + first, own.stop + first) if isinstance(own, slice) else own + first
        done[number] = plan.work(
            StretchValues(number, rows, [chunk[own] for chunk in chunks]), *shared
        )
    is_used = bool(done)  # then slices of the chunk would keep all of it alive
    for number, own in plan.shared[k].items():
        done[number] = [chunk[np.r_[own] if is_used else own] for chunk in chunks]
    return done


def _pick(done: dict[int, T], numbers: Sequence[int]) -> dict[int, T]:
    return {number: done[number] for number in numbers}


def _across(
    work: Callable[..., T],
    number: int,
    rows: Ints | slice,
    parts: list[dict[int, list[np.ndarray]]],
    *shared: object,
) -> dict[int, T]:
    arrays = list(map(np.concatenate, zip(*(part[number] for part in parts), strict=True)))
    if not isinstance(rows, slice):
        order = np.sort(rows).searchsorted(rows)
        arrays = [array[order] for array in arrays]
    return {number: work(StretchValues(number, rows, arrays), *shared)}
