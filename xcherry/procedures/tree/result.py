"""The result of a tree procedure."""

from dataclasses import dataclass

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry._selection import Selection
from xcherry._typing import Ints, Mask
from xcherry.procedures.result import share_of
from xcherry.procedures.sets.result import SetResult


@dataclass(frozen=True, eq=False, repr=False)
class TreeResult(SetResult):
    """What `inheritance` or `meinshausen` found.

    Attributes
    ----------
    adjusted : (sets,) array, or Series if the sets have names
        Adjusted p-values up to 1, in the order of the input, duplicates included.
    alpha : float
        The familywise error rate of `rejected`, `implications` and the bounds: 0.05, until `at`
        gives the result at another.
    labels : pandas.Index or None
        The names of the sets.
    """

    def discoveries(self, selection: Selection = None, *, alpha: float | None = None) -> int:
        """At least this many of the selected sets are false null hypotheses.

        The bound holds for all selections at once. It counts sets, not members: to count genes,
        test each as a set of its own and select `leaves`. It exceeds the number of rejected sets
        where an implication is the union of its children, as one of those must then be false.

        Parameters
        ----------
        selection
            None (all sets), a mask, 0-based indices, or names. Integers are always indices.
        alpha
            By default the result's own.
        """
        rejected, counts = self._bound_inputs(selection, alpha)
        # Implications are disjoint, so each adds its own cheapest chain of false descendants.
        graph = self._graph
        forced = _cheapest_chains(graph.order, *graph.down, graph.covered, counts)
        return int(counts[rejected].sum() + forced[graph.implications(rejected)].sum())

    tdp = share_of(discoveries)


@kernel
def _cheapest_chains(
    order: Ints, starts: Ints, children: Ints, covered: Mask, counts: Ints
) -> Ints:
    """The least count that is false below each node, if the node is false."""
    forced = np.zeros(order.size, np.int64)
    for node in order:
        if covered[node]:
            brood = children[starts[node] : starts[node + 1]]
            forced[node] = (counts[brood] + forced[brood]).min()
    return forced
