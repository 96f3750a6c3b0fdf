"""The result of a DAG procedure."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal, Self

import numpy as np

from xcherry.arguments.checks import check_alpha, check_choice
from xcherry.arguments.selection import Selection
from xcherry.display.warnings import warn
from xcherry.procedures.dag.linear_program import LeastFalse
from xcherry.procedures.result import share_of
from xcherry.procedures.sets.result import SetResult


@dataclass(frozen=True, eq=False, repr=False)
class DagResult(SetResult):
    """What `dag` found. Adjusted p-values above `alpha` are NaN.

    Arrays follow the order of the sets. A selection is None (all sets), a mask, 0-based indices or
    names. Bounds count sets, and hold for all selections at once.
    """

    def at(self, alpha: float) -> Self:
        """The same analysis at a lower familywise error rate."""
        alpha = check_alpha(alpha)
        if alpha > self.alpha:
            raise ValueError(
                f"alpha is {alpha:g}, but the procedure stopped at {self.alpha:g}; "
                f"run it again with alpha={alpha:g}"
            )
        adjusted = np.where(self._adjusted <= alpha, self._adjusted, np.nan)
        return replace(self, _adjusted=adjusted, alpha=alpha)

    def discoveries(
        self,
        selection: Selection = None,
        *,
        alpha: float | None = None,
        optimization: Literal["ilp", "lp"] = "ilp",
        time_limit: float = 60,
    ) -> int:
        """At least this many of the selected sets are false null hypotheses.

        Parameters
        ----------
        alpha
            By default the result's own, which it cannot exceed.
        optimization
            "ilp" gives the best bound; "lp" is faster, and its bound may be lower.
        time_limit
            Seconds for the solver, which can need hours where hundreds of implications overlap.
            If they run out, the bound proven so far is returned, with a warning. It is valid, but
            may differ from run to run.
        """
        integer = check_choice("optimization", optimization, ("ilp", "lp")) == "ilp"
        seconds = check_time_limit(time_limit)
        rejected, counts = self._bound_inputs(selection, alpha)
        program = LeastFalse(self._graph, rejected, counts, integer=integer, time_limit=seconds)
        return proven_bound(program, seconds, "sets")

    tdp = share_of(discoveries)


def check_time_limit(time_limit: object) -> float:
    if not (isinstance(time_limit, Real) and float(time_limit) > 0):
        raise ValueError(f"time_limit is {time_limit!r}; pass seconds above 0, or math.inf")
    return float(time_limit)


def proven_bound(program: LeastFalse, seconds: float, things: str, known: int = 0) -> int:
    """The program's bound, or the one `known` beforehand; with a warning if time ran out."""
    least, _, optimal = program.solution
    least = max(least, known)
    if not optimal:
        warn(
            f"the solver stopped after {seconds:g} s; the bound of {least:,} is valid, but may "
            f"not be the best: raise time_limit, or select fewer {things}"
        )
    return least
