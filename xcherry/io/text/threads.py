"""Reading on several threads, with results, warnings and errors in the order of one."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from threading import Event
from typing import TypeVar

import pyarrow as pa

from xcherry.display.warnings import warn

T = TypeVar("T")
R = TypeVar("R")

# One thread takes in what the others have parsed, and cannot keep up with more of them.
_MOST_THREADS = 8


@dataclass(frozen=True)
class _Task:
    """Work done ahead of its turn. Its warnings wait for that turn, which may never come."""

    abandoned: Event
    warnings: list[str] = field(default_factory=list)

    def run(self, function: Callable[..., R], *arguments: object) -> R:
        token = _task.set(self)
        try:
            return function(*arguments)
        finally:
            _task.reset(token)

    def report(self) -> None:
        for message in self.warnings:
            report(message)


_task: ContextVar[_Task | None] = ContextVar("task", default=None)


def report(message: str) -> None:
    """`warn`, for code that may run within `in_order`."""
    if (task := _task.get()) is None:
        warn(message)
    else:
        task.warnings.append(message)


def stop_if_abandoned() -> None:
    """Long work calls this now and then, so that it ends soon after an error or an interrupt."""
    if (task := _task.get()) is not None and task.abandoned.is_set():
        raise CancelledError


def on_one_thread(items: Iterator[T]) -> Iterator[T]:
    """The items, made without reading ahead. With many files open, that would fill memory."""
    while True:
        task = _Task(Event())
        try:
            item = task.run(next, items)
        except StopIteration:
            return
        finally:
            task.report()
        yield item


def in_order(
    function: Callable[[T], R], items: Iterable[T], *, ahead: bool = True
) -> Generator[R, None, None]:
    """`map`, on pyarrow's number of threads and at most that many items ahead.

    It is plain `map` without `ahead`, and within another `in_order`, which has taken the threads.
    """
    threads = min(pa.cpu_count(), _MOST_THREADS)
    if not ahead or threads == 1 or _task.get() is not None:
        yield from map(function, items)
        return
    pool, abandoned = ThreadPoolExecutor(threads, "xcherry-reading"), Event()

    def started() -> Iterator[tuple[_Task, Future[R] | None]]:
        source = iter(items)
        while True:
            task = _Task(abandoned)
            try:
                item = task.run(next, source)
            except StopIteration:
                yield task, None
                return
            except Exception as error:
                failed: Future[R] = Future()
                failed.set_exception(error)
                yield task, failed
                return
            yield task, pool.submit(copy_context().run, task.run, function, item)

    try:
        for task, future in _ahead(started(), threads):
            if future is not None:
                future.exception()  # waits
            task.report()
            if future is not None:
                yield future.result()
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _ahead(items: Iterator[T], count: int) -> Iterator[T]:
    waiting: deque[T] = deque()
    for item in items:
        waiting.append(item)
        if len(waiting) > count:
            yield waiting.popleft()
    while waiting:
        yield waiting.popleft()
