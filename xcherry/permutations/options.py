"""From a call's arguments to the permutations of its model."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xcherry._checks import check_count, listing
from xcherry._typing import Ints, Seed
from xcherry._warnings import warn
from xcherry.model.columns import Variable, Variables, listed
from xcherry.model.design import Design
from xcherry.model.variables import Model
from xcherry.permutations.draw import Permutations, choose_strata, cross, draw_permutations

# Multiplications that take a few seconds, and what the rest of a position's scan costs in them.
_CHEAP, _SCREEN = 1e11, 50
_MANY_TIES = 10  # enough to tell their share
_WEAK = 0.2  # an alpha beyond which a result claims nothing
_MOST = 100_000  # each keeps some hundred windows


@dataclass(frozen=True, eq=False)
class Permuted:
    """A model with its permutations. `facts` adds to the model's how they were drawn."""

    model: Model
    permutations: Permutations
    facts: dict[str, Any]


def with_strata(
    dataset: xr.Dataset, covariates: Variables, strata: Variables
) -> tuple[list[Variable], int]:
    """The covariates followed by the strata as levels, and the number of the latter.

    Differences between strata survive every permutation. Left in the statistics, they would hide
    the differences within.
    """
    given = listed(strata)
    names = [variable for variable in given if isinstance(variable, str)]
    factors = [_as_levels(dataset, variable) for variable in given]
    rest = [v for v in listed(covariates) if not (isinstance(v, str) and v in names)]
    return [*rest, *factors], len(factors)


def permute(model: Model, n_strata: int, count: int, rng: Seed, alpha: float | None) -> Permuted:
    """Draw the permutations. The model's last `n_strata` covariates are the strata; without any,
    its categorical covariates are. `alpha` is the run's, if it has one."""
    count = check_count("permutations", count)
    if alpha is not None and 1 / (count + 1) > alpha:
        raise ValueError(
            f"with permutations={count:,} no p-value is below 1/{count + 1:,}, so nothing can be "
            f"rejected at alpha={alpha:g}; pass {round(50 / alpha):,} or more"
        )
    names, strata = find_strata(model.design, model.covariates, n_strata)
    drawn = draw_permutations(model.design, count, strata, rng)
    level = 0.05 if alpha is None else alpha
    if drawn.tied / drawn.total > level:
        merge = "" if strata is None else "merge strata or "
        advice = merge + discover_advice(model.design, strata, level)
        warn_if_too_few(drawn.tied, drawn.total, drawn.enumerated, level, advice)
    return Permuted(model, drawn, {**model.facts, **permutation_facts(drawn, count, names)})


def permutation_facts(drawn: Permutations, count: int, strata: list[Any]) -> dict[str, Any]:
    """What a result records of its permutations, of which `count` were asked for."""
    return {
        "permutations": drawn.total if drawn.enumerated else count,
        "enumerated": drawn.enumerated,
        "seed": drawn.seed,
        "strata": strata,
    }


def find_strata(
    design: Design, covariates: pd.DataFrame, n_strata: int
) -> tuple[list[Any], Ints | None]:
    """Like `default_strata`, unless the last `n_strata` covariates were given as the strata."""
    if not n_strata:
        return default_strata(design, covariates)
    given = covariates.iloc[:, -n_strata:]
    return list(given), cross([column for _, column in given.items()])


def default_strata(
    design: Design, covariates: pd.DataFrame, *, thirds: bool = False
) -> tuple[list[Any], Ints | None]:
    """The names of the covariates within whose levels to permute, and each sample's stratum.

    With `thirds`, numbers count too, by the third of the fitted values in which a sample lies.
    """
    columns = [column for _, column in covariates.items() if design.intercept]
    factors = [(column.name, cross([column])) for column in columns if _is_factor(column)]
    if thirds and any(column.nunique() > 2 and not _is_factor(column) for column in columns):
        fitted = design.phenotype - design.direction * (design.direction @ design.phenotype)
        factors.append((None, np.searchsorted(np.quantile(fitted, [1 / 3, 2 / 3]), fitted)))
    chosen = [factors[k] for k in choose_strata([codes for _, codes in factors])]
    return [name for name, _ in chosen], cross([codes for _, codes in chosen]) if chosen else None


