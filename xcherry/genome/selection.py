"""From what a user picks on the genome to indices in genome order."""

from collections.abc import Hashable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.arguments.selection import Selection, ascending
from xcherry.arguments.selection import ordering as plain_ordering
from xcherry.arguments.selection import select as plain_select
from xcherry.definitions.types import Ints
from xcherry.genome.intervals import is_band, members
from xcherry.genome.layout import Layout, find_layout

__all__ = ["Selection", "members", "ordering", "select"]

_Unwrapped: TypeAlias = slice | list[Hashable] | tuple[Hashable, ...] | np.ndarray | pd.Series


def select(selection: Selection, layout: Layout) -> Ints:
    """The selected positions in genome order, ascending and each once."""
    return ascending(_indices(selection, layout, ordered=False))


def ordering(order: Selection, layout: Layout) -> Ints:
    """The selected positions as they were given, for a curve.

    Within an interval, and for a mask or None, they follow the genome. A position that several
    intervals hold counts where it first appears.
    """
    return _indices(order, layout, ordered=True)


def _indices(selection: Selection, layout: Layout, ordered: bool) -> Ints:
    if selection is None:
        return np.arange(layout.size)
    if isinstance(selection, pd.DataFrame | Mapping):
        indices = members(selection, layout)[1]
        return pd.unique(indices) if ordered else indices
    if isinstance(selection, str):
        return _named([selection], layout, chromosome_first=True)
    selection = _unwrapped(selection, layout)
    names = _strings(selection)
    if names is not None:
        indices = _named(names, layout, chromosome_first=False)
        return pd.unique(indices) if ordered else indices
    pick = plain_ordering if ordered else plain_select
    indices = layout.genome_indices(pick(selection, layout.size, layout.labels))
    return np.sort(indices) if ordered and np.asarray(selection).dtype == bool else indices


def _unwrapped(selection: Selection, layout: Layout) -> _Unwrapped:
    """Lazy and labelled arrays as plain ones, computed once."""
    if isinstance(selection, slice | pd.Series | list | tuple):
        return selection
    if isinstance(selection, set | frozenset):
        return list(selection)
    if isinstance(selection, xr.DataArray) and selection.dtype == bool:
        check_aligned(selection, layout)
    return np.atleast_1d(np.asarray(selection))


def check_aligned(mask: xr.DataArray, layout: Layout) -> None:
    """A mask made from sorted or shuffled data would silently pick other positions."""
    if mask.dims != (layout.dim,):
        raise ValueError(
            f"the mask lies along ({listing(mask.dims)}); pass one along {layout.dim!r} alone"
        )
    if mask.size != layout.size:
        return  # reported with every other mask of the wrong length
    if layout.labels is not None and layout.labels.is_unique and layout.dim in mask.indexes:
        aligned = layout.labels.equals(mask.indexes[layout.dim])
    else:
        aligned = _same_rows(mask, layout)
    if not aligned:
        raise ValueError(
            "the mask's coordinates are not those of the result's input, or not in the same "
            "order; make the mask from the data that was tested, or select by labels"
        )


def _same_rows(mask: xr.DataArray, layout: Layout) -> bool:
    try:
        other = find_layout(mask)
    except ValueError:
        return True  # it has no usable coordinates to compare
    if other.names != layout.names or (other.names == ("",) and not mask.coords):
        return True
    if not (
        np.array_equal(other.offsets, layout.offsets) and np.array_equal(other.start, layout.start)
    ):
        return True  # the layout came from other coordinates
    if other.order is None or layout.order is None:
        return other.order is layout.order
    return np.array_equal(other.order, layout.order)


def _strings(selection: _Unwrapped) -> list[str] | None:
    """The entries of a selection that is all text."""
    if isinstance(selection, slice) or getattr(selection, "ndim", 1) != 1:
        return None
    if not isinstance(selection, list | tuple) and selection.dtype.kind not in "OUT":
        return None
    entries = list(selection)
    text = sum(isinstance(entry, str) for entry in entries)
    if 0 < text < len(entries):
        raise ValueError(
            f"the selection {listing(entries, 4)} mixes text with other values; write a region as "
            "'chr13:1,000-2,000', and a chromosome as '13'"
        )
    return [str(entry) for entry in entries] if text else None


def _named(names: list[str], layout: Layout, chromosome_first: bool) -> Ints:
    """Labels if all the names are labels, else regions."""
    labels = layout.labels
    chromosomes = all(layout.find(name) >= 0 for name in names)
    if labels is None or labels.dtype.kind not in "OUT" or (chromosomes and chromosome_first):
        return members(names, layout)[1]
    if isinstance(labels, pd.MultiIndex):
        return members(names, layout)[1]
    rows, unknown = _look_up(names, labels)
    if unknown:
        strangers = [n for n in unknown if layout.find(n) < 0 and not _is_range(n, layout)]
        if strangers:
            raise KeyError(
                f"unknown labels or chromosomes: {listing(strangers)}. The labels are "
                f"{listing(labels[:3])}, ...; as for chromosomes, {layout.known()}"
            )
        return members(names, layout)[1]
    indices = layout.genome_indices(rows)
    if chromosomes and not np.array_equal(np.unique(indices), np.unique(members(names, layout)[1])):
        raise ValueError(
            f"{listing(names)} are both labels and chromosomes; select by a mask or by indices"
        )
    return indices


def _is_range(name: str, layout: Layout) -> bool:
    return ":" in name or is_band(name) or (layout.names == ("",) and name[:1].isdecimal())


def _look_up(names: list[str], labels: pd.Index) -> tuple[Ints, list[str]]:
    """The rows with these labels, and the names that no row has."""
    if labels.is_unique:  # pandas keeps the hash table, so only the first call reads every label
        rows = labels.get_indexer(pd.Index(names, dtype=labels.dtype))
        unknown = np.flatnonzero(rows < 0)
    else:
        rows, unknown = labels.get_indexer_non_unique(pd.Index(names))
    return rows, [names[i] for i in unknown]
