"""The result of a tree procedure."""

from dataclasses import dataclass

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.arguments.selection import Selection
from xcherry.definitions.types import Ints, Mask
from xcherry.procedures.result import share_of
from xcherry.procedures.sets.result import SetResult


@dataclass(frozen=True, eq=False, repr=False)
class TreeResult(SetResult):
    """What `inheritance` or `meinshausen` found.

    Arrays follow the order of the sets. A selection is None (all sets), a mask, 0-based indices or
    names. Bounds count sets, and hold for all selections at once.

    Adjusted p-values go up to 1. `alpha` is 0.05, until `at` gives the result at another.
    """

    def discoveries(self, selection: Selection = None, *, alpha: float | None = None) -> int:
        """At least this many of the selected sets are false null hypotheses."""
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
            sibship = children[starts[node] : starts[node + 1]]
            forced[node] = (counts[sibship] + forced[sibship]).min()
    return forced
