"""Where the positions lie, and their genome order: by chromosome, then by start."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xcherry._kernels.jit import kernel
from xcherry.arguments.checks import listing
from xcherry.definitions.frozen import Frozen
from xcherry.definitions.types import Ints
from xcherry.genome.builds import Build
from xcherry.genome.chromosomes import canonical, encode, natural_names, recode, spelling
from xcherry.genome.coordinates import Coordinates, find_coordinates

if TYPE_CHECKING:
    import dask.array as da

T = TypeVar("T")
Array = TypeVar("Array", np.ndarray, "da.Array", pd.Index)

_BLOCK = 1 << 20
_INT32_MAX = np.iinfo(np.int32).max


@dataclass(frozen=True, eq=False, repr=False)
class Layout(Frozen):
    """The positions of one dimension on the genome.

    Attributes
    ----------
    dim
        The dimension that holds the positions.
    names
        The chromosomes as the data spells them, in natural order; ``("",)`` for one unnamed
        sequence.
    offsets
        Chromosome c is ``offsets[c]:offsets[c + 1]`` of genome order.
    order
        The input row of each position in genome order, or None if the two orders are the same.
    start, end
        0-based and half-open, in genome order. `end` is None if each position is one base.
    labels
        The dimension's index coordinate, in input order.
    build
        The genome build, which gives names such as "3p" their meaning.
    source
        The coordinates that it was read from, if they are dask arrays.
    """

    dim: str
    names: tuple[str, ...]
    offsets: Ints
    order: Ints | None
    start: Ints
    end: Ints | None = None
    labels: pd.Index | None = None
    build: Build | None = None
    source: Coordinates | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Leaves the source and the cached look-up tables behind.
        return Layout, tuple(getattr(self, field.name) for field in fields(self)[:-1])

    def __repr__(self) -> str:
        return f"Layout({self.size:,} positions on {listing(self.names) or 'one sequence'})"

    @property
    def size(self) -> int:
        return int(self.offsets[-1])

    def find(self, name: object) -> int:
        """The number of a chromosome in any spelling, or -1."""
        return self._numbers.get(canonical(name), -1)

    def index(self, name: object) -> int:
        """The number of a chromosome in any spelling."""
        number = self.find(name)
        if number < 0:
            raise KeyError(f"unknown chromosome {spelling(name)!r}; {self.known()}")
        return number

    def known(self) -> str:
        """The chromosomes that there are, for a message."""
        if self.names == ("",):
            return "the data is one sequence without chromosomes"
        return f"there are {listing(self.names, 30)}"

    def to_genome_order(self, array: Array) -> Array:
        """Reorder the first axis. The result may be `array` itself."""
        return array if self.order is None else array[self.order]

    def to_input_order(self, array: Array) -> Array:
        """Undo `to_genome_order`. The result may be `array` itself."""
        return array if self.order is None else array[self._inverse]

    def genome_indices(self, rows: Ints) -> Ints:
        """Where these rows of the input stand in genome order."""
        return rows if self.order is None else self._inverse[rows].astype(np.int64)

    def input_rows(self, indices: Ints) -> Ints:
        """Undo `genome_indices`."""
        return indices if self.order is None else self.order[indices]

    def chromosome_of(self, indices: ArrayLike) -> Ints:
        """The chromosome's number for each genome-order index."""
        return np.searchsorted(self.offsets, indices, side="right") - 1

    def spans(self, lo: ArrayLike, hi: ArrayLike) -> pd.DataFrame:
        """The interval table of the genome-order ranges lo:hi, each within one chromosome."""
        first, stop = (np.atleast_1d(np.asarray(edge, np.int64)) for edge in (lo, hi))
        if self.end is None:
            end: Ints = self.start[stop - 1].astype(np.int64) + 1
        elif self.reach is self.end:
            end = self.end[stop - 1].astype(np.int64)
        else:
            end = _range_maxima(self.end, first, stop)
        chrom = pd.Index(self.names, dtype=str)[self.chromosome_of(first)]
        start = self.start[first].astype(np.int64)
        return pd.DataFrame({"chrom": chrom, "start": start, "end": end})

    @cached_property
    def reach(self) -> Ints | None:
        """The furthest end so far along each chromosome: `end` itself unless extents nest."""
        if self.end is None:
            return None
        falling = _falling(self.end, self.offsets)
        reach = self.end.copy() if falling.size else self.end
        for c in falling:
            part = reach[self.offsets[c] : self.offsets[c + 1]]
            np.maximum.accumulate(part, out=part)
        return reach

    @cached_property
    def _numbers(self) -> dict[str, int]:
        numbers = {canonical(name): c for c, name in enumerate(self.names)}
        # Many tools number the human X and Y.
        human = "22" in numbers and all(int(name) < 25 for name in numbers if name.isdecimal())
        if human and "X" not in numbers:
            lettered = {"X": "23", "Y": "24"}
            return {k: numbers[name] for k, name in lettered.items() if name in numbers} | numbers
        return numbers

    @cached_property
    def _inverse(self) -> Ints:
        inverse = np.empty(self.size, _index_type(self.size))
        inverse[self.order] = np.arange(self.size, dtype=inverse.dtype)
        return inverse


