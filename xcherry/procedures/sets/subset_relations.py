"""The direct subset relations among distinct sets."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xcherry._kernels.jit import kernel
from xcherry.definitions.frozen import Frozen
from xcherry.definitions.types import Ints, Mask


class Adjacency(NamedTuple):
    """The neighbours of v are `nodes[starts[v]:starts[v + 1]]`."""

    starts: Ints
    nodes: Ints

    @classmethod
    def of(cls, source: Ints, target: Ints, n: int) -> "Adjacency":
        starts = np.append(0, np.cumsum(np.bincount(source, minlength=n)))
        return cls(starts, target[np.argsort(source, kind="stable")])

    def reach(self, origins: Ints) -> Mask:
        """The origins and all that lies beyond them."""
        seen = np.zeros(self.starts.size - 1, bool)
        self.spread(origins, seen)
        return seen

    def spread(self, origins: Ints, seen: Mask) -> Ints:
        """Mark in `seen` what the origins reach without passing a marked node, and return it."""
        return _spread(self.starts, self.nodes, origins, seen)


@dataclass(frozen=True, eq=False)
class SubsetGraph(Frozen):
    """Edge i runs from `parent[i]` down to `child[i]`. The other arrays have one entry a node."""

    parent: Ints
    child: Ints
    order: Ints  # the nodes, children before their parents
    sizes: Ints
    covered: Mask  # the node is the union of its children, so if it is false then one of them is

    @property
    def n_nodes(self) -> int:
        return self.order.size

    @cached_property
    def up(self) -> Adjacency:
        return Adjacency.of(self.child, self.parent, self.n_nodes)

    @cached_property
    def down(self) -> Adjacency:
        return Adjacency.of(self.parent, self.child, self.n_nodes)

    @property
    def leaves(self) -> Mask:
        return np.bincount(self.parent, minlength=self.n_nodes) == 0

    @property
    def two_way(self) -> bool:
        return bool(np.all(self.covered | self.leaves))

    def implications(self, rejected: Mask) -> Mask:
        """The rejected nodes with no rejected child."""
        smallest = rejected.copy()
        smallest[self.parent[rejected[self.child]]] = False
        return smallest


@kernel
def _spread(starts: Ints, nodes: Ints, origins: Ints, seen: Mask) -> Ints:
    queue = np.empty(seen.size, np.int64)
    tail = 0
    for origin in origins:
        if not seen[origin]:
            seen[origin] = True
            queue[tail] = origin
            tail += 1
    head = 0
    while head < tail:
        for neighbour in nodes[starts[queue[head]] : starts[queue[head] + 1]]:
            if not seen[neighbour]:
                seen[neighbour] = True
                queue[tail] = neighbour
                tail += 1
        head += 1
    return queue[:tail]
