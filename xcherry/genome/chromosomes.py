"""Chromosome names: when two mean the same, their natural order, and their numbering."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from xcherry.definitions.types import Ints

_LETTERED = ("X", "Y", "M")
# What a missing label has become once a column was turned into text.
_MISSING = frozenset({"", "nan", "NaN", "NA", "<NA>", "None"})


def spelling(label: object) -> str:
    """A label as text: b"13", 13 and 13.0 all give "13"."""
    if isinstance(label, bytes):
        return label.decode().strip()
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return str(label).strip()


def canonical(label: object) -> str:
    """The one name that all spellings of a chromosome share: "chr13" gives "13", "MT" gives "M"."""
    name = spelling(label)
    if name[:3].lower() == "chr" and len(name) > 3:
        name = name[3:]
    if name.isdecimal():
        return str(int(name))
    if name.upper() == "MT":
        return "M"
    return name.upper() if name.upper() in _LETTERED else name


def natural_key(label: object) -> tuple[Any, ...]:
    """Sorts 1, 2, ..., 10, X, Y, M, then the rest, in which runs of digits count as numbers."""
    name = canonical(label)
    if name.isdecimal():
        return (0, int(name))
    if name in _LETTERED:
        return (1, _LETTERED.index(name))
    parts = re.split(r"(\d+)", name)  # text and digits alternate, text first
    return (2, [int(part) if i % 2 else part for i, part in enumerate(parts)], name)


def natural_names(spellings: Iterable[str]) -> tuple[str, ...]:
    """Each chromosome once, in natural order; of several spellings, the first in the alphabet."""
    chosen = {canonical(name): name for name in sorted(set(spellings), reverse=True)}
    return tuple(sorted(chosen.values(), key=natural_key))


def encode(labels: np.ndarray | pd.api.extensions.ExtensionArray) -> tuple[Ints, list[str]]:
    """A small integer for each label, -1 where it is missing, and the spelling of each integer."""
    if isinstance(labels, np.ndarray) and labels.size:
        # Labels come in long runs, and comparing neighbours is much cheaper than hashing.
        heads = _run_starts(labels)
        kind = labels.dtype if labels.dtype.kind in "iuf" else object
        codes, distinct = pd.factorize(labels[heads].astype(kind))
        lengths = np.diff(heads, append=labels.size)
    else:
        codes, distinct = pd.factorize(pd.Series(labels))
        lengths = None
    spelled = [spelling(label) for label in distinct]
    names = [name for name in dict.fromkeys(spelled) if name not in _MISSING]
    number = {name: i for i, name in enumerate(names)}
    codes = recode(codes, [number.get(name, -1) for name in spelled])
    return (codes if lengths is None else np.repeat(codes, lengths)), names


def recode(codes: Ints, numbers: Sequence[int]) -> Ints:
    """numbers[codes] in the smallest signed type; -1 stays -1."""
    return np.array([*numbers, -1], np.min_scalar_type(-1 - max([0, *numbers])))[codes]


def _run_starts(labels: np.ndarray) -> Ints:
    changed = np.ones(labels.size, bool)
    try:
        changed[1:] = ~(labels[1:] == labels[:-1])
    except TypeError:  # pd.NA refuses to be compared
        changed[:] = True
    return np.flatnonzero(changed)
