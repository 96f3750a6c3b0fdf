import gzip
import io
import sys
import threading
from types import SimpleNamespace

import dask
import pytest

import xcherry
from xcherry import simulate
from xcherry.display import progress as display
from xcherry.io import progress


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.terminal, self.written = terminal, threading.Event()

    def isatty(self):
        return self.terminal

    def write(self, text):
        self.written.set()
        return super().write(text)


@pytest.fixture
def shown(monkeypatch):
    """What some work writes to stdout and stderr in a place, when all work counts as long."""

    def run(place, work, quiet_seconds=0):
        out, err = Screen(False), Screen(place == "terminal")
        shell = SimpleNamespace(kernel=None) if place == "notebook" else None
        with monkeypatch.context() as patch:
            patch.setattr(display, "_QUIET_SECONDS", quiet_seconds)
            patch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", err)
            work()
        return out.getvalue(), err.getvalue()

    return run


@pytest.fixture
def work(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.bedGraph").write_text("chr1\t0\t1\t0.5\nchr2\t5\t6\t0.1\n")

    def run():
        xcherry.io.convert(tmp_path / "*.bedGraph", tmp_path / "a.zarr")
        xcherry.io.convert(tmp_path / "a.zarr", tmp_path / "b.zarr")
        ds = simulate.copy_number(50, 40, chromosomes=2, rng=0)
        ds.cherry.pvalues("value", "status").cherry.hommel()

    return run


@pytest.mark.parametrize(("place", "stream"), [("notebook", 0), ("terminal", 1)])
def test_each_stage_shows_to_whoever_watches(shown, work, place, stream):
    texts = shown(place, work)
    for stage in ("Reading", "Joining samples", "Converting", "Testing value"):
        assert f"{stage}:" in texts[stream]
    assert not texts[1 - stream]


def test_a_batch_job_is_silent(shown, work):
    assert shown("log file", work) == ("", "")


def test_short_work_is_silent(shown, work):
    assert shown("terminal", work, quiet_seconds=600) == ("", "")


def test_the_bar_can_be_turned_off(shown, work):
    with dask.config.set({"xcherry.progress": False}):
        assert shown("terminal", work) == ("", "")


def test_the_bar_shows_during_one_long_step(shown, monkeypatch):
    def wait():
        with display.progress_bar("Waiting"):
            assert sys.stderr.written.wait(30)

    monkeypatch.setattr(display, "_TICK_SECONDS", 0.01)
    assert "Waiting:" in shown("terminal", wait, quiet_seconds=0.05)[1]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_reading_counts_each_byte_once(shown, tmp_path, monkeypatch, pack):
    rows = "".join(f"1\t{i + 1}\t0.{i}\t0.5\n" for i in range(5000))
    path = tmp_path / "table"
    path.write_bytes(pack(f"chrom\tpos\ta\tb\n{rows}".encode()))
    bars = []

    def kept(*args):
        bars.append(display.progress_bar(*args))
        return bars[-1]

    monkeypatch.setattr(progress, "progress_bar", kept)
    monkeypatch.setattr("xcherry.io.text.lines.CHUNK_CHARACTERS", 4000)
    shown("terminal", lambda: xcherry.open_cohort(path))
    assert [(bar.n, bar.total) for bar in bars] == [(path.stat().st_size,) * 2]
