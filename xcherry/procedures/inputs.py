"""P-values and labels as the procedures on single hypotheses take them."""

from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xcherry.arguments.checks import as_pvalues, listing
from xcherry.arguments.selection import labels_of
from xcherry.definitions.types import Floats, PerHypothesis

A = TypeVar("A", bound=np.ndarray)


def read_only(array: A) -> A:
    """A copy that cannot be changed."""
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def unlabelled(values: PerHypothesis) -> ArrayLike:
    """The numbers of a dict; anything else as it is."""
    return list(values.values()) if isinstance(values, dict) else values


def labelled_pvalues(p: PerHypothesis) -> tuple[Floats, pd.Index | None]:
    """A read-only copy of the p-values, and their labels if they have any."""
    return read_only(as_pvalues(unlabelled(p))), labels_of(p)


def check_same_labels(name: str, given: pd.Index | None, labels: pd.Index | None) -> None:
    """Inputs are paired by position, which is wrong if their labels say otherwise."""
    if given is not None and labels is not None and not given.equals(labels):
        raise ValueError(
            f"the labels of {name} ({listing(given, 4)}) differ from those of the hypotheses "
            f"({listing(labels, 4)}), or their order does; reindex {name}"
        )
