"""A lazy array's rows in order, in bounded memory whatever its chunks. Each chunk is read once."""

import tempfile
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import dask.array as da
import numpy as np

_BYTES_AT_ONCE = 1 << 25


def in_rows(array: np.ndarray | da.Array, scratch: Path) -> Iterator[np.ndarray]:
    """Where chunks hold many rows of few samples, they pass through a file in `scratch`."""
    row_bytes = array.dtype.itemsize * int(np.prod(array.shape[1:]))
    step = max(1, _BYTES_AT_ONCE // row_bytes) if array.ndim == 2 else 1 << 16
    if isinstance(array, np.ndarray):
        yield from (array[lo : lo + step] for lo in range(0, len(array), step))
        return
    for lo, hi in _joined(array.chunks[0], step):
        if array.ndim == 2 and array.numblocks[1] > 1 and hi - lo > 2 * step:
            yield from _through_a_file(array[lo:hi], step, scratch)
        else:
            yield np.asarray(array[lo:hi])


def _joined(sizes: Sequence[int], most: int) -> Iterator[tuple[int, int]]:
    """Runs of whole chunks, each of one chunk or no longer than `most`."""
    edges = [0]
    for lo, hi in pairwise(np.cumsum([0, *sizes]).tolist()):
        if hi - edges[-1] > most and lo > edges[-1]:
            edges.append(lo)
    return pairwise([*edges, sum(sizes)])


def _through_a_file(array: da.Array, step: int, scratch: Path) -> Iterator[np.ndarray]:
    rows, size = len(array), array.dtype.itemsize
    strips = list(_joined(array.chunks[1], _BYTES_AT_ONCE // (rows * size)))
    with tempfile.TemporaryFile(dir=scratch) as file:
        for left, right in strips:
            file.write(np.ascontiguousarray(array[:, left:right], array.dtype).data)
        for lo in range(0, rows, step):
            block = np.empty((min(step, rows - lo), array.shape[1]), array.dtype)
            for left, right in strips:
                part = block[:, left:right]
                file.seek((rows * left + lo * (right - left)) * size)
                part[:] = np.frombuffer(file.read(part.nbytes), array.dtype).reshape(part.shape)
            yield block
