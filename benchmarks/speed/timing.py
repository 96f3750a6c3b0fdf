"""How every row of the speed table is timed."""

import os
import time
from collections.abc import Callable
from functools import partial
from statistics import median

# work, baseline, seconds, the baseline's seconds, target
Row = tuple[str, str, float, float, str]


def medians(
    *works: Callable[[], object], repeats: int = 5, calls: int = 1, warm: bool = True
) -> list[float]:
    """Warm seconds a call. The works take turns, so that a busy moment slows them alike."""
    clock = getattr(time, os.environ.get("XCHERRY_CLOCK", "perf_counter"))
    for work in works * warm:
        work()
    times: list[list[float]] = [[] for _ in works]
    for _ in range(min(repeats, int(os.environ.get("XCHERRY_REPEATS", repeats)))):
        for work, taken in zip(works, times, strict=True):
            begin = clock()
            for _ in range(calls):
                work()
            taken.append((clock() - begin) / calls)
    return [median(taken) for taken in times]


def on_two_workers_and_one(work: Callable[[], object]) -> list[float]:
    """Only wall time means anything here: the workers are other processes."""
    from distributed import Client, LocalCluster

    def on(client: Client) -> None:
        with client.as_current():
            work()

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **options) as two,
        LocalCluster(n_workers=1, **options) as one,
        Client(two) as pair,
        Client(one) as single,
    ):
        return medians(partial(on, pair), partial(on, single))
