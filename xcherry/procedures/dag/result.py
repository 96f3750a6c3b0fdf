"""The result of a DAG procedure."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xcherry._checks import check_alpha, check_choice
from xcherry.procedures.dag.program import LeastFalse
from xcherry.procedures.selection import Selection, select
from xcherry.procedures.sets.result import SetResult


@dataclass(frozen=True, eq=False, repr=False)
class DagResult(SetResult):
    """What `dag` found.

    Attributes
    ----------
    adjusted : (sets,) array
        Adjusted p-values in the order of the input, duplicates included; NaN above `alpha`.
    alpha : float
        The familywise error rate of `rejected`, `implications` and the bounds.
    labels : pandas.Index or None
        The names of the sets.
    """

    def at(self, alpha: float) -> Self:
        """The same analysis at a lower familywise error rate."""
        alpha = check_alpha(alpha)
        if alpha > self.alpha:
            raise ValueError(
                f"alpha is {alpha:g}, but the procedure stopped at {self.alpha:g}; "
                f"run it again with alpha={alpha:g}"
            )
        adjusted = np.where(self.adjusted <= alpha, self.adjusted, np.nan)
        return replace(self, adjusted=adjusted, alpha=alpha)

    def discoveries(
        self, selection: Selection = None, *, alpha: float | None = None, optimization: str = "ilp"
    ) -> int:
        """At least this many of the selected sets are false null hypotheses.

        The bound holds for all selections at once. It counts sets, not members: to count genes,
        test each as a set of its own and select `leaves`. It exceeds the number of rejected sets
        where an implication is the union of its children, as one of those must then be false.

        Parameters
        ----------
        selection
            None (all sets), a mask, 0-based indices, or names. Integers are always indices.
        alpha
            By default the result's own, which it cannot exceed.
        optimization
            "ilp" gives the best bound. That can take very long where hundreds of implications
            overlap; "lp" then gives a valid bound quickly, which may be lower.
        """
        integer = check_choice("optimization", optimization, ("ilp", "lp")) == "ilp"
        return LeastFalse(self._graph, *self._bound_inputs(selection, alpha), integer=integer).least

    def tdp(
        self, selection: Selection = None, *, alpha: float | None = None, optimization: str = "ilp"
    ) -> float:
        """`discoveries` as a share of the selected sets; NaN for an empty selection."""
        picked = select(selection, self._node.size, self.labels)
        found = self.discoveries(picked, alpha=alpha, optimization=optimization)
        return found / picked.size if picked.size else np.nan
