"""Computing a graph: with progress, an end on interrupt, and a name for what was unreadable."""

import sys
import traceback
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

import dask
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.typing import Key
from tqdm import tqdm

from xcherry._kernels.interrupts import abandoned, serial_blas
from xcherry.display.progress import progress_bar
from xcherry.engine.tasks import graph_of

if TYPE_CHECKING:
    from distributed import Client
from xcherry.storage.urls import StorageError, storage_advice, without_logins

# What fetches a chunk's bytes, and what decodes them.
_STORAGE = ("zarr.storage", "fsspec")
_READERS = ("zarr", "numcodecs", "xarray.backends")
_given_up: set[str] = set()


class Job:
    """Ties the long tasks of one computation to the call that waits for them."""

    def __init__(self, variable: str | None) -> None:
        self.variable, self.token = variable, uuid.uuid4().hex

    def compute(self, collections: Sequence[Any]) -> list[Any]:
        if not any(map(dask.is_dask_collection, collections)):
            return list(collections)
        wanted = [dask.delayed(collection) for collection in collections]
        graph, keys = graph_of(wanted), [lazy.key for lazy in wanted]
        run = get_scheduler(collections=wanted[:1])
        client = getattr(run, "__self__", None)
        try:
            with progress_bar(f"Testing {self.variable or 'positions'}") as bar:
                if client is not None and hasattr(client, "gather"):
                    return _on_cluster(client, graph, keys, bar)
                with serial_blas(), nullcontext() if bar.disable else _Counter(bar):
                    return list(run(graph, keys))
        except BaseException as error:
            _given_up.add(self.token)
            if isinstance(error, StorageError | MemoryError) or not isinstance(error, Exception):
                raise
            what = f"cannot read {self.variable or 'the values'!r} from its store"
            if _raised_in(_STORAGE, error):  # the client's error may hold a signed URL
                cause = without_logins(f"{type(error).__name__}: {error}")
                raise StorageError(f"{what} ({cause}); {storage_advice(error)}") from None
            if _raised_in(_READERS, error):
                advice = "a chunk may be corrupt, so copy or write the store again"
                raise OSError(f"{what} ({error}); {advice}") from error
            raise

    @contextmanager
    def working(self) -> Iterator[None]:
        """For the body of a long task."""
        cancelled = _cancelled_on_worker()
        previous = abandoned.set(lambda: self.token in _given_up or cancelled())
        try:
            with serial_blas():
                yield
        finally:
            abandoned.reset(previous)


def _on_cluster(
    client: "Client", graph: dict[Key, object], keys: list[Key], bar: tqdm
) -> list[Any]:
    from distributed import as_completed

    futures = client.get(graph, keys, sync=False)
    try:
        bar.total = len(futures)
        for future in as_completed(futures):
            if future.status == "error":
                future.result()
            bar.update()
        return list(client.gather(futures))
    finally:
        # This cancels what still runs. `client.cancel` fails in the scheduler, and loses the
        # connection, if a result is also the input of a task that is none.
        for future in futures:
            future.release()


def _cancelled_on_worker() -> Callable[[], bool]:
    """A worker cannot stop a running task. It only marks it, so the task has to look.

    distributed has no stable way to ask: the states that a plugin sees may change as freely, and an
    event would miss a future that the user cancels. If these names go, the task runs to its end.
    """
    distributed = sys.modules.get("distributed")
    try:
        worker = distributed.get_worker()  # type: ignore[union-attr]
        state = worker.state.tasks[worker.get_current_task()]
    except (AttributeError, KeyError, ValueError):
        return lambda: False
    return lambda: getattr(state, "state", None) == "cancelled"


def _raised_in(packages: tuple[str, ...], error: Exception) -> bool:
    modules = [str(f.f_globals.get("__name__")) for f, _ in traceback.walk_tb(error.__traceback__)]
    return any(name.startswith(packages) for name in modules)


class _Counter(Callback):
    def __init__(self, bar: tqdm) -> None:
        self.bar = bar

    def _start_state(self, graph: object, state: dict[str, Any]) -> None:
        self.bar.total = sum(len(state[kind]) for kind in ("ready", "waiting", "running"))

    def _posttask(self, *_: object) -> None:
        self.bar.update()
