import sys
from types import SimpleNamespace

import pytest

from xcherry._kernels.interrupts import abandoned
from xcherry.engine.execute import Job


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        (SimpleNamespace(tasks={"key": SimpleNamespace(state="cancelled")}), True),
        (SimpleNamespace(tasks={"key": SimpleNamespace(state="executing")}), False),
        (SimpleNamespace(tasks={"key": SimpleNamespace()}), False),
        (SimpleNamespace(tasks={}), False),
        (SimpleNamespace(), False),
    ],
)
def test_a_task_runs_on_unless_its_worker_says_cancelled(state, expected, monkeypatch):
    worker = SimpleNamespace(state=state, get_current_task=lambda: "key")
    monkeypatch.setitem(sys.modules, "distributed", SimpleNamespace(get_worker=lambda: worker))
    with Job("value").working():
        assert abandoned.get()() is expected