def find_layout(
    data: xr.DataArray,
    *,
    chrom: str | None = None,
    pos: str | None = None,
    dataset: xr.Dataset | None = None,
    dim: str | None = None,
) -> Layout:
    """Read the coordinates of `data`, never its values.

    `pos` is 1-based; `start` and `end` are 0-based and half-open. Data without a chromosome is one
    sequence. There, times that are not whole numbers give the order, and their ranks the positions.
    """
    found = find_coordinates(data, chrom=chrom, pos=pos, dataset=dataset, dim=dim)
    layout = read_layout(found, data.sizes[found.dim], data.indexes.get(found.dim))
    lazy = [variable.chunks is not None for variable in found.used.values() if variable.ndim]
    if lazy and all(lazy):
        return replace(layout, source=replace(found, variables=found.used))
    return layout


def read_layout(found: Coordinates, m: int, labels: pd.Index | None) -> Layout:
    """The layout of `m` positions with these coordinates."""
    if m == 0:
        raise ValueError(f"dimension {found.dim!r} is empty; pass data with at least one position")
    if found.chrom is None and not _has_whole_places(found):
        order, ranks = _time_order(found), np.arange(m, dtype=_index_type(m))
        return Layout(found.dim, ("",), np.array([0, m]), order, ranks, None, labels, found.build)
    names, offsets, order = _by_chromosome(found, m)
    start, end = _extents(found)
    if order is not None:
        start = start[order]
    order = _sort_within(start, offsets, order)
    if end is not None and order is not None:
        end = end[order]
    return Layout(found.dim, names, offsets, order, start, end, labels, found.build)


def _per_block(function: Callable[..., T], variable: xr.Variable, *args: object) -> list[T]:
    """Apply `function` block by block, so that only its small results are ever held together."""
    if variable.chunks is not None:
        # As one array: dask takes n^2 steps to compute n `delayed` calls.
        boxed = partial(_boxed, function, args)
        return list(
            variable.data.map_blocks(boxed, chunks=(1,), meta=np.empty(0, object)).compute()
        )
    if not isinstance(variable.dtype, np.dtype):  # xarray cannot slice pandas' Arrow strings
        return [function(variable.data, *args)]
    starts = range(0, variable.size, _BLOCK)
    return [function(variable[lo : lo + _BLOCK].data, *args) for lo in starts]


def _boxed(function: Callable[..., object], args: tuple[object, ...], block: object) -> np.ndarray:
    return np.fromiter([function(block, *args)], object)


def _by_chromosome(found: Coordinates, m: int) -> tuple[tuple[str, ...], Ints, Ints | None]:
    """The names, the offsets, and the stable order that groups the rows by chromosome."""
    if found.chrom is None:
        return ("",), np.array([0, m]), None
    variable = found.variables[found.chrom]
    blocks = _per_block(encode, variable if variable.ndim else variable.set_dims(found.dim))
    if found.contigs is not None:
        contigs = {str(i): spelling(name) for i, name in enumerate(found.contigs.values)}
        blocks = [(codes, [contigs.get(name, "") for name in levels]) for codes, levels in blocks]
    names = natural_names(name for _, levels in blocks for name in levels if name)
    number = {canonical(name): c for c, name in enumerate(names)}
    parts = [recode(codes, [number.get(canonical(n), -1) for n in seen]) for codes, seen in blocks]
    codes = np.concatenate(parts)
    if codes.min() < 0:
        raise _missing(found.chrom, codes < 0)
    if not variable.ndim:
        return names, np.array([0, m]), None
    if np.all(codes[1:] >= codes[:-1]):
        firsts = np.searchsorted(codes, np.arange(len(names), dtype=codes.dtype))
        return names, np.append(firsts, m), None
    offsets = np.zeros(len(names) + 1, np.int64)
    for part in parts:
        offsets[1:] += np.bincount(part, minlength=len(names)).cumsum()
    order = np.empty(m, _index_type(m))
    _group(codes, offsets[:-1].copy(), order)
    return names, offsets, order


