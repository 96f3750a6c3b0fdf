"""The result of a tree or DAG procedure on a genome."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from xcherry.definitions.types import Floats, Ints
from xcherry.display.reprs import Report, stated
from xcherry.genome.intervals import Annotation, Intervals
from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection
from xcherry.procedures.dag.linear_program import LeastFalse
from xcherry.procedures.dag.result import DagResult, check_time_limit, proven_bound
from xcherry.procedures.result import one_row, share_of
from xcherry.procedures.sets.result import SetResult
from xcherry.procedures.sets.subset_relations import SubsetGraph
from xcherry.procedures.tree.result import TreeResult
from xcherry.results.base import GenomeResult, evidence, labels_at
from xcherry.results.report.page import HtmlTable, Picture
from xcherry.results.store import Contents
from xcherry.results.store_columns import pack_table, unpack_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Nodes:
    """The rows of a result's table, and the sets that they stand for.

    Attributes
    ----------
    named
        The first rows: name, level, chrom, start and end.
    positions
        The genome-order index of each further row, which is one position.
    set_of
        Each row's set, or -1 if it holds no position.
    pool, lo, hi
        Set s holds the ascending genome-order indices ``pool[lo[s]:hi[s]]``.
    """

    named: pd.DataFrame
    positions: Ints
    set_of: Ints
    pool: Ints
    lo: Ints
    hi: Ints

    def membership(self, sets: Ints, m: int) -> sparse.csr_array:
        sizes = self.hi[sets] - self.lo[sets]
        indptr = np.append(0, np.cumsum(sizes))
        places = np.repeat(self.lo[sets] - indptr[:-1], sizes) + np.arange(indptr[-1])
        return _matrix(indptr, self.pool[places], m)


def position_names(layout: Layout, positions: Ints) -> list[str]:
    """Their labels, or else their places as a genome browser writes them."""
    labels = labels_at(layout, positions)
    if labels is not None and labels.dtype.kind not in "iu":
        return [str(label) for label in labels]
    chroms = np.array([name and f"{name}:" for name in layout.names], object)
    places = zip(chroms[layout.chromosome_of(positions)], layout.start[positions] + 1, strict=True)
    return [f"{chrom}{pos}" for chrom, pos in places]


@dataclass(frozen=True, eq=False, repr=False)
class GenomeSetResult(GenomeResult):
    """Tested sets of positions. The bounds count positions, and hold for all selections at once."""

    _KIND = "sets"

    _nodes: Nodes
    _p: Floats  # of each set
    _sets: SetResult

    @property
    def alpha(self) -> float:
        """The familywise error rate."""
        return self._sets.alpha

    @property
    def nodes(self) -> pd.DataFrame:
        """Each node's name, level, chrom, start, end (0-based, half-open), n_positions, p and
        p_adjusted.

        A node without positions has no p-values, and one on several chromosomes has no place.
        For a DAG, p_adjusted is NaN above the alpha of the run.
        """
        return self._table(np.arange(self._nodes.set_of.size))

    @property
    def implications(self) -> pd.DataFrame:
        """The smallest rejected nodes, as rows of `nodes`."""
        rows = np.flatnonzero(np.isin(self._nodes.set_of, self._smallest))
        return self._table(np.intersect1d(rows, self._row_of_set, assume_unique=True))

    def at(self, alpha: float) -> Self:
        """The same analysis at another familywise error rate; for a DAG, at a lower one."""
        return replace(self, _sets=self._sets.at(alpha))

    def discoveries(
        self, selection: Selection = None, *, alpha: float | None = None, time_limit: float = 60
    ) -> int:
        """At least this many selected positions are associated.

        Each implication inside the selection holds one. Where implications overlap, the fewest
        positions that explain them all are found by an integer program; after `time_limit`
        seconds, the bound proven so far is returned with a warning.
        """
        return self._bounds(*one_row(self._select(selection)), alpha, time_limit).item()

    tdp = share_of(discoveries)

    def summarize(
        self, intervals: Intervals, *, alpha: float | None = None, time_limit: float = 60
    ) -> pd.DataFrame:
        """The rows of an interval table, each with its n_positions, discoveries and tdp."""
        return self._summarize(intervals, alpha=alpha, time_limit=time_limit)

    def plot(self, *, alpha: float | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the graph of the nodes, as the result of `xcherry.dag` or `inheritance` does."""
        names = pd.Index(self._table(self._row_of_set)["name"])
        return replace(self._sets, labels=names).plot(alpha=alpha, ax=ax)

    @cached_property
    def _smallest(self) -> Ints:
        return self._sets.implications["set"].to_numpy()

    @cached_property
    def _row_of_set(self) -> Ints:
        """Where rows of a tree hold the same positions, the last is the most specific."""
        backwards = self._nodes.set_of[::-1]
        sets, first = np.unique(backwards, return_index=True)
        return backwards.size - 1 - first[sets >= 0]

    def _bounds(
        self, indptr: Ints, indices: Ints, alpha: float | None = None, time_limit: float = 60
    ) -> Ints:
        seconds = check_time_limit(time_limit)
        result, m = self if alpha is None else self.at(alpha), self.layout.size
        holds = self._nodes.membership(result._smallest, m)
        inside = sparse.csr_array(_matrix(indptr, indices, m) @ holds.T)
        inside.data[inside.data < np.diff(holds.indptr)[inside.indices]] = 0
        inside.eliminate_zeros()
        found = np.diff(inside.indptr).astype(np.int64)
        if not _disjoint(holds):
            for row in np.flatnonzero(found > 1):
                held = inside.indices[inside.indptr[row] : inside.indptr[row + 1]]
                found[row] = _fewest_hits(holds[np.sort(held)], seconds)
        return found

    def _table(self, rows: Ints) -> pd.DataFrame:
        nodes, named = self._nodes, rows < len(self._nodes.named)
        positions = nodes.positions[rows[~named] - len(nodes.named)]
        singles = self.layout.spans(positions, positions + 1)
        singles = singles.assign(name=position_names(self.layout, positions), level="position")
        parts = [nodes.named.iloc[rows[named]], singles[nodes.named.columns]]
        table = pd.concat([part.astype(nodes.named.dtypes) for part in parts])
        table.index = pd.Index(np.append(rows[named], rows[~named]))
        sets = nodes.set_of[rows]
        return table.loc[rows].assign(
            n_positions=np.where(sets < 0, 0, nodes.hi[sets] - nodes.lo[sets]),
            p=np.where(sets < 0, np.nan, self._p[sets]),
            p_adjusted=np.where(sets < 0, np.nan, np.asarray(self._sets.adjusted)[sets]),
        )

    def _variables(self) -> dict[str, np.ndarray]:
        """NaN for a position that is no set of its own."""
        nodes = self._nodes
        single = np.flatnonzero(nodes.hi - nodes.lo == 1)
        p, adjusted = np.full((2, self.layout.size), np.nan)
        p[nodes.pool[nodes.lo[single]]] = self._p[single]
        np.fmin.at(adjusted, nodes.pool[nodes.lo[single]], self._sets._adjusted[single])
        return {"evidence": evidence(p), "p_adjusted": adjusted}

    def _settings(self) -> dict[str, Any]:
        named = np.count_nonzero(self._nodes.set_of[: len(self._nodes.named)] >= 0)
        return {"tree": isinstance(self._sets, TreeResult), "n_sets": int(named)}

    def _tables(
        self, alpha: float, annotation: Annotation | None, name: str | None
    ) -> list[HtmlTable]:
        table = self.implications.sort_values("p_adjusted", kind="stable")
        return [HtmlTable("Smallest significant sets", "Each holds an associated position.", table)]

    def _pictures(
        self,
        alpha: float,
        cohort: xr.Dataset | None,
        annotation: Annotation | None,
        name: str | None,
    ) -> list[Picture]:
        graph = Picture.on_axes(
            "Sets", "Each stands left of its subsets.", lambda ax: self.plot(ax=ax)
        )
        return [*super()._pictures(alpha, cohort, annotation, name), graph._replace(size=(10, 7))]

    def _pack(self) -> Contents:
        sets = self._sets
        arrays = {"set_p": self._p, "set_adjusted": sets._adjusted, "set_node": sets._node}
        arrays |= {f"nodes_{x.name}": getattr(self._nodes, x.name) for x in fields(Nodes)[1:]}
        arrays |= {f"graph_{x.name}": getattr(sets._graph, x.name) for x in fields(SubsetGraph)}
        record = {"alpha": sets.alpha, "title": sets._title, "tree": isinstance(sets, TreeResult)}
        return Contents({**record, "named": pack_table(self._nodes.named, "named", arrays)}, arrays)

    @classmethod
    def _unpack(cls, layout: Layout, options: str, contents: Contents) -> Self:
        record, arrays = contents
        named = unpack_table(record["named"], arrays)
        nodes = Nodes(named, *(arrays[f"nodes_{x.name}"] for x in fields(Nodes)[1:]))
        graph = SubsetGraph(*(arrays[f"graph_{x.name}"] for x in fields(SubsetGraph)))
        p, adjusted, node = (arrays[f"set_{name}"] for name in ("p", "adjusted", "node"))
        kind = TreeResult if record["tree"] else DagResult
        sets = kind(adjusted, record["alpha"], None, p, graph, node, record["title"])
        return cls(layout, options, nodes, p, sets)

    def _report(self) -> Report:
        options, implications = self.options, self.implications
        rejected = np.asarray(self._sets.rejected)
        if isinstance(self._sets, TreeResult):
            counted = len(implications), self.layout.size, self.alpha, "positions"
        else:  # counting positions would solve a program
            counted = int(rejected.sum()), rejected.size, self.alpha, "sets"
        facts = {
            "local test": "global",
            "transform": options["transform"],
            "samples": options["n_samples"],
            "covariates": options["covariates"],
            "nodes without positions": int(np.count_nonzero(self._nodes.set_of < 0)),
            "positions in no set": options.get("n_untested"),
            "positions in no interval": options.get("n_outside"),
            "implications": f"{len(implications):,}",
        }
        table = implications.sort_values("p_adjusted", kind="stable")
        return Report(self._sets._title, self._conclusion(*counted), stated(facts), table)


def _matrix(indptr: Ints, indices: Ints, m: int) -> sparse.csr_array:
    ones = np.ones(indices.size, np.int64)
    return sparse.csr_array((ones, indices, indptr), shape=(indptr.size - 1, m))


def _disjoint(sets: sparse.csr_array) -> bool:
    return np.unique(sets.indices).size == sets.indices.size


def _fewest_hits(sets: sparse.csr_array, time_limit: float) -> int:
    """The fewest positions among which each set has one."""
    n, sizes = sets.shape[0], np.diff(sets.indptr)
    if _disjoint(sets):
        return n
    positions, child = np.unique(sets.indices, return_inverse=True)
    nodes = np.arange(n + positions.size)
    graph = SubsetGraph(
        np.repeat(nodes[:n], sizes),
        child + n,
        nodes[::-1].copy(),
        np.append(sizes, np.ones(positions.size, np.int64)),
        nodes < n,
    )
    counts = (nodes >= n).astype(np.int64)
    program = LeastFalse(graph, nodes < n, counts, integer=True, time_limit=time_limit)
    return proven_bound(program, time_limit, "positions", known=1)
