import logging

import dask
import numba
import pytest

import xcherry._kernels.jit  # noqa: F401  (it starts the watch)
from xcherry._kernels import compiling
from xcherry._kernels.compiling import NOTICE, WATCHER


@pytest.fixture
def compile_one(monkeypatch):
    """All compiling counts as long, and none has been announced."""
    monkeypatch.setattr(compiling, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(WATCHER, "told", False)

    def run(module, function=lambda: 1):
        function.__module__ = module
        return numba.njit(function)()

    return run


def test_a_log_file_is_told_once(compile_one, monkeypatch, capsys):
    monkeypatch.setattr(logging.getLogger("xcherry"), "propagate", False)  # as without pytest
    compile_one("someone.else")
    assert capsys.readouterr() == ("", "")
    compile_one("xcherry.probe")
    compile_one("xcherry.probe")
    assert capsys.readouterr() == ("", NOTICE + "\n")


def test_the_notice_goes_with_the_progress_bar(compile_one, caplog):
    with dask.config.set({"xcherry.progress": False}):
        compile_one("xcherry.probe")
    assert not caplog.messages
