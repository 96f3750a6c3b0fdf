"""Lazy p-values of single positions that carry their calibration check.

A chunk's task returns its p-values and its tally. The array shows the p-values alone, and
`read_pvalues` finds the tallies in the graph of any array made from it. A coordinate could carry
them too, but would clash when the p-values of two phenotypes are merged.
"""

import threading
import uuid
from operator import getitem
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.core import flatten
from dask.delayed import Delayed
from dask.optimization import cull

from xcherry._typing import Floats
from xcherry.calibration.check import Check, Tally, announce, sum_tallies
from xcherry.engine.execute import Job
from xcherry.engine.pieces import Preparer, preparer, row_chunks, task
from xcherry.model.variables import Model

_CHUNK, _LEDGER = "checked_pvalues-", "calibration-"
_lock = threading.Lock()
_being_read: list[str] = []


def checked_pvalues(model: Model) -> tuple[Any, dict[str, Any]]:
    """One p-value a position in input order, lazy if the values are, and as for `read_pvalues`."""
    data, token = row_chunks(model.values), uuid.uuid4().hex
    check = Check.of(model.design, model.covariates, len(data), "t")
    ledger = _Ledger(check, token, data.numblocks[0])
    shared = preparer(model), dask.delayed(ledger, name=_LEDGER + token, traverse=False)
    firsts = np.cumsum([0, *data.chunks[0]]).tolist()
    blocks = []
    for k, chunk in enumerate(data.to_delayed().ravel()):
        name = f"{_CHUNK}{token}-{k}"
        both = dask.delayed(_of_chunk, pure=False)(chunk, firsts[k], *shared, dask_key_name=name)
        blocks.append(da.from_delayed(task(getitem, both, 0), (data.chunks[0][k],), np.float64))
    p = da.concatenate(blocks)
    if model.values.chunks is not None:
        return p, {}
    return read_pvalues(xr.DataArray(p, name=model.facts["values"]))


def read_pvalues(p: xr.DataArray) -> tuple[Any, dict[str, Any]]:
    """Compute a vector of p-values, reading each chunk once, and warn if they are in doubt.

    Also returns the warnings as attributes, for a result to keep.
    """
    job = Job(p.attrs.get("values", p.name))
    if not isinstance(p.data, da.Array):
        return job.compute([p.data])[0], {}
    # Not optimised as an array, which would fuse the chunks' tasks away from their tallies.
    blocks = list(flatten(p.data.__dask_keys__()))
    graph, _ = cull(dict(p.data.__dask_graph__()), blocks)
    chunks = _checked_chunks(graph)
    if not chunks:
        return job.compute([p.data])[0], {}
    name = f"read_pvalues-{job.token}"
    doubts = [
        (_doubts, _LEDGER + token, [(getitem, key, 1) for key in keys])
        for token, keys in chunks.items()
    ]
    graph[name] = (tuple, [(np.concatenate, blocks), doubts])
    _being_read.extend(chunks)
    try:
        values, found = job.compute([Delayed(name, graph)])[0]
    finally:
        for token in chunks:
            _being_read.remove(token)
    messages = [message for of_call in found for message in of_call]
    announce(messages)
    return values, {"warnings": messages} if messages else {}


class _Ledger:
    """Warns when all chunks have been computed in this process by other means, as by .compute().

    A copy in another process sees only some of the chunks, so it keeps no tallies.
    """

    def __init__(self, check: Check, token: str, size: int = 0) -> None:
        self.check, self.token, self.size = check, token, size
        self.tallies: dict[int, Tally] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Ledger, (self.check, self.token)

    def note(self, first: int, tally: Tally) -> None:
        if not self.size or self.token in _being_read:
            return
        with _lock:
            self.tallies[first] = tally
            if len(self.tallies) < self.size:
                return
            tallies, self.tallies = self.tallies, {}
        announce(self.check.doubts(sum_tallies(tallies.values())))


def _of_chunk(chunk: Any, first: int, shared: Preparer, ledger: _Ledger) -> tuple[Floats, Tally]:
    prepared = shared(chunk, first)
    tally = ledger.check.tally(prepared)
    ledger.note(first, tally)
    return prepared.pvalues(), tally


def _doubts(ledger: _Ledger, tallies: list[Tally]) -> list[str]:
    return ledger.check.doubts(sum_tallies(tallies))


def _checked_chunks(graph: dict[Any, Any]) -> dict[str, list[str]]:
    """The keys of the chunks' tasks, by the call that made them."""
    found: dict[str, list[str]] = {}
    for key in graph:
        if isinstance(key, str) and key.startswith(_CHUNK):
            found.setdefault(key.split("-")[1], []).append(key)
    return found
