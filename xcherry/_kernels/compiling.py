"""What happens while a kernel compiles: a notice, and less work for the interpreter."""

import gc
from collections.abc import Callable
from time import monotonic
from typing import Any

from numba.core import event

NOTICE = "xcherry is compiling its code for this machine. Later runs will start faster."
_QUIET_SECONDS = 1.0


class Watcher(event.Listener):
    """numba compiles under one lock, so only one thread at a time gets here."""

    def __init__(self) -> None:
        self.depth, self.seconds, self.since = 0, 0.0, 0.0
        self.thresholds, self.told = gc.get_threshold(), False

    def on_start(self, started: Any) -> None:
        if not _is_ours(started):
            return
        if not self.depth:
            # Compiling makes millions of objects, which would set off many visits to all others.
            self.since, self.thresholds = monotonic(), gc.get_threshold()
            gc.set_threshold(*self.thresholds[:2], 1 << 30)
        self.depth += 1

    def on_end(self, ended: Any) -> None:
        if not _is_ours(ended):
            return
        now = monotonic()
        self.depth, self.seconds, self.since = self.depth - 1, self.seconds + now - self.since, now
        if not self.depth:
            gc.set_threshold(*self.thresholds)
        if self.seconds >= _QUIET_SECONDS and not self.told:
            from xcherry._progress import notify

            self.told = True
            notify(NOTICE)


def with_room(work: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
    """Call `work` with room for a deep stack.

    CPython maps memory for its stack 16 kB at a time, and unmaps it on return. The compiler goes
    back and forth over such an edge so often that it can lose a quarter of its time. A frame that
    asks for just over 256 kB gets 512, and the rest serves the calls below it.
    """
    return work(*arguments, **named)


with_room.__code__ = with_room.__code__.replace(co_stacksize=1 << 15)


def _is_ours(happened: Any) -> bool:
    return str(happened.data["dispatcher"].py_func.__module__).startswith("xcherry.")


WATCHER = Watcher()
event.register("numba:compile", WATCHER)
