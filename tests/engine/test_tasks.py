import pickle
from operator import add

import dask
import dask.array as da
import pytest

from xcherry.engine.execute import Job
from xcherry.engine.tasks import constant, graph_of, task


def given(*arguments):
    return arguments


def test_lazy_and_plain_arguments_keep_their_places():
    three, looks_like_a_call = task(add, 1, 2), (add, 1, 2)
    lazy = task(given, [three, "a", three], three.key, looks_like_a_call, constant([4]), [], None)
    expected = [3, "a", 3], three.key, looks_like_a_call, [4], [], None
    assert lazy.compute() == Job(None).compute([lazy])[0] == expected
    assert pickle.loads(pickle.dumps(lazy)).compute() == expected


def test_it_mixes_with_dask_s_own_collections():
    total = task(sum, da.arange(4, chunks=2))
    assert dask.compute(total + 1, task(add, total + 1, total)) == (7, 13)


def test_a_long_chain_is_one_layer():
    lazy = task(add, 0, 0)
    for _ in range(2000):
        lazy = task(add, lazy, 1)
    assert len((lazy + 0).dask.layers) <= 2
    assert Job(None).compute([lazy]) == [2000]


def test_the_graph_leaves_out_chunks_that_no_task_needs():
    chunks = da.arange(100, chunks=1).to_delayed()
    assert len(graph_of([task(add, chunks[3], chunks[4])])) == 3


@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
def test_a_shared_task_runs_once(scheduler):
    calls = []
    shared = task(calls.append, 1)
    with dask.config.set(scheduler=scheduler):
        Job(None).compute([task(given, shared), task(given, shared)])
    assert calls == [1]
