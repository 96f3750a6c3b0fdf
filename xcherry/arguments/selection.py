"""From what a user picks to the indices of the hypotheses."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Ints

# None (all), a mask, indices, a slice, or labels; on a genome also regions or an interval table.
Selection = int | np.integer | slice | Iterable[Hashable] | None


def labels_of(values: object) -> pd.Index | None:
    """The names that a Series or a mapping gives its hypotheses."""
    if isinstance(values, pd.Series):
        return values.index
    return pd.Index(list(values)) if isinstance(values, dict) else None


def select(selection: Selection, m: int, labels: pd.Index | None = None) -> Ints:
    """The selected indices, ascending and each once."""
    return ascending(_indices(selection, m, labels))


def ascending(indices: Ints) -> Ints:
    """np.unique, but quick for indices that ascend already."""
    if np.all(indices[1:] > indices[:-1]):
        return indices
    indices = np.sort(indices)
    return indices[np.diff(indices, prepend=-1) > 0]


def ordering(order: Selection, m: int, labels: pd.Index | None = None) -> Ints:
    """The selected indices as they were given, for a curve."""
    indices = _indices(order, m, labels)
    repeated = pd.Index(indices).duplicated()
    if repeated.any():
        raise ValueError(
            f"the order holds hypothesis {indices[repeated][0]} more than once; name each once"
        )
    return indices


def _indices(selection: Selection, m: int, labels: pd.Index | None) -> Ints:
    """Integers are always 0-based indices, never labels."""
    if selection is None:
        return np.arange(m)
    if isinstance(selection, slice):
        return np.arange(*selection.indices(m))
    if isinstance(selection, set | frozenset):
        selection = list(selection)
    picked = np.atleast_1d(np.asarray(selection))
    if picked.ndim != 1:
        raise ValueError(f"the selection has shape {picked.shape}; pass a one-dimensional one")
    if picked.size == 0:
        return np.empty(0, np.int64)
    if picked.dtype.kind == "O":
        picked = np.asarray(pd.Series(picked).infer_objects())
    if picked.dtype.kind == "b":
        return _masked(selection, picked, m, labels)
    if picked.dtype.kind in "iu":
        outside = picked[(picked < 0) | (picked >= m)]
        if outside.size:
            raise IndexError(f"index {outside[0]} is out of range; indices run from 0 to {m - 1}")
        return picked.astype(np.int64, copy=False)
    if picked.dtype.kind == "f" or labels is None:
        raise ValueError(
            f"cannot select by {listing(picked[:3])}: pass a mask or whole 0-based indices"
            + (" (these hypotheses have no labels)" if labels is None else ", or labels")
        )
    indices, unknown = labels.get_indexer_non_unique(pd.Index(picked))
    if unknown.size:
        raise KeyError(f"unknown labels {listing(picked[unknown])}; there are {listing(labels)}")
    return indices


def _masked(selection: Selection, mask: np.ndarray, m: int, labels: pd.Index | None) -> Ints:
    if mask.size != m:
        raise ValueError(f"the mask has {mask.size:,} entries; pass one for each of the {m:,}")
    given = labels_of(selection)
    by_name = given is not None and labels is not None and not isinstance(given, pd.RangeIndex)
    if by_name and given is not None and not given.equals(labels):
        raise ValueError(
            "the mask's labels differ from those of the hypotheses, or their order does; "
            "reindex the mask, or select by labels"
        )
    return np.flatnonzero(mask)
