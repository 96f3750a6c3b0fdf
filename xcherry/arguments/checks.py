"""Validation of the arguments that many calls share."""

from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xcherry.definitions.types import Floats


def listing(items: Iterable[object], limit: int = 12) -> str:
    """The first few items, for a message."""
    names = [str(item) for item in items]
    more = f", ... ({len(names):,} in all)" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def check_alpha(alpha: float) -> float:
    if isinstance(alpha, bool) or not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha is {alpha!r}; pass an error rate between 0 and 1, such as 0.05")
    return float(alpha)


def check_count(name: str, value: int, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise ValueError(f"{name} is {value!r}; pass a whole number of at least {least}")
    return int(value)


def check_flag(name: str, value: bool) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} is {value!r}; pass True or False")
    return bool(value)


def check_choice(name: str, value: object, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} is {value!r}; pass one of {listing(map(repr, choices))}")
    return value


def as_vector(name: str, values: ArrayLike) -> Floats:
    """A one-dimensional float64 array; it may share memory with the input."""
    try:
        vector = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers: {error}") from None
    if vector.ndim != 1:
        raise ValueError(f"{name} have shape {vector.shape}; pass a one-dimensional array")
    return vector


def refuse_mask(p: object) -> None:
    """False would count as a p-value of 0. Lazy input is not computed."""
    if isinstance(p, list | tuple):
        is_mask = any(isinstance(value, bool | np.bool_) for value in p)
    else:
        is_mask = getattr(getattr(p, "dtype", None), "kind", None) == "b"
    if is_mask:
        raise ValueError(
            "the p-values are True and False; pass the p-values themselves, and use a mask as a "
            "selection on the result"
        )


def as_pvalues(p: ArrayLike, *, missing: bool = False) -> Floats:
    """A vector of p-values. NaN passes only where `missing` is set."""
    refuse_mask(p)
    vector = as_vector("p-values", p)
    if vector.size and not (vector.min() >= 0 and vector.max() <= 1):
        outside = np.flatnonzero((vector < 0) | (vector > 1))
        if outside.size:
            raise ValueError(
                f"p-values must lie in [0, 1], but number {outside[0]} is {vector[outside[0]]:g} "
                f"({outside.size:,} lie outside); convert scores such as -log10(p) first"
            )
        if not missing:
            first = np.flatnonzero(np.isnan(vector))[0]
            raise ValueError(f"p-value number {first} is missing; remove it, or set it to 1")
    return vector


def as_weights(weights: ArrayLike | None, m: int) -> Floats:
    """One positive weight a hypothesis; all ones for None."""
    if weights is None:
        return np.ones(m)
    vector = as_vector("weights", weights)
    if vector.size != m:
        raise ValueError(f"got {vector.size:,} weights for {m:,} hypotheses; pass one for each")
    bad = np.flatnonzero(~(np.isfinite(vector) & (vector > 0)))
    if bad.size:
        raise ValueError(
            f"weights must be positive and finite, but number {bad[0]} is {vector[bad[0]]:g}; "
            "to leave a hypothesis out, remove it from the input"
        )
    return vector


def returned_pvalue(value: Any, subject: str) -> float:
    """What a user's local test gave for `subject`, if it is a p-value."""
    try:
        p = np.nan if isinstance(value, bool | np.bool_) else float(value)
    except (TypeError, ValueError):
        p = np.nan
    if not 0 <= p <= 1:
        raise ValueError(
            f"the local test returned {value!r} for {subject}; it must return one p-value in "
            "[0, 1] (return 1 where there is nothing to test)"
        )
    return p


def check_region(left: int, right: int, m: int) -> tuple[int, int]:
    if not (isinstance(left, Integral) and isinstance(right, Integral) and 0 <= left <= right < m):
        raise IndexError(
            f"({left}, {right}) is no region; pass whole numbers with 0 <= left <= right <= {m - 1}"
        )
    return int(left), int(right)
