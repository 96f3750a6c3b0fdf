"""Lazy calls whose graph is one flat layer, and is written out only when it is needed.

With `dask.delayed` each call is a layer, and to build or cull n of them takes n^2 steps.
"""

import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import dask
from dask.delayed import Delayed
from dask.optimization import cull
from dask.typing import Key
from dask.utils import funcname


def task(function: Callable[..., Any], *arguments: object) -> Delayed:
    """A call whose arguments dask does not hash; they may be lazy, or lists with lazy items."""
    inputs: list[Delayed] = []

    def marked(given: object) -> object:
        if not dask.is_dask_collection(given):
            return given
        inputs.append(dask.delayed(given))
        return _Input

    known = [list(map(marked, one)) if type(one) is list else marked(one) for one in arguments]
    key = f"{funcname(function).strip('_')}-{uuid.uuid4().hex}"
    call = partial(_filled, function, known), *(lazy.key for lazy in inputs)
    return Delayed(key, _FlatGraph({key: call}, inputs))


def constant(value: object) -> Delayed:
    """One copy in the graph for all tasks that use it, and dask does not look inside."""
    return dask.delayed(value, pure=False, traverse=False)


def graph_of(wanted: Sequence[Delayed]) -> dict[Any, Any]:
    """The tasks that these need, and no others."""
    graph: dict[Any, Any] = {}
    others: dict[int, tuple[Any, list[Any]]] = {}
    waiting, seen = list(wanted), set()
    while waiting:
        lazy = waiting.pop()
        if lazy.key in seen:
            continue
        seen.add(lazy.key)
        if isinstance(source := lazy.dask, _FlatGraph):
            graph |= source.tasks
            waiting += source.inputs
        else:
            others.setdefault(id(source), (source, []))[1].append(lazy.key)
    for source, keys in others.values():
        graph |= cull(source, keys)[0]
    return graph


class _Input:
    """Marks the place of a lazy argument."""


def _filled(function: Callable[..., Any], known: list[Any], *inputs: object) -> object:
    computed = iter(inputs)

    def value(given: object) -> object:
        return next(computed) if given is _Input else given

    return function(*[list(map(value, one)) if type(one) is list else value(one) for one in known])


class _FlatGraph(Mapping[Any, Any]):
    def __init__(self, tasks: dict[Any, Any], inputs: list[Delayed]) -> None:
        self.tasks, self.inputs = tasks, inputs

    @cached_property
    def _whole(self) -> dict[Any, Any]:
        return graph_of(self.inputs) | self.tasks

    def __getitem__(self, key: Key) -> object:
        return self._whole[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._whole)

    def __len__(self) -> int:
        return len(self._whole)

    def copy(self) -> dict[Any, Any]:
        return dict(self._whole)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._whole,)
