"""The values in stretches of genome order that do not depend on the chunks. Each is read once."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import Delayed

from xcherry._typing import Ints
from xcherry.engine.pieces import compact, constant, numbered_chunks, task
from xcherry.genome.layout import Layout


def stretches(values: xr.DataArray, layout: Layout, edges: Ints) -> list[Delayed]:
    """One array of positions x samples for each of the genome-order ranges between `edges`.

    Rows that lie scattered over the chunks wait in memory until their stretch is complete.
    """
    chunks = numbered_chunks(values)
    firsts = np.array([rows.start for _, rows in chunks] + [layout.size])
    wanted: list[dict[int, Ints | slice]] = [{} for _ in chunks]
    sources, orders = [], []
    for number, (lo, hi) in enumerate(pairwise(edges.tolist())):
        rows = np.arange(lo, hi) if layout.order is None else layout.order[lo:hi]
        stored = np.sort(rows)
        cuts = stored.searchsorted(firsts)
        sources.append(np.flatnonzero(np.diff(cuts)).tolist())
        orders.append(compact(stored.searchsorted(rows).astype(np.int32)))
        for k in sources[-1]:
            wanted[k][number] = compact(
                (stored[cuts[k] : cuts[k + 1]] - firsts[k]).astype(np.int32)
            )
    split = [
        task(_split, chunk, constant(parts))
        for (chunk, _), parts in zip(chunks, wanted, strict=True)
    ]
    return [
        task(_gather, number, [split[k] for k in source], constant(order))
        for number, (source, order) in enumerate(zip(sources, orders, strict=True))
    ]


def _split(chunk: Any, wanted: dict[int, Ints | slice]) -> dict[int, np.ndarray]:
    chunk = np.asarray(chunk)
    return {number: chunk[rows] for number, rows in wanted.items()}


def _gather(number: int, split: list[dict[int, np.ndarray]], order: Ints | slice) -> np.ndarray:
    parts = [by_stretch[number] for by_stretch in split]
    return (parts[0] if len(parts) == 1 else np.concatenate(parts))[order]
