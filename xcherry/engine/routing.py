"""Which chunks hold the rows that a task needs, and how many tasks' results become one."""

from collections.abc import Callable, Iterator

import numpy as np
from dask.delayed import Delayed

from xcherry.definitions.types import Ints
from xcherry.engine.tasks import task


def by_chunk(rows: Ints, firsts: Ints) -> Iterator[tuple[int, Ints]]:
    """Each chunk that holds some of the `rows`, in order, with their ascending indices in `rows`.

    Chunk k starts at row `firsts[k]`, and may be empty. Rows may repeat, and come in any order.
    """
    chunk = firsts.searchsorted(rows, "right") - 1
    order = np.argsort(chunk, kind="stable")
    for indices in np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1):
        if indices.size:
            yield int(chunk[indices[0]]), indices


def join_in_tree(join: Callable[..., object], parts: list[Delayed], at_once: int) -> Delayed:
    """`join` takes a list of up to `at_once` neighbours, so that no task holds all the parts."""
    while len(parts) > 1:
        parts = [task(join, parts[k : k + at_once]) for k in range(0, len(parts), at_once)]
    return parts[0]
