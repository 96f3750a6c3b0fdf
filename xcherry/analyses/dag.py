"""The DAG procedures over named sets of positions or intervals."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcherry.analyses.inheritance import NODE_COLUMNS, placed_intervals
from xcherry.arguments.checks import listing
from xcherry.definitions.types import Ints
from xcherry.display.warnings import warn
from xcherry.engine.set_pvalues import Batch, Sum, batch_size, set_pvalues
from xcherry.genome.chromosomes import spelling
from xcherry.genome.intervals import members
from xcherry.genome.layout import Layout
from xcherry.genome.selection import Selection, select
from xcherry.model.variables import Model
from xcherry.procedures.dag.procedure import dag
from xcherry.procedures.dag.structure import is_two_way
from xcherry.results.base import to_json
from xcherry.results.sets import GenomeSetResult, Nodes

# From each name to its ascending genome-order indices.
NamedSets: TypeAlias = pd.DataFrame | Mapping[Any, Selection]
Named = dict[Any, Ints]


def genome_dag(
    model: Model,
    layout: Layout,
    sets: NamedSets,
    labels: pd.Index | None,
    singles: bool,
    options: dict[str, Any],
) -> GenomeSetResult:
    """`labels` replace the positions' own, and `options` are those of `xcherry.dag`."""
    dag([[0]], [1.0], **options)  # a bad option fails before any value is read
    named = _named_sets(sets, layout, labels)
    tested = _occupied(named, layout)
    used = np.unique(np.concatenate(list(tested.values())))
    alone = [rows[0] for rows in tested.values() if rows.size == 1]
    positions = np.setdiff1d(used, alone).astype(np.int64) if singles else used[:0]
    tested |= {(layout.dim, int(i)): np.array([i]) for i in positions}
    if options["optimization"] != "none" and not (singles or is_two_way(tested)):
        raise ValueError(
            "optimization needs a two-way DAG, in which a set that has subsets is their union; "
            "pass singles=True to test each position too, or optimization='none'"
        )
    nodes = _nodes(named, list(tested.values()), positions, layout)
    work = _divide(list(tested.values()), layout.size, batch_size(model))
    p, of_positions, facts = set_pvalues(model, layout, work, len(tested), overlap=True)
    p = np.where(nodes.hi - nodes.lo == 1, of_positions[nodes.pool[nodes.lo]], p)
    facts = {**facts, **options, "singles": singles, "n_untested": layout.size - used.size}
    return GenomeSetResult(layout, to_json(facts), nodes, p, dag(tested, p, **options))


def position_labels(dataset: xr.Dataset, layout: Layout, name: str | None) -> pd.Index | None:
    """What the members of the sets are matched with, in input order."""
    if name is None:
        return None
    along = [key for key, variable in dataset.variables.items() if variable.dims == (layout.dim,)]
    if name not in along:
        raise KeyError(f"no variable {name!r} lies along the positions; there are {listing(along)}")
    return pd.Index(dataset[name].values)


def _named_sets(sets: NamedSets, layout: Layout, labels: pd.Index | None) -> Named:
    if isinstance(sets, pd.DataFrame):
        return _from_intervals(sets, layout)
    if not isinstance(sets, Mapping):
        raise TypeError(
            f"sets is of type {type(sets).__name__}; pass a dict of named sets, or a table with "
            "chrom, start, end and name"
        )
    known = _Labels(labels, layout)
    named: Named = {}
    unknown: dict[str, None] = {}
    for name, given in sets.items():
        if isinstance(given, Iterable) and known.suit(given):
            named[name], absent = known.find(
                given.values if isinstance(given, xr.DataArray) else given
            )
            unknown |= dict.fromkeys(absent)
            continue
        try:
            named[name] = select(given, layout)
        except (KeyError, IndexError, ValueError) as error:
            hint = "" if known.positions else "; to match names, pass labels='gene' or the like"
            raise type(error)(f"set {name!r}: {error.args[0]}{hint}") from None
    if unknown and any(given.size for given in named.values()):
        warn(
            f"{len(unknown):,} members of the sets label no position ({listing(unknown, 5)}); "
            "each set is tested on its other members"
        )
    return named


