"""The least number of false nodes that the rejections force: a linear or integer program."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.procedures.sets.subset_relations import SubsetGraph

# Well above the solver's tolerances: noise must not round a bound up to the next integer.
_SLACK = 1e-4
_OUT_OF_TIME = 1  # a status of scipy.optimize.milp


class Solution(NamedTuple):
    least: int
    false: Floats  # how far each node is false, from 0 to 1
    optimal: bool = True  # else time ran out: `least` is only a lower bound, and `false` is void


class LeastFalse:
    """Minimise the sum of `counts` over the false nodes.

    Rejected nodes are false, and so are the parents of a false node. An implication that is the
    union of its children has a false node below it that is no such union: in a two-way DAG, a
    leaf. There is one variable in [0, 1] for each unrejected node that this can touch.

    `earlier` is the solution for some of these rejections, which often spares solving anew.
    """

    def __init__(
        self,
        graph: SubsetGraph,
        rejected: Mask,
        counts: Ints,
        *,
        integer: bool,
        earlier: Solution | None = None,
        time_limit: float = math.inf,
    ) -> None:
        self._graph, self._integer, self._earlier = graph, integer, earlier
        self._time_limit = time_limit
        self._known = int(counts[rejected].sum())
        counted = (counts > 0) & ~rejected
        self._counts = counts * counted
        self._costly = graph.down.reach(np.flatnonzero(counted))  # if false, so is a counted node
        # For each implication, the nodes of which at least one is false.
        self._options: list[Ints] = [
            np.flatnonzero(graph.down.reach(np.array([node])) & ~graph.covered)
            for node in np.flatnonzero(graph.implications(rejected) & graph.covered)
        ]

    @property
    def least(self) -> int:
        return self.solution.least

    @cached_property
    def most(self) -> int:
        """No `least_if_true` exceeds this."""
        return self._known + int(self._counts[self._reached(self._options)].sum())

    def least_if_true(self, node: int) -> int:
        """The bound, given that this unrejected node is true, as all below it then are."""
        true = self._graph.down.reach(np.array([node]))
        if not self.solution.false[true].any():
            return self.least
        return self._solve([nodes[~true[nodes]] for nodes in self._options]).least

    @cached_property
    def solution(self) -> Solution:
        if self._earlier is None:
            return self._solve(self._options)
        # More rejections never lower the bound, so a solution that still fits is still optimal.
        least, false, _ = self._earlier
        hits_all = all(false[nodes].sum() >= 1 - 1e-9 for nodes in self._options)
        if hits_all and self._known + self._counts @ false <= least + 1e-9:
            return self._earlier
        return self._solve(self._options)

    def _solve(self, options: list[Ints]) -> Solution:
        false = np.zeros(self._graph.n_nodes)
        binding = []
        for nodes in options:
            free = nodes[~self._costly[nodes]]
            false[free[:1]] = 1
            if not free.size:
                binding.append(nodes)
        if not binding:
            return Solution(self._known, false)
        variables = np.flatnonzero(self._reached(binding))
        matrix, lower = self._constraints(binding, variables)
        value, x = _minimise(
            self._counts[variables], matrix, lower, self._integer, self._time_limit
        )
        if x is not None:
            false[variables] = x
        return Solution(self._known + math.ceil(value - _SLACK), false, x is not None)

    def _reached(self, options: list[Ints]) -> Mask:
        """The options and their ancestors, as far as they bear on a counted node."""
        seen = ~self._costly
        self._graph.up.spread(np.concatenate([np.empty(0, np.int64), *options]), seen)
        return seen & self._costly

    def _constraints(self, options: list[Ints], variables: Ints) -> tuple[sparse.sparray, Floats]:
        """A and b of Ax >= b: each implication is hit, and no child exceeds its parent."""
        graph = self._graph
        column = np.full(graph.n_nodes, -1)
        column[variables] = np.arange(variables.size)
        starts = np.cumsum([0, *map(len, options)])
        hits = sparse.csr_array(
            (np.ones(starts[-1]), column[np.concatenate(options)], starts),
            shape=(len(options), variables.size),
        )
        parent, child = column[graph.parent], column[graph.child]
        inside = (parent >= 0) & (child >= 0)
        unit = sparse.eye_array(variables.size, format="csr")
        edges = unit[parent[inside]] - unit[child[inside]]
        return sparse.vstack([hits, edges]), np.repeat([1.0, 0.0], [len(options), inside.sum()])


def _minimise(
    cost: Ints, matrix: sparse.sparray, lower: Floats, integer: bool, time_limit: float
) -> tuple[float, Floats | None]:
    """The minimum and where it lies; if time runs out, a proven lower bound and None."""
    # scipy.optimize is slow to import, and most analyses solve no program.
    from scipy.optimize import milp

    matrix = sparse.csc_array(matrix)
    # Older releases of SciPy's HiGHS wrapper take only 32-bit indices.
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    solution = milp(
        cost,
        constraints=(matrix, lower, np.inf),
        integrality=int(integer),
        bounds=(0, 1),
        # No gap: a solution short of the optimum would overstate the bound.
        options={"mip_rel_gap": 0, "time_limit": time_limit},
    )
    if solution.status == _OUT_OF_TIME:
        proven = solution.mip_dual_bound if integer else None
        return (proven if proven is not None and 0 < proven < math.inf else 0), None
    if not solution.success:
        raise RuntimeError(f"the solver found no least number of false sets: {solution.message}")
    return solution.fun, solution.x
