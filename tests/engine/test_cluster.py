"""Real worker processes on the loopback interface."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from contextlib import nullcontext
from functools import partial
from operator import neg
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import xcherry
from tests.procedures.discover.studies import patched
from xcherry.engine.execute import Job
from xcherry.engine.tasks import task
from xcherry.simulate import copy_number


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("cluster") / "cohort.zarr"
    copy_number(6000, 40, chromosomes=6, chunks=700, rng=0).to_zarr(path, consolidated=False)
    return xr.open_zarr(path, consolidated=False)


@pytest.fixture(scope="module")
def expected(store):
    return store.cherry.region("value", "status")


def test_the_same_result_as_with_threads(client, store, expected):
    hommel = store.cherry.pvalues("value", "status").cherry.hommel()
    with client.as_current():
        found = store.cherry.region("value", "status")
        lazy = client.compute(store.cherry.region("value", "status", compute=False)).result()
        adjusted = store.cherry.pvalues("value", "status").cherry.hommel().adjusted
    assert expected.discoveries() > 20
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 30
    for result in (found, lazy):
        pd.testing.assert_frame_equal(result.loci, expected.loci, rtol=1e-12, atol=0)
        pd.testing.assert_frame_equal(
            result.implications, expected.implications, rtol=1e-12, atol=0
        )
    np.testing.assert_array_equal(adjusted, hommel.adjusted)


@pytest.mark.filterwarnings("ignore::xcherry.CalibrationWarning")
def test_discover_gives_the_same_result_as_with_threads(client, store):
    run = partial(store.cherry.discover, "value", "status", hidden="both", permutations=100)
    with patched(_PIECE_ROWS=(300, 300), _BLOCK=1):
        expected = run()
        with client.as_current():
            results = run(), client.compute(run(compute=False)).result()
    assert expected.discoveries() > 0
    for result in results:
        pd.testing.assert_frame_equal(result.loci, expected.loci, rtol=1e-5)


def test_results_that_feed_each_other_leave_the_scheduler_clean(client, caplog):
    first = task(abs, -1)
    with client.as_current():
        assert Job(None).compute([first, task(abs, task(neg, first))]) == [1, 1]
    until(lambda: not client.cluster.scheduler.tasks)
    assert not [record for record in caplog.records if record.levelname == "ERROR"]
    assert client.submit(abs, -2).result(timeout=60) == 2


def test_a_killed_worker_changes_nothing(client, store, expected, tmp_path):
    parent, mark = os.getpid(), tmp_path / "killed"

    def die_once(block, block_id=None):
        if block_id[0] == 5 and not mark.exists() and os.getpid() != parent:
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    values = store.value.data.map_blocks(die_once, meta=store.value.data._meta)
    with client.as_current():
        found = store.assign(value=(store.value.dims, values)).cherry.region("value", "status")
    assert mark.exists()
    pd.testing.assert_frame_equal(found.loci, expected.loci, rtol=1e-12, atol=0)
    client.wait_for_workers(2, timeout=60)


def test_a_corrupt_chunk_names_the_variable(client, store, tmp_path):
    store.to_zarr(tmp_path / "s", consolidated=False)
    (tmp_path / "s/value/c/3/0").write_bytes(b"not a chunk")
    ds = xr.open_zarr(tmp_path / "s", consolidated=False)
    with client.as_current(), pytest.raises(OSError, match="cannot read 'value'"):
        ds.cherry.region("value", "status")


def test_the_graph_holds_nothing_of_the_genomes_size(client):
    ds = copy_number(3_000_000, 6, n_effects=0, rng=0)
    lazy = ds.cherry.region("value", "age", test="scan", compute=False)
    assert len(pickle.dumps(lazy)) < 500_000
    with client.as_current(), warnings.catch_warnings():
        warnings.filterwarnings("error", "Sending large graph")
        assert client.compute(lazy).result().layout.size == 3_000_000


def endless():
    """An hour's work in one compiled call."""
    ds = copy_number(4_000, 900, chromosomes=1, n_effects=1, width=4_000, effect=0.05, rng=0)
    return ds.cherry.region("value", "status", test="global", adjust=True)


def until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("on_cluster", [False, True])
def test_an_interrupt_ends_the_search(client, on_cluster):
    def searching():  # local, so that it travels by value: the workers cannot import the tests
        return any(thread.name.startswith("xcherry") for thread in threading.enumerate())

    def busy():
        return any(client.run(searching).values()) if on_cluster else searching()

    def interrupt():
        try:
            until(busy)
            started.set()
            time.sleep(1)
        finally:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread gets signals")
    started = threading.Event()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        with client.as_current() if on_cluster else nullcontext(), pytest.raises(KeyboardInterrupt):
            endless()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert started.is_set()
    until(lambda: not busy())


def test_blas_has_one_thread_in_a_task_and_gets_its_own_back(store):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = set()

    def test(values, phenotype):
        seen.update(threads())
        return 1.0

    with threadpool_limits(2):
        before = threads()
        store.cherry.region("value", "status", test=test)
        assert (seen, threads()) == ({1}, before)


def python(code):
    run = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    return run.stdout.decode().strip()


def test_importing_loads_no_compiler_and_no_plots():
    code = "import sys, xcherry; print({'numba', 'matplotlib', 'scipy.special'} & set(sys.modules))"
    assert python(code) == "set()"


def test_a_second_process_compiles_nothing(expected):
    code = """
import xcherry
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    xcherry.simulate.copy_number(6000, 40, chromosomes=6, rng=0).cherry.region("value", "status")
print(sorted({event.data["dispatcher"].__name__ for _, event in recorder.buffer}))
"""
    assert python(code) == "[]"


def test_a_changed_callee_renews_its_callers(tmp_path):
    shutil.copytree(
        Path(xcherry.__file__).parent, tmp_path / "xcherry", ignore=lambda *_: ["__pycache__"]
    )
    head = "from xcherry._kernels.jit import kernel\n"
    (tmp_path / "xcherry/outer.py").write_text(
        head + "from xcherry.inner import inner\n@kernel\ndef outer(): return inner()\n"
    )
    code = f"""
import sys
sys.path.insert(0, {str(tmp_path)!r})
from xcherry.outer import outer
print(outer(), len(outer.stats.cache_hits))
"""
    found = []
    for value in (1, 1, 22):
        (tmp_path / "xcherry/inner.py").write_text(head + f"@kernel\ndef inner(): return {value}\n")
        found.append(python(code))
    assert found == ["1 0", "1 1", "22 0"]


def test_kernels_work_where_no_cache_can_be_written():
    code = """
import tempfile
def refuse(*args, **options):
    raise PermissionError("read-only")
tempfile.TemporaryFile = refuse  # how numba finds out whether it may write to a folder
import xcherry
from xcherry._kernels.sums import _accumulate
print(xcherry.hommel([0.01, 0.04]).adjusted, _accumulate.stats.cache_path)
"""
    assert python(code) == "[0.02 0.04] None"
