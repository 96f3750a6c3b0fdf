"""Numbers that stand for "unknown", among the values or in a sample sheet."""

import re
from collections.abc import Collection, Sequence
from numbers import Real

import numpy as np

from xcherry._typing import Floats
from xcherry._warnings import warn
from xcherry.io.text import names

# The numbers and words that the user has called missing, as given and as they are used.
Missing = float | str | Sequence[float | str] | None
Codes = Collection[float | str]

_NEGATIVE_CODES = (-9, -99, -999, -9999)
_POSITIVE_CODES = (999, 9999)
# PLINK codes these as 1 and 2, with 0 for unknown. In another column 0, 1, 2 may be a dose.
_ONE_OR_TWO = re.compile(r"sex|pheno(type)?\d*")


def as_codes(missing: Missing) -> tuple[float | str, ...]:
    given = [] if missing is None else missing if isinstance(missing, list | tuple) else [missing]
    if not all(isinstance(code, Real | str) and not isinstance(code, bool) for code in given):
        raise ValueError(f"missing is {missing!r}; pass a number, a word, or a list of them")
    numbers = (re.fullmatch(r"-?\d+\.?\d*", str(code)) for code in given)
    return tuple(float(n[0]) if n else code for n, code in zip(numbers, given, strict=True))


def decoded(name: str, values: np.ndarray, source: str, missing: Codes, plink: bool) -> np.ndarray:
    """A sheet's numbers with `missing` and PLINK's codes as NaN. Likely codes are reported."""
    if names.key(name) in ("fid", "iid", "pat", "mat"):
        return values
    levels = np.unique(values[~np.isnan(values)])
    codes = []
    if plink:
        levels, codes = levels[levels != -9], [-9]
        if _ONE_OR_TWO.fullmatch(names.key(name)) and levels.tolist() == [0, 1, 2]:
            warn(f"{source}: read 0 in column {name!r} as missing, as PLINK does beside 1 and 2")
            codes.append(0)
    # -1, 0 and 1 are levels in many columns, so they are codes only where they look like one.
    codes += [c for c in missing if not isinstance(c, str) and abs(c) > 1]
    if (code := _likely_code(levels)) in missing:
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


class ValueCodes:
    """Blanks the `missing` values of a cohort, and notices a code that the user has not named."""

    def __init__(self, missing: Codes) -> None:
        self._missing = missing
        # Of each part: its least value, how often it occurs, how often in the row after itself,
        # and the next least value.
        self._lows: list[tuple[float, int, int, float]] = []
        self._examples: set[float] = set()

    def __call__(self, values: Floats) -> Floats:
        values = blanked(values, self._missing)
        least = next_least = float(np.fmin.reduce(values, axis=None, initial=np.inf))
        count = again = 0
        if least in (-1, *_NEGATIVE_CODES):
            found = values == least
            count, again = int(found.sum()), int((found[1:] & found[:-1]).sum())
            next_least = float(values.min(initial=np.inf, where=values > least))
        self._lows.append((least, count, again, next_least))
        if len(self._examples) < 100:
            some = values.flat[:1000]
            self._examples.update(some[some >= 0].tolist())
        return values

    def report(self, source: object) -> None:
        code = min((low[0] for low in self._lows), default=0)
        count, again = (sum(low[i] for low in self._lows if low[0] == code) for i in (1, 2))
        others = min((low[3] if low[0] == code else low[0] for low in self._lows), default=0)
        if code == -1 and self._are_calls(count, again):
            return
        if count and others >= (0 if code >= -9 else code / 2):
            warn(
                f"{source}: {code:g} is far from all other values, and is read as a measurement "
                f"({count:,} in all), which can give false loci; if it means unknown, pass "
                f"missing={code:g}"
            )

    def _are_calls(self, count: int, again: int) -> bool:
        """A loss is -1 too. Beside 0, 1 and 2 it comes in runs, as a missing genotype does not."""
        if not self._examples <= {0, 1, 2, 3}:
            return False
        return self._examples <= {0, 1} or count < 3 or 2 * again >= count
