"""The strata: the samples that may be exchanged, by the categorical covariates."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xcherry.definitions.thresholds import LOG_ENOUGH_PERMUTATIONS
from xcherry.definitions.types import Ints


def find_strata(
    covariates: pd.DataFrame, n_strata: int, subjects: pd.Series | None = None
) -> tuple[list[Hashable], Ints]:
    """The strata's names, and each sample's stratum.

    They are the last `n_strata` covariates or, without any, the categorical ones. `subjects`
    within whom samples are compared are always strata.
    """
    columns = [column for _, column in covariates.items()]
    always = [] if subjects is None else [subjects]
    if n_strata:
        chosen = columns[-n_strata:]
    else:
        factors = [column for column in columns + always if is_factor(column)]
        chosen = [factors[k] for k in choose_strata([cross([column]) for column in factors])]
    names = list(dict.fromkeys(column.name for column in chosen + always))
    return names, cross([np.zeros(len(covariates)), *chosen, *always])


def cross(columns: Sequence[ArrayLike]) -> Ints:
    """A number for each combination of levels, by the order in which they first occur."""
    numbers: dict[tuple[object, ...], int] = {}
    keys = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def choose_strata(factors: Sequence[Ints]) -> list[int]:
    """Which factors to permute within: the finest, and each other that leaves enough to permute.

    The choice sees neither the phenotype nor the values.
    """
    chosen: list[int] = []
    room = 0.0
    for k in sorted(range(len(factors)), key=lambda k: -factors[k].max()):
        sizes = np.bincount(cross([factors[j] for j in [*chosen, k]]))
        left = math.fsum(math.lgamma(size + 1) for size in sizes)
        if left >= min(room, LOG_ENOUGH_PERMUTATIONS):
            chosen, room = [*chosen, k], left
    return sorted(chosen)


def is_factor(column: pd.Series) -> bool:
    """Whether the model fits a mean to each of its values."""
    return column.infer_objects().dtype.kind not in "iufmM" or column.nunique() == 2
