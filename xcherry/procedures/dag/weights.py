"""The weight that each method leaves on each node, as rejections come in."""

from abc import ABC, abstractmethod

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.procedures.sets.subset_relations import SubsetGraph


class Weights(ABC):
    """A node is tested at alpha x its weight / (the `sources` that are not known to be false).

    Each unrejected source brings weight 1. Rejections never lower an unrejected node's weight.
    """

    def __init__(self, graph: SubsetGraph) -> None:
        self.graph = graph
        self.sources = graph.leaves
        self.rejected = np.zeros(graph.n_nodes, bool)
        self._parents = np.diff(graph.up.starts)
        self._open_parents = self._parents.copy()
        self._inflow = np.ones(graph.n_nodes)
        self._stale = ~graph.leaves
        self._flow()

    @abstractmethod
    def kept(self) -> Floats:
        """The weight of each unrejected node. Those with any are the candidates."""

    def reject(self, nodes: Ints) -> Ints:
        """Reject the nodes and their ancestors; return all that were not rejected before."""
        new = self.graph.up.spread(nodes, self.rejected)
        _release(new, *self.graph.down, *self.graph.up, self._open_parents, self._stale)
        return new

    def _flow(self) -> None:
        order, down, up = self.graph.order, self.graph.down, self.graph.up
        _flow_up(order, *down, *up, self.rejected, self._open_parents, self._stale, self._inflow)


class AllParents(Weights):
    """A node hands all its weight to its unrejected parents, in equal parts."""

    def kept(self) -> Floats:
        self._flow()
        return self._inflow * (self._open_parents == 0)


class AnyParent(Weights):
    """A node keeps the parts of its rejected parents.

    Nothing below an unrejected node is rejected, so what flows into it never changes.
    """

    def kept(self) -> Floats:
        parts = np.maximum(self._parents, 1)
        return self._inflow * (parts - self._open_parents) / parts


class StructuredHolm(Weights):
    """Every node is a source and keeps its weight."""

    def __init__(self, graph: SubsetGraph) -> None:
        super().__init__(graph)
        self.sources = np.ones(graph.n_nodes, bool)

    def kept(self) -> Floats:
        return np.ones(self.graph.n_nodes)


@kernel
def _release(
    new: Ints, down: Ints, children: Ints, up: Ints, parents: Ints, open_parents: Ints, stale: Mask
) -> None:
    """The children of newly rejected nodes now have more to give to their other parents."""
    for node in new:
        for child in children[down[node] : down[node + 1]]:
            open_parents[child] -= 1
            for parent in parents[up[child] : up[child + 1]]:
                stale[parent] = True


@kernel
def _flow_up(
    order: Ints,
    down: Ints,
    children: Ints,
    up: Ints,
    parents: Ints,
    rejected: Mask,
    open_parents: Ints,
    stale: Mask,
    inflow: Floats,
) -> None:
    """Sum the stale nodes' weights afresh, so that no rounding error builds up over the steps."""
    for node in order:
        if stale[node] and not rejected[node]:
            stale[node] = False
            total = 0.0
            for child in children[down[node] : down[node + 1]]:
                total += inflow[child] / open_parents[child]
            inflow[node] = total
            for parent in parents[up[node] : up[node + 1]]:
                stale[parent] = True
