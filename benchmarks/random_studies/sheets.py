"""The samples of a random study: its phenotype, its subjects and its covariates."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks.random_studies.levels import ABSENT, Levels


@dataclass
class Sheet:
    """The columns and options that `discover` gets, and the truth behind them.

    Attributes
    ----------
    tested
        Samples x terms. Planted positions follow the last.
    cases
        From 0 to 1: how far a sample is on the side of the smallest group, or of a high phenotype.
        Confounders, gaps, depth and spread follow it.
    subjects
        Each sample's number of its subject, if some share one.
    units
        The number of independent values that the test compares.
    nuisance
        The terms that some positions follow besides, each as it acts.
    """

    columns: dict[str, np.ndarray]
    tested: np.ndarray
    cases: np.ndarray
    units: int
    options: dict[str, Any] = field(default_factory=dict)
    subjects: np.ndarray | None = None
    nuisance: list[np.ndarray] = field(default_factory=list)


def make_sheet(levels: Levels, rng: np.random.Generator) -> Sheet:
    ratio = 1 if levels["imbalance"] == ABSENT else int(levels["imbalance"])
    sheet = _MAKERS[levels["phenotype"]](int(levels["size"]), ratio, rng)
    if sheet.subjects is not None:
        sheet.columns["who"] = np.char.add("s", sheet.subjects.astype(str))
        sheet.options["subject"] = "who"
    for number in range(int(levels["covariates"])):
        given, acting = _covariate(levels, sheet, rng)
        sheet.columns[f"x{number}"] = given
        sheet.options.setdefault("covariates", []).append(f"x{number}")
        sheet.nuisance += acting
    return sheet


def scaled(x: np.ndarray) -> np.ndarray:
    return (x - x.mean()) / (x.std() or 1)


def _covariate(
    levels: Levels, sheet: Sheet, rng: np.random.Generator
) -> tuple[np.ndarray, list[np.ndarray]]:
    """As it is given, and the terms by which it acts."""
    z = rng.normal(size=sheet.cases.size)
    if levels["phenotype"] == "subjects":
        z = z[sheet.subjects]
    if levels["confounding"] == "range":
        z *= 3.0**-sheet.cases
    z = scaled(z + {"weak": 0.3, "strong": 0.7}.get(levels["confounding"], 0) * scaled(sheet.cases))
    if levels["shape"] == "levels":
        third = np.searchsorted(np.quantile(z, [1 / 3, 2 / 3]), z)
        return np.array(["low", "mid", "high"])[third], [1.0 * (third == k) for k in (1, 2)]
    given = np.exp(z) if levels["shape"] == "log" else 50 + 10 * z
    return given, [(z + 1) ** 2 if levels["shape"] == "curved" else z]


def _split(n: int, ratio: int) -> np.ndarray:
    """0 and 1, with `ratio` times as many of 0."""
    return 1 * (np.arange(n) >= n - max(round(n / (1 + ratio)), 3))


def _named(y: np.ndarray) -> np.ndarray:
    return np.array(["A", "B", "C", "D"])[y]


def _two_groups(n: int, ratio: int, rng: np.random.Generator) -> Sheet:
    y = _split(n, ratio)
    return Sheet({"y": _named(y)}, y[:, None], y, n)


def _k_groups(n: int, ratio: int, rng: np.random.Generator) -> Sheet:
    k = 3 if n < 24 else rng.integers(3, 5)
    sizes = np.cumsum(np.geomspace(ratio, 1, k))
    y = np.searchsorted(n * sizes / sizes[-1], np.arange(n) + 0.5)
    return Sheet({"y": _named(y)}, np.eye(k)[y, 1:], 1 * (y == k - 1), n)


def _numbers(n: int, ratio: int, rng: np.random.Generator) -> Sheet:
    z = rng.normal(size=n)
    y = z if ratio == 1 else np.exp(z * ratio / 4)
    return Sheet({"y": y}, y[:, None], z.argsort().argsort() / (n - 1), n)


def _survival(n: int, ratio: int, rng: np.random.Generator) -> Sheet:
    death, end = rng.exponential(size=n), rng.uniform(0.3, 1, n)
    end *= np.quantile(death / end, max(0.8 / ratio, 4 / n))
    time, dead = np.minimum(death, end), 1 * (death <= end)
    martingale = dead - time
    early = (-death).argsort().argsort() / (n - 1)
    return Sheet({"y": 36 * time, "dead": dead}, martingale[:, None], early, n, {"event": "dead"})


def _pairs(n: int, ratio: int, rng: np.random.Generator) -> Sheet:
    subjects, y = np.divmod(np.arange(n), 2)
    return Sheet({"y": _named(y)}, y[:, None], y, n // 2 + 1, subjects=subjects)


def _subjects(n: int, ratio: int, rng: np.random.Generator) -> Sheet:
    subjects = np.repeat(np.arange(n), rng.integers(1, 4, n) if rng.random() < 0.5 else 2)
    y = _split(n, ratio)[subjects]
    return Sheet({"y": _named(y)}, y[:, None], y, n, subjects=subjects)


def _partly_paired(n: int, ratio: int, rng: np.random.Generator) -> Sheet:
    pairs = n // rng.choice([3, 6])
    single = n - 2 * pairs
    subjects = np.r_[np.arange(2 * pairs) // 2, pairs + np.arange(single)]
    y = np.r_[np.arange(2 * pairs) % 2, _split(single, ratio)]
    return Sheet({"y": _named(y)}, y[:, None], y, n - pairs, subjects=subjects)


def _panel(n: int, ratio: int, rng: np.random.Generator) -> Sheet:
    y = 1 * (np.arange(n) == n - 1)
    return Sheet({"y": _named(y)}, y[:, None], y, n)


def _interacting(
    y: np.ndarray, other: np.ndarray, units: int, subjects: np.ndarray | None = None
) -> Sheet:
    columns = {"y": _named(y), "other": _named(other) if other.dtype.kind == "i" else other}
    options = {"interaction": "other"}
    return Sheet(columns, (y * other)[:, None], y, units, options, subjects, [y, other])


def _interaction_factor(n: int, ratio: int, rng: np.random.Generator) -> Sheet:
    y = _split(n, ratio)
    other = np.r_[_split(n - y.sum(), ratio), 1 - _split(y.sum(), ratio)]
    return _interacting(y, other, n)


def _interaction_number(n: int, ratio: int, rng: np.random.Generator) -> Sheet:
    y = _split(n, ratio)
    return _interacting(y, rng.beta(4 + y, 8), n)


def _interaction_within(n: int, ratio: int, rng: np.random.Generator) -> Sheet:
    subjects, visit = np.divmod(np.arange(n), 2)
    return _interacting(_split(n // 2, ratio)[subjects], visit, n // 2 + 2, subjects)


_MAKERS = {
    "two_groups": _two_groups,
    "k_groups": _k_groups,
    "numbers": _numbers,
    "survival": _survival,
    "pairs": _pairs,
    "subjects": _subjects,
    "partly_paired": _partly_paired,
    "panel": _panel,
    "interaction_factor": _interaction_factor,
    "interaction_number": _interaction_number,
    "interaction_within": _interaction_within,
}
