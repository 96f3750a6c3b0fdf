"""The raw p-value of each node, from a local test or from given values."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xcherry.arguments.checks import as_pvalues, as_vector, listing, returned_pvalue
from xcherry.definitions.types import Floats, Ints
from xcherry.procedures.sets.distinct import DistinctSets, set_name

# One p-value a set, or p-values by the sets' names; or else a function of one set.
SetPvalues = ArrayLike | Mapping[Any, float]
SetTest = Callable[[Any], float] | SetPvalues
# From nodes to their p-values.
NodeTest = Callable[[Ints], Floats]


def node_test(test: SetTest, distinct: DistinctSets) -> NodeTest:
    if callable(test):
        return lambda nodes: np.array(
            [
                returned_pvalue(test(distinct.given[distinct.first[v]]), distinct.name(v))
                for v in nodes
            ]
        )
    # The smallest of the p-values that duplicates were given would be no p-value.
    p = np.zeros(distinct.first.size)
    np.maximum.at(p, distinct.node, given_pvalues(test, distinct.node.size, distinct.labels))
    return lambda nodes: p[nodes]


def given_pvalues(values: SetPvalues, n_sets: int, labels: pd.Index | None = None) -> Floats:
    """One p-value a set, in the order of the sets; it may share memory with the input."""
    p = as_vector("p-values", _by_name(values, labels))
    if p.size != n_sets:
        raise ValueError(f"got {p.size:,} p-values for {n_sets:,} sets; pass one for each set")
    try:
        return as_pvalues(p)
    except ValueError as error:
        outside = (p < 0) | (p > 1)
        offender = int(np.argmax(outside if outside.any() else np.isnan(p)))
        raise ValueError(f"{set_name(offender, labels)} has no valid p-value: {error}") from None


def _by_name(values: SetPvalues, labels: pd.Index | None) -> ArrayLike:
    if isinstance(values, pd.Series):
        if labels is None or values.index.equals(labels) or _is_unlabelled(values, labels):
            return values
        if values.index.has_duplicates:
            repeated = values.index[values.index.duplicated()]
            raise ValueError(f"got several p-values for {listing(repeated)}; pass one for each set")
        values = values.to_dict()
    if not isinstance(values, Mapping):
        return values
    if labels is None:
        raise ValueError("the p-values have names but the sets have none; pass the sets as a dict")
    absent = [name for name in labels if name not in values]
    if absent:
        raise ValueError(f"got no p-value for the sets named {listing(absent)}; pass one for each")
    unknown = [name for name in values if name not in labels]
    if unknown:
        raise ValueError(f"got p-values for {listing(unknown)}, which name no set; remove them")
    return [values[name] for name in labels]


def _is_unlabelled(values: pd.Series, labels: pd.Index) -> bool:
    """Whether the index only counts rows, and cannot be meant as the sets' names."""
    return values.index.equals(pd.RangeIndex(len(values))) and not labels.isin(values.index).all()
