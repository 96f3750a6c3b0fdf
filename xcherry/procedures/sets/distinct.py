"""From the user's sets to distinct sets of integer codes."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.arguments.selection import ascending
from xcherry.definitions.types import Ints
from xcherry.display.warnings import warn

# A list of sets, or a mapping from names to sets. A set is any collection of hashable members.
Sets = Iterable[Iterable[Any]] | Mapping[Any, Iterable[Any]]


@dataclass(frozen=True, eq=False)
class DistinctSets:
    """The distinct sets, called nodes, numbered by first appearance.

    Node v holds the ascending codes `codes[starts[v]:starts[v + 1]]`, which index `members`.
    """

    given: list[Any]  # for each input set, what the local test receives
    labels: pd.Index | None
    members: list[Any]
    starts: Ints
    codes: Ints
    node: Ints  # of each input set
    first: Ints  # the first input set of each node

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def codes_of(self, node: int) -> Ints:
        return self.codes[self.starts[node] : self.starts[node + 1]]

    def name(self, node: int) -> str:
        return set_name(self.first[node], self.labels)

    def spell(self, codes: Ints) -> str:
        return listing((repr(self.members[code]) for code in codes), limit=5)


def set_name(index: int, labels: pd.Index | None) -> str:
    return f"set {index}" if labels is None else f"set {labels[index : index + 1].tolist()[0]!r}"


def distinct_sets(sets: Sets) -> DistinctSets:
    given, labels = _unpack(sets)
    given = [_collection(one, index, labels) for index, one in enumerate(given)]
    coded, members = _encode(given, labels)
    nodes: dict[bytes, int] = {}
    node = np.empty(len(given), np.int64)
    for index, codes in enumerate(coded):
        coded[index] = ascending(codes) if codes.size > 1 else codes
        if coded[index].size < codes.size:
            given[index] = _without_repeats(given[index])
        node[index] = nodes.setdefault(coded[index].tobytes(), len(nodes))
    first = np.unique(node, return_index=True)[1]
    distinct = [coded[index] for index in first]
    starts = np.cumsum([0, *map(len, distinct)])
    return DistinctSets(given, labels, members, starts, np.concatenate(distinct), node, first)


def warn_of_duplicates(distinct: DistinctSets) -> None:
    copies = np.flatnonzero(distinct.first[distinct.node] != np.arange(distinct.node.size)).tolist()
    if copies:
        pairs = (
            f"{set_name(i, distinct.labels)} = {distinct.name(distinct.node[i])}" for i in copies
        )
        warn(
            f"sets with the same members are merged ({listing(pairs, limit=5)}); each group is "
            "one hypothesis, which takes the largest of the p-values given for it",
        )


def _unpack(sets: Sets) -> tuple[list[Any], pd.Index | None]:
    if isinstance(sets, np.ndarray) and sets.ndim == 2:
        _refuse_other_matrices(sets)
    if isinstance(sets, pd.Series):
        given, labels = list(sets), sets.index.to_flat_index().copy(deep=True)
    elif isinstance(sets, Mapping):
        given, labels = list(sets.values()), pd.Index(list(sets), tupleize_cols=False)
    elif isinstance(sets, Iterable) and not isinstance(sets, str | set | frozenset | pd.DataFrame):
        given, labels = list(sets), None
    else:
        raise TypeError(
            f"sets is of type {type(sets).__name__}; pass a list of sets or a dict of named sets"
        )
    if not given:
        raise ValueError("there are no sets; pass at least one")
    if labels is not None and labels.has_duplicates:
        raise ValueError(
            f"more than one set is named {listing(labels[labels.duplicated()].unique())}; "
            "give each set a name of its own"
        )
    return given, labels


def _refuse_other_matrices(matrix: np.ndarray) -> None:
    """The rows of a matrix are sets, but those of a linkage or a membership matrix are not."""
    if matrix.dtype.kind in "iuf" and matrix.shape[1] > 2 and np.isin(matrix, (0, 1)).all():
        raise TypeError(
            "sets is a matrix of zeros and ones; pass each set's members, as "
            "[numpy.flatnonzero(row) for row in matrix]"
        )
    if matrix.dtype.kind == "f":
        raise TypeError(
            "sets is a matrix of floats; pass a list of sets, or give a linkage to inheritance"
        )


def _collection(one: object, index: int, labels: pd.Index | None) -> Collection[Hashable]:
    if isinstance(one, str | bytes) or not isinstance(one, Iterable) or not getattr(one, "ndim", 1):
        raise TypeError(
            f"{set_name(index, labels)} is {one!r}, not a collection of members; "
            f"write a set of one member as [{one!r}]"
        )
    collection: Any = one
    if hasattr(collection, "__array__"):
        collection = np.asarray(collection)
    elif not hasattr(collection, "__len__"):
        collection = list(collection)
    if not len(collection):
        raise ValueError(f"{set_name(index, labels)} is empty, so it has no hypothesis; remove it")
    if all(isinstance(member, bool | np.bool_) for member in collection):
        raise TypeError(
            f"{set_name(index, labels)} is a mask; pass its members, as numpy.flatnonzero(mask)"
        )
    return collection


def _encode(given: list[Any], labels: pd.Index | None) -> tuple[list[Ints], list[Any]]:
    if all(map(_holds_indices, given)):
        codes, indices = pd.factorize(np.concatenate(given, dtype=np.int64))
        ends = np.cumsum([len(one) for one in given])
        return np.split(codes, ends[:-1]), indices.tolist()
    code_of: dict[Any, int] = {}
    coded: list[Ints] = []
    for index, one in enumerate(given):
        values = one.tolist() if isinstance(one, np.ndarray) else one
        try:
            coded.append(np.array([code_of.setdefault(value, len(code_of)) for value in values]))
        except TypeError as error:
            raise TypeError(
                f"{set_name(index, labels)} has a member that cannot be hashed ({error}); "
                "a set is a flat collection of names or indices"
            ) from None
    members = list(code_of)
    _refuse_missing(members, coded, labels)
    return coded, members


def _holds_indices(one: object) -> bool:
    if isinstance(one, np.ndarray):
        return one.ndim == 1 and np.can_cast(one.dtype, np.int64)
    return isinstance(one, range)


def _refuse_missing(members: list[Any], coded: list[Ints], labels: pd.Index | None) -> None:
    # NaN differs from itself, so sets that hold it would be neither equal nor nested.
    missing = np.flatnonzero(pd.isna(np.fromiter(members, object, len(members))))
    if missing.size:
        index = next(i for i, codes in enumerate(coded) if missing[0] in codes)
        raise ValueError(
            f"{set_name(index, labels)} has a missing member ({members[missing[0]]!r}); remove it"
        )


def _without_repeats(one: Collection[Hashable]) -> Collection[Hashable]:
    """A local test that saw a member twice would count its evidence twice."""
    if isinstance(one, np.ndarray):
        return one[~pd.Index(one).duplicated()]
    return list(dict.fromkeys(one))
