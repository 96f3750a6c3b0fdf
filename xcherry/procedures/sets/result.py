"""What every procedure on sets can answer."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from xcherry.arguments.checks import check_alpha
from xcherry.arguments.selection import Selection, select
from xcherry.definitions.frozen import Frozen
from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.display.reprs import Report, conclusion
from xcherry.procedures.result import Result
from xcherry.procedures.sets.subset_relations import SubsetGraph

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class SetResult(Frozen, Result):
    """Arrays have one entry for each input set, in the input's order, duplicates included.

    A selection is None (all sets), a mask, 0-based indices, or names; integers are always indices.
    The bounds hold for all selections at once. They count sets, not members: to count genes, test
    each as a set of its own and select `leaves`. They exceed the number of rejected sets where an
    implication is the union of its children, as one of those must then be false.

    Attributes
    ----------
    alpha : float
        The familywise error rate of `rejected` and `implications`, and by default of the bounds.
    labels : pandas.Index or None
        The names of the sets.
    """

    _adjusted: Floats
    alpha: float
    labels: pd.Index | None
    _raw: Floats
    _graph: SubsetGraph
    _node: Ints  # of each input set
    _title: str

    @property
    def adjusted(self) -> Floats | pd.Series:
        """Familywise adjusted p-values, as an array, or a Series if the sets have names."""
        if self.labels is None:
            return self._adjusted
        return pd.Series(self._adjusted, index=self.labels, name="p_adjusted")

    @property
    def rejected(self) -> Mask:
        """The sets that are rejected at `alpha`."""
        return self._adjusted <= self.alpha

    @property
    def leaves(self) -> Mask:
        """The sets that contain no other set."""
        return self._graph.leaves[self._node]

    @property
    def two_way(self) -> bool:
        """Whether every set but the leaves is the union of its children."""
        return self._graph.two_way

    @property
    def edges(self) -> Ints:
        """Rows (parent, child) of set indices. Of duplicate sets, the first carries the edges."""
        first = np.unique(self._node, return_index=True)[1]
        return np.column_stack([first[self._graph.parent], first[self._graph.child]])

    @property
    def implications(self) -> pd.DataFrame:
        """The smallest rejected sets, as rows of `to_frame`."""
        smallest = self._graph.implications(self._rejected_nodes())
        return self._rows(np.flatnonzero(smallest[self._node])).reset_index(drop=True)

    def to_frame(self) -> pd.DataFrame:
        """A row a set: `set` (its index), `name` if any, `n_members`, `p` and `p_adjusted`.

        `p` is NaN where the procedure never asked for it.
        """
        return self._rows(np.arange(self._node.size))

    def at(self, alpha: float) -> Self:
        """The same analysis at another familywise error rate."""
        return replace(self, alpha=check_alpha(alpha))

    def pvalue(self, key: Selection) -> float:
        """The adjusted p-value of one set, given by index or by name."""
        picked = self._select(key)
        if picked.size != 1:
            raise ValueError(f"got {picked.size:,} sets; pass one, or index `adjusted` for several")
        return float(self._adjusted[picked[0]])

    def plot(self, *, alpha: float | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw each set left of its subsets, with the rejected ones in colour.

        Of more than 60 sets, the rejected ones are shown, with their children if there is room.
        """
        from xcherry.plots.graphs import plot_sets

        result, graph = self if alpha is None else self.at(alpha), self._graph
        rejected = result._rejected_nodes()
        statuses = rejected.astype(np.int64) + graph.implications(rejected)

        def name(node: int) -> str:
            sets = np.flatnonzero(self._node == node)
            return " = ".join(map(str, sets if self.labels is None else self.labels[sets]))

        title = result._conclusion()
        return plot_sets(graph.parent, graph.child, graph.order, statuses, name, title=title, ax=ax)

    def _look_up(self, selection: Selection) -> Ints:
        return select(selection, self._node.size, self.labels)

    def _bound_inputs(self, selection: Selection, alpha: float | None) -> tuple[Mask, Ints]:
        """For each node, whether it is rejected and how many selected sets it stands for."""
        result = self if alpha is None else self.at(alpha)
        counts = np.bincount(self._node[self._select(selection)], minlength=self._graph.n_nodes)
        return result._rejected_nodes(), counts

    def _rejected_nodes(self) -> Mask:
        rejected = np.zeros(self._graph.n_nodes, bool)
        rejected[self._node] = self.rejected
        return rejected

    def _rows(self, sets: Ints) -> pd.DataFrame:
        names = {} if self.labels is None else {"name": self.labels[sets]}
        return pd.DataFrame(
            {
                "set": sets,
                **names,
                "n_members": self._graph.sizes[self._node[sets]],
                "p": self._raw[sets],
                "p_adjusted": self._adjusted[sets],
            }
        )

    def _conclusion(self) -> str:
        found = int(self.rejected.sum())
        return conclusion(found, self._node.size, self.alpha, "sets", "non-null")

    def _report(self) -> Report:
        found, total = int(self.rejected.sum()), self._node.size
        implications = self.implications.sort_values("p_adjusted", kind="stable")
        return Report(
            self._title,
            self._conclusion(),
            {
                "alpha": f"{self.alpha:g}",
                "rejected": f"{found:,} of {total:,} sets",
                "implications": f"{len(implications):,}",
            },
            implications,
        )
