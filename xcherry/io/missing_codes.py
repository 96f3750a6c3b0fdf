"""Numbers that stand for "unknown", among the values or in a sample sheet."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from xcherry.definitions.types import Floats
from xcherry.display.warnings import warn
from xcherry.io.text import names

# The numbers and words that the user has called missing, as given and as they are used.
Missing = float | str | Sequence[float | str] | None
Codes = Collection[float | str]

_NEGATIVE_CODES = (-9, -99, -999, -9999)
_POSITIVE_CODES = (999, 9999)
# PLINK codes these as 1 and 2, with 0 for unknown. In another column 0, 1, 2 may be a dose.
_ONE_OR_TWO = re.compile(r"sex|pheno(type)?\d*")


def as_codes(missing: Missing) -> tuple[float | str, ...]:
    many = isinstance(missing, list | tuple | set | np.ndarray)
    given: Any = () if missing is None else missing if many else [missing]
    if not all(isinstance(code, Real | str) and not isinstance(code, bool) for code in given):
        raise ValueError(f"missing is {missing!r}; pass a number, a word, or a list of them")
    numbers = (re.fullmatch(r"-?\d+\.?\d*", str(code)) for code in given)
    return tuple(float(n[0]) if n else code for n, code in zip(numbers, given, strict=True))


def decoded(name: str, values: np.ndarray, source: str, missing: Codes, plink: bool) -> np.ndarray:
    """A sheet's numbers with `missing` and PLINK's codes as NaN. Likely codes are reported."""
    if names.key(name) in ("fid", "iid", "pat", "mat"):
        return values
    levels = np.unique(values[~np.isnan(values)])
    codes: list[float] = []
    if plink:
        levels, codes = levels[levels != -9], [-9]
        if _ONE_OR_TWO.fullmatch(names.key(name)) and levels.tolist() == [0, 1, 2]:
            warn(f"{source}: read 0 in column {name!r} as missing, as PLINK does beside 1 and 2")
            codes.append(0)
    # -1, 0 and 1 are levels in many columns, so they are codes only where they look like one.
    codes += [c for c in missing if not isinstance(c, str) and abs(c) > 1]
    if (code := _likely_code(levels)) is not None and code in missing:
        codes.append(code)
    elif code is not None:
        odd = "the only negative number" if code < 0 else "far above the other numbers"
        warn(
            f"{source}: {code:g} is {odd} in column {name!r}, and is read as a value; if it means "
            f"unknown, pass missing={code:g}"
        )
    unknown = np.isin(values, codes)
    return np.where(unknown, np.nan, values) if unknown.any() else values


def _likely_code(levels: np.ndarray) -> float | None:
    """Among a column's distinct numbers, in order."""
    if not levels.size:
        return None
    if levels[0] in _NEGATIVE_CODES and (levels[1:] >= 0).all():
        return float(levels[0])
    if levels.size > 4 and levels[0] == -1 and levels[1] > 1:
        return -1
    if levels.size > 2 and levels[-1] in _POSITIVE_CODES and levels[-2] < levels[-1] / 5:
        return float(levels[-1])
    return None


def blanked(values: Floats, missing: Codes) -> Floats:
    codes = [code for code in missing if not isinstance(code, str)]
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


class _Extreme(NamedTuple):
    """A block's least or greatest value, without its sign. Only a usual code is looked into."""

    size: float
    next_size: float
    times: int = 0
    # How often it stands in the row after itself.
    repeats: int = 0


def _extreme(values: Floats, sign: int) -> _Extreme:
    reduce = (np.fmax if sign > 0 else np.fmin).reduce
    value = float(reduce(values, axis=None, initial=0))
    if value != -1 and -abs(value) not in _NEGATIVE_CODES:
        return _Extreme(abs(value), abs(value))
    found = values == value
    following = abs(float(reduce(values, axis=None, initial=0, where=~found)))
    return _Extreme(abs(value), following, int(found.sum()), int((found[1:] & found[:-1]).sum()))


def without_codes(
    blocks: Iterable[dict[str, np.ndarray]], missing: Codes, source: object
) -> Iterator[dict[str, np.ndarray]]:
    """Blocks of a cohort, whose values have gone through `ValueCodes`."""
    codes = ValueCodes(missing)
    for block in blocks:
        yield block | {"value": codes(block["value"])}
    codes.report(source)


class ValueCodes:
    """Blanks the `missing` values of a cohort, and notices a code that the user has not named."""

    def __init__(self, missing: Codes) -> None:
        self._missing = missing
        self._extremes: dict[int, list[_Extreme]] = {-1: [], 1: []}
        self._examples: set[float] = set()

    def __call__(self, values: Floats) -> Floats:
        values = blanked(values, self._missing)
        for sign, extremes in self._extremes.items():
            extremes.append(_extreme(values, sign))
        if len(self._examples) < 100:
            some = values.flat[:1000]
            self._examples.update(some[some >= 0].tolist())
        return values

    def report(self, source: object) -> None:
        for sign, extremes in self._extremes.items():
            size = max((e.size for e in extremes), default=0)
            others = max((e.next_size if e.size == size else e.size for e in extremes), default=0)
            times = sum(e.times for e in extremes if e.size == size)
            repeats = sum(e.repeats for e in extremes if e.size == size)
            code = sign * size
            apart = others == 0 if code == -1 else others < size / 3
            # An amplification can be 9 copies and a loss -1, but these come in runs.
            in_calls = code == 9 or (code == -1 and self._examples <= {0, 1, 2, 3})
            is_call = in_calls and (times < 3 or 2 * repeats >= times)
            if times and apart and not is_call and not (code == -1 and self._examples <= {0, 1}):
                warn(
                    f"{source}: {code:g} is far from all other values, and is read as a "
                    f"measurement ({times:,} in all), which can give false loci; if it means "
                    f"unknown, pass missing={code:g}"
                )