def choose_count(permutations: int | Literal["auto"], m: int, size: int) -> int:
    """The number to draw for `m` positions; `size` is the samples times the contrasts."""
    if isinstance(permutations, str) and permutations == "auto":
        return 1000 * int(np.clip(_CHEAP / (m * (size + _SCREEN)) // 1000, 1, 10))
    if check_count("permutations", permutations) > _MOST:
        raise ValueError(
            f"permutations is {permutations:,}; pass at most {_MOST:,}, which is enough for "
            f"alpha={50 / _MOST:g}"
        )
    return int(permutations)


def require_reach(drawn: Permutations, alpha: float, units: str, banded: bool) -> None:
    """Refuse a run in which nothing could be significant."""
    least = drawn.tied / drawn.total
    if least <= alpha:
        return
    reached, enough = _rounded_up(least), min(round(50 / alpha), _MOST)
    if drawn.enumerated:
        cause = f"these {units} can be permuted in only {round(1 / least):,} distinct ways"
        remedy = f"add {units}"
    elif alpha < 1 / (_MOST + 1):
        raise ValueError(
            f"at most {_MOST:,} permutations can be drawn, so nothing can be significant at "
            f"alpha={alpha:g}: pass alpha={1 / _MOST:g} or more, with permutations={_MOST}"
        )
    elif drawn.total <= enough:
        cause = f"only {drawn.total - 1:,} permutations were drawn"
        remedy = f"pass permutations={enough}"
    else:
        cause = f"{least:.0%} of the permutations equal the observed phenotype"
        remedy = f"add {units}"
    if banded:
        cause += f" (the covariates predict the phenotype, so only like {units} are exchanged)"
    problem = f"{cause}, so nothing can be significant at alpha={alpha:g}"
    if reached >= 1:
        raise ValueError(f"{problem} or any other; {remedy}, or merge strata")
    weak = (
        ". At that level a result can rank candidates for a larger study, but claims nothing"
        if reached > _WEAK
        else ""
    )
    raise ValueError(
        f"{problem}. The smallest alpha that can be reached is {reached:g}: {remedy}, or pass "
        f"alpha={reached:g} and report {100 * (1 - reached):.10g}% confidence{weak}"
    )


def discover_advice(design: Design, strata: Ints | None, alpha: float) -> str:
    """How `discover` can test this design, or why it cannot. `strata` are those it would use."""
    _, sizes = np.unique(design.phenotype, return_counts=True)
    if sizes.size == 2 and sizes.min() == 1:
        return "add samples, since a group needs two"
    # With many samples, ties are too rare to be worth counting well.
    drawn = draw_permutations(design, 10_000 if design.n < 100 else 1000, strata, 0)
    least = drawn.tied / drawn.total
    if drawn.enumerated or drawn.tied > _MANY_TIES:
        if least <= alpha:
            return "use .cherry.discover, which calibrates by permutations"
        if least > _WEAK:
            reach = f"no alpha below {_rounded_up(least):g}"
            return f"add samples, since permutations of these can reach {reach}"
        return (
            f"add samples, or use .cherry.discover with alpha={_rounded_up(least):g}, the smallest "
            "that permutations of these samples can reach"
        )
    if alpha >= 0.005:
        return "use .cherry.discover, which calibrates by permutations"
    alpha = max(alpha, _rounded_up(10 / _MOST))
    count = min(round(50 / alpha), _MOST)
    return f"use .cherry.discover with alpha={alpha:g} and permutations={count}"


def _rounded_up(rate: float) -> float:
    """To two digits."""
    scale = 10 ** (1 - math.floor(math.log10(rate)))
    return math.ceil(rate * scale - 1e-9) / scale


def warn_if_too_few(
    tied: int,
    total: int,
    enumerated: bool,
    alpha: float,
    advice: str = "add samples or merge strata",
) -> None:
    if tied / total <= alpha:
        return
    cause, remedy = (
        (f"this design has only {total:,} distinct permutations", advice)
        if enumerated
        else (f"{total - 1:,} permutations were drawn", "pass more permutations")
    )
    warn(
        f"{cause}, so no p-value is below {tied:,}/{total:,} and nothing can be rejected at "
        f"alpha={alpha:g}; {remedy}"
    )


def _as_levels(dataset: xr.Dataset, variable: Variable) -> xr.DataArray:
    if not isinstance(variable, xr.DataArray):
        if not isinstance(variable, Hashable) or variable not in dataset.variables:
            vectors = [name for name, found in dataset.variables.items() if found.ndim == 1]
            raise KeyError(
                f"strata are named by a variable along the samples, and there is no {variable!r}; "
                f"choose from {listing(vectors, 30)}"
            )
        variable = dataset[variable]
    if variable.ndim != 1 or variable.dtype.kind not in "iufmM":
        return variable
    column = pd.Series(variable.to_numpy())
    return variable.copy(data=np.where(column.isna(), "", column.astype(str)).astype(object))


def _is_factor(column: pd.Series) -> bool:
    """Whether the model fits a mean to each of its values."""
    return column.infer_objects().dtype.kind not in "iufmM" or column.nunique() == 2
