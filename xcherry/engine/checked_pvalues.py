"""Lazy p-values of single positions that carry their calibration check.

A chunk's task returns its p-values and its tally. The array shows the p-values alone, and
`compute_and_check` finds the tallies in the graph of any array made from it, as the tasks that need
`_ComputedChunks`. A coordinate could carry them too, but would clash when phenotypes are merged.
"""

import threading
import uuid
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.core import flatten
from dask.delayed import Delayed
from dask.optimization import cull

from xcherry.definitions.types import Floats
from xcherry.diagnostics.check import CalibrationCheck, CalibrationSums, sum_tallies
from xcherry.engine.execute import Job
from xcherry.engine.pieces import Preparer, numbered_chunks, preparer, task
from xcherry.model.variables import Model

_lock = threading.Lock()


def checked_pvalues(model: Model) -> tuple[da.Array | np.ndarray, dict[str, Any]]:
    """One p-value a position in input order, lazy if the values are; and the facts of the test."""
    chunks, key = numbered_chunks(model.values), f"calibration-{uuid.uuid4().hex}"
    check = CalibrationCheck.of_model(model, len(model.values), "t")
    # Not `constant`, which leaves it to dask whether the graph holds the object or a wrapper.
    shared = preparer(model), Delayed(key, {key: _ComputedChunks(check, len(chunks))})
    blocks = []
    for chunk, rows in chunks:
        both = task(_of_chunk, chunk, rows.start, *shared)
        blocks.append(da.from_delayed(task(getitem, both, 0), (len(rows),), np.float64))
    p = da.concatenate(blocks)
    if model.values.chunks is not None:
        return p, {}
    return compute_and_check(xr.DataArray(p, attrs=model.facts))


def compute_and_check(p: xr.DataArray) -> tuple[Any, dict[str, Any]]:
    """Compute a vector of p-values, reading each chunk once, and warn if they are in doubt.

    Also returns the attributes that the warnings change, for a result to keep.
    """
    job = Job(p.attrs.get("values", p.name))
    if not isinstance(p.data, da.Array):
        return job.compute([p.data])[0], {}
    # Not optimised as an array, which would fuse the chunks' tasks away from their tallies.
    blocks = list(flatten(p.data.__dask_keys__()))
    graph, needs = cull(dict(p.data.__dask_graph__()), blocks)
    ledgers = {key: value for key, value in graph.items() if isinstance(value, _ComputedChunks)}
    if not ledgers:
        return job.compute([p.data])[0], {}
    name, totals = f"read_pvalues-{job.token}", []
    for key, ledger in ledgers.items():
        graph[key] = _ComputedChunks(ledger.check)  # a silent one, since this call warns
        totals.append((sum_tallies, [(getitem, k, 1) for k in graph if key in needs[k]]))
    graph[name] = (tuple, [(np.concatenate, blocks), totals])
    values, found = job.compute([Delayed(name, graph)])[0]
    facts = {"warnings": p.attrs["warnings"]} if "warnings" in p.attrs else {}
    for ledger, tally in zip(ledgers.values(), found, strict=True):
        facts = ledger.check.review(tally, facts)
    return values, facts


class _ComputedChunks:
    """Warns when all chunks have been computed in this process by other means, as by .compute().

    A copy in another process sees only some of the chunks, so it keeps no tallies.
    """

    def __init__(self, check: CalibrationCheck, size: int = 0) -> None:
        self.check, self.size = check, size
        self.tallies: dict[int, CalibrationSums] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _ComputedChunks, (self.check,)

    def note(self, first: int, tally: CalibrationSums) -> None:
        if not self.size:
            return
        with _lock:
            self.tallies[first] = tally
            if len(self.tallies) < self.size:
                return
            tallies, self.tallies = self.tallies, {}
        self.check.review(sum_tallies(tallies.values()), {})


def _of_chunk(
    chunk: np.ndarray, first: int, shared: Preparer, ledger: _ComputedChunks
) -> tuple[Floats, CalibrationSums]:
    prepared = shared(chunk, first)
    tally = ledger.check.tally(prepared)
    ledger.note(first, tally)
    return prepared.pvalues(), tally
