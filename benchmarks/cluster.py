"""What `discover` costs a cluster of eight workers, beside the work itself.

The cohorts are generated lazily, with a biobank's samples and chunks. The first rows have a whole
biobank's graph, or a part of it, with the scan of each piece left out. The scheduler and the caller
have a process each, and all times are CPU times, so two cores will do.
"""

import argparse
import multiprocessing
import pickle
import resource
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from typing import Any, NamedTuple
from unittest import mock

import cloudpickle
import dask
import dask.array as da
from dask.utils import key_split
from distributed import Client, LocalCluster, Worker, WorkerPlugin

from benchmarks.checkouts import checkout, use

WORKERS, SAMPLES, CHUNK, BIOBANK = 8, 5000, 5120, 28_000_000
HEADS = (
    "positions | hidden | tasks | graph | between workers | of it, once a worker | to the caller | "
    "work | longest task | scheduler | caller | of it, after the tasks | a worker's peak"
)
_SETTINGS = {
    "distributed.admin.low-level-log-length": None,  # keeps the record of every transfer
    # An idle cluster should use no CPU time, or a slow run would count more of it.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "5s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "10s",
    "xcherry.progress": False,
}


class Caller(NamedTuple):
    """The graphs that it sent, and its CPU seconds: in all, and after the last result came."""

    tasks: int
    graph_bytes: int
    seconds: float
    afterwards: float


class Meter(WorkerPlugin):
    """The CPU seconds of each task, by its kind. A worker has one thread."""

    name = "meter"

    def setup(self, worker: Worker) -> None:
        self.seconds: dict[str, list[float]] = defaultdict(list)
        self.began: dict[Any, float] = {}
        self.start = time.process_time()
        worker.transfer_outgoing_log.clear()

    def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
        if finish == "executing":
            self.began[key] = time.process_time()
        elif start == "executing":
            self.seconds[key_split(key)].append(time.process_time() - self.began.pop(key))


def _readings(dask_worker: Worker) -> dict[str, Any]:
    meter: Any = dask_worker.plugins[Meter.name]
    unit = 1 if sys.platform == "darwin" else 1024
    return {
        "work": time.process_time() - meter.start,
        "longest": max(((max(own), kind) for kind, own in meter.seconds.items()), default=(0, "")),
        # "compressed" is what was written to the socket; "total" is only dask's estimate.
        "sent": [(x["who"], x["compressed"], x["keys"]) for x in dask_worker.transfer_outgoing_log],
        "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit,
    }


def _warm() -> None:
    from xcherry import simulate

    ds = simulate.methylation(40_000, 12, rng=0).compute(scheduler="synchronous")
    with warnings.catch_warnings(action="ignore"), dask.config.set(scheduler="synchronous"):
        ds.cherry.discover("value", "status", permutations=20)


def _call(address: str, m: int, hidden: str, empty: bool) -> Caller:
    from xcherry import simulate
    from xcherry.engine import stretches

    warnings.filterwarnings("ignore", "Sending large graph")
    ds = simulate.methylation(m, 12 if empty else SAMPLES, chromosomes=24, chunks=CHUNK, rng=0)
    graphs, gathered = [], []
    with ExitStack() as stack:
        client = stack.enter_context(Client(address))
        if empty:
            ds = ds.assign(value=(ds.value.dims, da.zeros(ds.value.shape, chunks=ds.value.chunks)))
            _leave_out_the_scan(stack)
        # A small cohort's chunks would be cut to fill the workers, and a biobank's are not.
        stack.enter_context(mock.patch.object(stretches, "_LARGEST_SHARE", 1, create=True))
        submit, gather = Client.get, Client.gather

        def noting_graphs(self: Client, graph: Any, *given: Any, **named: Any) -> Any:
            graphs.append(graph)
            return submit(self, graph, *given, **named)

        def noting_time(self: Client, *given: Any, **named: Any) -> Any:
            results = gather(self, *given, **named)
            gathered.append(time.process_time())
            return results

        stack.enter_context(mock.patch.multiple(Client, get=noting_graphs, gather=noting_time))
        start, options = time.process_time(), {} if hidden == "ignore" else {"hidden": hidden}
        with client.as_current():
            result = ds.cherry.discover("value", "status", permutations=1000, **options)
        end = time.process_time()
    assert empty or result.discoveries() > 0
    size = sum(len(cloudpickle.dumps(graph, pickle.HIGHEST_PROTOCOL)) for graph in graphs)
    tasks = sum(len(g if isinstance(g, dict) else g.__dask_graph__()) for g in graphs)
    return Caller(tasks, size, end - start, end - gathered[-1])


def _leave_out_the_scan(stack: ExitStack) -> None:
    """The pieces stay those of `SAMPLES` samples."""
    from xcherry.analyses import discover

    edges, nothing = discover.piece_edges, discover._ScannedPieces([], discover.ScanOutput([]))
    stand_ins: dict[str, Callable[..., object]] = {
        "piece_edges": lambda m, _: edges(m, SAMPLES),
        "make_scans": lambda *_: [],
        "_join_pieces": lambda *_: nothing,
        "_join": lambda *_: nothing,
        "_piece": lambda *_: nothing,
        "assemble": lambda *_: None,
    }
    stack.enter_context(mock.patch.multiple(discover, **stand_ins))


def _row(client: Client, caller: ProcessPoolExecutor, m: int, hidden: str, empty: bool) -> str:
    client.register_plugin(Meter())
    start = time.process_time()
    called = caller.submit(_call, client.scheduler.address, m, hidden, empty).result()
    scheduler, workers = time.process_time() - start, list(client.run(_readings).values())
    sent = [transfer for worker in workers for transfer in worker["sent"]]
    between = [(size, keys) for to, size, keys in sent if to]
    # The permutations and the whitener, which every worker needs, are a list in the graph.
    once = sum(size for size, keys in between if "list" in map(key_split, keys))
    seconds, kind = max(worker["longest"] for worker in workers)
    cells = [
        f"{m:,}",
        "(no scan)" if empty else hidden,
        f"{called.tasks:,}",
        *map(_megabytes, (called.graph_bytes, sum(size for size, _ in between), once)),
        _megabytes(sum(size for to, size, _ in sent if not to)),
        f"{sum(worker['work'] for worker in workers):.1f} s",
        f"{seconds:.1f} s, {kind}",
        *(f"{taken:.1f} s" for taken in (scheduler, called.seconds, called.afterwards)),
        _megabytes(max(worker["peak"] for worker in workers)),
    ]
    return " | ".join(cells)


def _megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cluster", description=__doc__)
    parser.add_argument("--positions", type=int, nargs="*", default=[50_000, 5_000])
    parser.add_argument("--hidden", nargs="*", default=["ignore", "both"])
    parser.add_argument("--biobank", type=int, nargs="*", default=[BIOBANK // 10, BIOBANK])
    parser.add_argument("--checkout", type=checkout, help="run the xcherry of this one instead")
    options = parser.parse_args()
    runs = [] if options.checkout else [(m, "ignore", True) for m in options.biobank]
    runs += [(m, hidden, False) for hidden in options.hidden for m in options.positions]
    print(f"| {HEADS} |\n|{' --- |' * (HEADS.count('|') + 1)}")
    local = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": None}
    with (
        use(options.checkout),
        dask.config.set(_SETTINGS),
        LocalCluster(n_workers=WORKERS, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as caller,
    ):
        caller.submit(_warm).result()  # compiles
        client.run(_warm)
        for run in runs:
            print(f"| {_row(client, caller, *run)} |", flush=True)


if __name__ == "__main__":
    main()
