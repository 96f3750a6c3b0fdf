"""How every row of the speed table is timed."""

import os
import time
from collections.abc import Callable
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
    for _ in range(repeats):
        for work, taken in zip(works, times, strict=True):
            begin = clock()
            for _ in range(calls):
                work()
            taken.append((clock() - begin) / calls)
    return [median(taken) for taken in times]