class _Labels:
    """The positions that bear each label, compared as text.

    Unlike in a selection, a gene that was not measured is no error, and gene "13" no chromosome.
    """

    def __init__(self, labels: pd.Index | None, layout: Layout) -> None:
        self.chosen = labels is not None  # then numbers are labels too, and not indices
        labels = layout.labels if labels is None else labels
        self.positions: dict[str, Ints] | None = None
        if labels is not None:
            ordered = pd.Series(layout.to_genome_order(labels.to_flat_index()))
            text = ordered.map(spelling, na_action="ignore")
            self.positions = text.groupby(text, sort=False, observed=True).indices

    def suit(self, given: Selection) -> bool:
        """Whether a set is a list of labels, and not of regions or anything else."""
        listed = isinstance(given, list | tuple | set | frozenset | pd.Series | pd.Index)
        if self.positions is None or not (listed or getattr(given, "ndim", 0) == 1):
            return False
        names = given if isinstance(given, list | tuple | set | frozenset) else np.asarray(given)
        if not all(isinstance(name, str) for name in names):
            return self.chosen and not any(isinstance(name, bool | np.bool_) for name in names)
        known = self.positions
        return not all(_is_region(name) and name not in known for name in names)

    def find(self, given: Iterable[Any]) -> tuple[Ints, list[str]]:
        known, names = self.positions or {}, [spelling(name) for name in given]
        found = [known[name] for name in names if name in known]
        absent = [name for name in names if name not in known]
        return np.unique(np.concatenate([np.empty(0, np.int64), *found])), absent


def _is_region(name: str) -> bool:
    return name.startswith("chr") or (":" in name and "-" in name.rpartition(":")[2])


def _from_intervals(table: pd.DataFrame, layout: Layout) -> Named:
    names = table["name"] if "name" in table else placed_intervals(table, layout)["name"]
    nameless = np.flatnonzero(names.isna() | (names == ""))
    if nameless.size:
        raise ValueError(
            f"row {nameless[0]} of the interval table has no name; fill it in, or drop the column "
            "to make each row a set"
        )
    indptr, indices = members(table, layout)
    parts: dict[Any, list[Ints]] = {}
    for name, rows in zip(names, np.split(indices, indptr[1:-1]), strict=False):
        parts.setdefault(name, []).append(rows)
    return {name: np.unique(np.concatenate(rows)) for name, rows in parts.items()}


def _occupied(named: Named, layout: Layout) -> Named:
    empty = [name for name, rows in named.items() if not rows.size]
    if len(empty) == len(named):
        raise ValueError(
            f"none of the {len(named):,} sets holds a position; their members must match the "
            f"index of {layout.dim!r} or the variable named by labels=, and intervals must be of "
            "the data's genome build"
        )
    if empty:
        warn(
            f"{len(empty):,} of {len(named):,} sets hold no position ({listing(empty, 5)}); "
            "they stay in `nodes`, without p-values"
        )
    return {name: rows for name, rows in named.items() if rows.size}


def _nodes(named: Named, sets: list[Ints], positions: Ints, layout: Layout) -> Nodes:
    edges, pool = np.cumsum([0, *map(len, sets)]), np.concatenate(sets)
    occupied = np.array([rows.size > 0 for rows in named.values()])
    set_of = np.where(occupied, np.cumsum(occupied) - 1, -1)
    n = len(sets) - positions.size
    first, last = pool[edges[:n]], pool[edges[1 : n + 1] - 1]
    spans = layout.spans(first, first + 1).set_axis(np.flatnonzero(occupied))
    ends = layout.start[pool] + 1 if layout.end is None else layout.end[pool]
    spans["end"] = np.maximum.reduceat(ends, edges[:-1])[:n]
    spans = spans[layout.chromosome_of(first) == layout.chromosome_of(last)]
    table = pd.DataFrame({"name": pd.Series(list(named), dtype=object), "level": "set"}).join(spans)
    set_of = np.append(set_of, np.arange(n, len(sets)))
    return Nodes(table.astype(NODE_COLUMNS), positions, set_of, pool, edges[:-1], edges[1:])


def _divide(sets: list[Ints], m: int, size: int) -> list[Batch | Sum]:
    """Fill one batch after another with sets, which share the positions they have in common."""
    work: list[Batch | Sum] = []
    groups: list[list[int]] = [[]]
    latest, room = np.zeros(m, np.int64), size  # 1 + the latest group that holds each position
    for number in sorted(range(len(sets)), key=lambda number: sets[number][0]):
        rows = sets[number]
        if rows.size > size:
            work.append(Sum(number, [Batch(rows[i : i + size]) for i in range(0, rows.size, size)]))
            continue
        room -= int(np.count_nonzero(latest[rows] != len(groups)))
        if room < 0:
            groups.append([])
            room = size - rows.size
        groups[-1].append(number)
        latest[rows] = len(groups)
    for group in filter(None, groups):
        positions = np.unique(np.concatenate([sets[number] for number in group]))
        several = [number for number in group if sets[number].size > 1]
        work.append(Batch(positions, {k: np.searchsorted(positions, sets[k]) for k in several}))
    return work
