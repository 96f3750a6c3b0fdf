"""Long compiled work that still answers an interrupt, and keeps BLAS to one thread."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numpy as np

from xcherry.definitions.types import Mask

T = TypeVar("T")

# Asked now and then during long work: has whoever wanted the result given up?
abandoned: ContextVar[Callable[[], bool]] = ContextVar("abandoned", default=lambda: False)
_blas_owner = threading.Lock()


def check_abandoned() -> None:
    if abandoned.get()():
        raise CancelledError("the computation was interrupted")


def interruptible(work: Callable[[Mask], T]) -> T:
    """Run `work(stop)`, a kernel that returns soon after stop[0] is set.

    Python handles no signal while a kernel runs, so the kernel gets a thread and this one waits.
    """
    stop = np.zeros(1, bool)
    pool = ThreadPoolExecutor(1, thread_name_prefix="xcherry")
    try:
        future = pool.submit(work, stop)
        while not wait([future], timeout=0.2).done:
            check_abandoned()
        return future.result()
    finally:
        stop[0] = True
        pool.shutdown(wait=False)


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (only libraries that are loaded can be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Tasks already fill the cores, and small matrices lose by more threads anyway.

    The limit is the whole process's, and threadpoolctl lets only the thread that set it lift it.
    So the first thread in sets it for all. Enter this before starting tasks, to cover them all.
    """
    if not _blas_owner.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _blas_owner.release()