def _extents(found: Coordinates) -> tuple[Ints, Ints | None]:
    """0-based starts and ends in input order, in arrays of their own."""
    start = _base_pairs(found, found.pos or found.start)
    if found.pos is not None:
        start -= 1
    if found.end is None:
        return start, None
    end = _base_pairs(found, found.end)
    backwards = np.flatnonzero(end < start)
    if backwards.size:
        row = backwards[0]
        raise ValueError(
            f"row {row} ends ({end[row]:,}) before it starts ({start[row]:,}); "
            f"{found.start!r} and {found.end!r} must be 0-based and half-open"
        )
    end += end == start  # as in bioframe, an empty extent is a point
    return start, (None if np.all(end - start == 1) else end)


def _base_pairs(found: Coordinates, name: str | None) -> Ints:
    values = np.concatenate(_per_block(_whole_numbers, found.variables[name], name))
    if values.min() < 0:
        raise _missing(name, values < 0, "missing or negative")
    return values


def _whole_numbers(block: np.ndarray, name: str) -> Ints:
    """A block of places in the smallest type that fits, -1 where one is missing."""
    values = np.asarray(block)
    if values.dtype.kind not in "iu":
        remedy = f"{name!r} must hold whole numbers of base pairs"
        if values.dtype.kind in "mM":
            raise ValueError(f"{remedy}, not times; for a time series, drop the chromosomes")
        try:
            if values.dtype.kind in "fO":
                values = np.where(pd.isna(values), -1, values)
            values = values.astype(np.float64, copy=False)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{remedy}: {error}") from None
        broken = values[(values != np.floor(values)) | np.isinf(values)]
        if broken.size:
            raise ValueError(f"{remedy}, but holds {broken[0]:g}; convert or round it")
    fits = not values.size or -_INT32_MAX < values.min() <= values.max() < _INT32_MAX
    return values.astype(np.int32 if fits else np.int64, copy=False)


def _has_whole_places(found: Coordinates) -> bool:
    """Whether the places of an unnamed sequence can stand as they are."""
    name = found.pos or found.start
    if name is None or found.variables[name].dtype.kind not in "iu":
        return False
    return bool(found.variables[name].min() >= 0)


def _time_order(found: Coordinates) -> Ints | None:
    name = found.pos or found.start
    if name is None:
        # Integers and text on a dimension's own index are labels, which imply no order.
        name = found.dim
        if name not in found.variables or found.variables[name].dtype.kind not in "fmM":
            return None
    times = found.variables[name].values
    if pd.isna(times).any():
        raise _missing(name, pd.isna(times))
    if isinstance(times[0], str | bytes):
        raise ValueError(
            f"{name!r} holds text; convert it to numbers or times, which have an order"
        )
    return None if np.all(times[1:] >= times[:-1]) else np.argsort(times, kind="stable")


def _sort_within(start: Ints, offsets: Ints, order: Ints | None) -> Ints | None:
    """Sort each chromosome's starts in place; return `order` with the same moves."""
    for c in _falling(start, offsets):
        if order is None:
            order = np.arange(start.size, dtype=_index_type(start.size))
        rows = slice(offsets[c], offsets[c + 1])
        moves = np.argsort(start[rows], kind="stable")
        start[rows], order[rows] = start[rows][moves], order[rows][moves]
    return order


def _falling(values: Ints, offsets: Ints) -> Ints:
    """The chromosomes along which `values` ever fall."""
    falls = np.zeros(values.size, bool)
    np.less(values[1:], values[:-1], out=falls[1:])
    falls[offsets[:-1]] = False
    return np.flatnonzero(np.logical_or.reduceat(falls, offsets[:-1]))


def _missing(name: str | None, bad: np.ndarray, what: str = "missing") -> ValueError:
    return ValueError(
        f"{name!r} is {what} for {np.count_nonzero(bad):,} of {bad.size:,} positions, first in "
        f"row {bad.argmax()}; fill it in, or leave those positions out with .isel"
    )


def _index_type(m: int) -> type[np.signedinteger]:
    return np.int32 if m < _INT32_MAX else np.int64


@kernel
def _group(codes: Ints, free: Ints, order: Ints) -> None:
    """A counting sort, which needs no int64 array of the genome's size as np.argsort does."""
    for row in range(codes.size):
        order[free[codes[row]]] = row
        free[codes[row]] += 1


@kernel
def _range_maxima(values: Ints, lo: Ints, hi: Ints) -> Ints:
    maxima = np.empty(lo.size, np.int64)
    for i in range(lo.size):
        maxima[i] = values[lo[i] : hi[i]].max()
    return maxima
