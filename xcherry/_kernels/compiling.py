"""The notice that a first call is waiting for the compiler."""

from time import monotonic

from numba.core import event

NOTICE = "xcherry is compiling its code for this machine. Later runs will start faster."
_QUIET_SECONDS = 1.0


class Watcher(event.Listener):
    """numba compiles under one lock, so only one thread at a time gets here."""

    def __init__(self) -> None:
        self.depth, self.seconds, self.since, self.told = 0, 0.0, 0.0, False

    def on_start(self, started: event.Event) -> None:
        if not _is_ours(started):
            return
        if not self.depth:
            self.since = monotonic()
        self.depth += 1

    def on_end(self, ended: event.Event) -> None:
        if not _is_ours(ended):
            return
        now = monotonic()
        self.depth, self.seconds, self.since = self.depth - 1, self.seconds + now - self.since, now
        if self.seconds >= _QUIET_SECONDS and not self.told:
            from xcherry.display.progress import notify

            self.told = True
            notify(NOTICE)


WATCHER = Watcher()


def announce_compiling() -> None:
    """From now on, say so once if our kernels have taken more than a second to compile."""
    event.register("numba:compile", WATCHER)


def _is_ours(happened: event.Event) -> bool:
    return str(happened.data["dispatcher"].py_func.__module__).startswith("xcherry.")
