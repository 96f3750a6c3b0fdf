"""From a call's arguments to the permutations of its model."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.arguments.checks import check_count, listing
from xcherry.definitions.types import Seed
from xcherry.display.warnings import warn
from xcherry.model.caveats import with_caveats
from xcherry.model.columns import Variable, Variables, listed
from xcherry.model.plan import PermutationPlan, plan_of
from xcherry.model.variables import Model
from xcherry.permutations.draw import DrawnPermutations, Permutations, draw_plan

# Multiplications that take a few seconds, and what the rest of a position's scan costs in them.
_CHEAP, _SCREEN = 1e11, 50
_MANY_TIES = 10  # enough to tell their share
_WEAK = 0.2  # an alpha beyond which a result claims nothing
_MOST = 100_000  # each keeps some hundred windows


@dataclass(frozen=True, eq=False)
class PermutedModel:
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


def permute(
    model: Model, n_strata: int, count: int, rng: Seed, alpha: float | None
) -> PermutedModel:
    """Draw the permutations. The model's last `n_strata` covariates are the strata; without any,
    its categorical covariates are. `alpha` is the run's, if it has one."""
    count = check_count("permutations", count)
    if alpha is not None and 1 / (count + 1) > alpha:
        raise ValueError(
            f"with permutations={count:,} no p-value is below 1/{count + 1:,}, so nothing can be "
            f"rejected at alpha={alpha:g}; pass {round(50 / alpha):,} or more"
        )
    plan = plan_of(model.design, model.covariates, model.transform, len(model.values), n_strata)
    drawn = draw_plan(plan, count, rng)
    level = 0.05 if alpha is None else alpha
    if drawn.tied / drawn.total > level:
        advice = ("merge strata or " if plan.names else "") + discover_advice(plan, level)
        warn_if_too_few(drawn.tied, drawn.total, drawn.enumerated, level, advice)
    facts = with_plan(model.facts, plan, drawn, count)
    return PermutedModel(replace(model, design=plan.study.design), drawn.tiled(), facts)


def with_plan(
    facts: Mapping[str, Any], plan: PermutationPlan, drawn: DrawnPermutations, count: int
) -> dict[str, Any]:
    """Warn of what the plan shows, and record it. `count` permutations were asked for."""
    for limit in plan.limits:
        warn(limit)
    return with_caveats(facts, plan.caveats) | {
        "transform": plan.study.design.transform,
        "permutations": drawn.total if drawn.enumerated else count,
        "enumerated": drawn.enumerated,
        "seed": drawn.seed,
        "strata": list(plan.names),
        "bands": plan.n_bands,
        "curved_terms": 0 if plan.curves is None else len(plan.curves),
    }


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


def require_reachable_alpha(
    plan: PermutationPlan, drawn: DrawnPermutations, alpha: float, units: str
) -> None:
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
    cells = plan.study.cells
    if drawn.enumerated and cells is not None and sorted(np.bincount(cells))[:-1] == [1]:
        alike = " that share its strata" if plan.names else ""
        cause = f"one sample can take the place of only {drawn.total - 1:,} others"
        remedy = f"compare it with at least {math.ceil(1 / alpha) - 1:,} controls{alike}"
    if plan.n_bands:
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


def discover_advice(plan: PermutationPlan, alpha: float) -> str:
    """How `discover` can test this study, or why it cannot."""
    # With many samples, ties are too rare to be worth counting well.
    drawn = draw_plan(plan, 10_000 if plan.study.design.n < 100 else 1000, 0)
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
