"""The inheritance procedure over genome > chromosome > arm > band > position."""

from dataclasses import replace

import numpy as np
import pandas as pd

from xcherry.arguments.checks import check_flag, listing
from xcherry.definitions.types import Floats, Ints
from xcherry.display.warnings import warn
from xcherry.engine.set_pvalues import Batch, Sum, batch_size, set_pvalues
from xcherry.genome.intervals import Intervals, candidate_ranges, interval_columns, interval_table
from xcherry.genome.layout import Layout
from xcherry.model.variables import Model
from xcherry.procedures.tree.procedure import inheritance_from_parents
from xcherry.results.base import to_json
from xcherry.results.sets import GenomeSetResult, Nodes

NODE_COLUMNS = {"name": object, "level": object, "chrom": object, "start": "Int64", "end": "Int64"}


def genome_inheritance(
    model: Model,
    layout: Layout,
    bands: Intervals,
    weights: Floats | None,
    shaffer: bool,
    alpha: float,
) -> GenomeSetResult:
    """`weights` is in genome order. The sets are numbered: inner nodes first, then positions."""
    check_flag("shaffer", shaffer)
    table = interval_table(bands, layout)
    intervals = placed_intervals(table, layout)
    named = _named_nodes(intervals, table, layout)
    n_outside = _count_outside(named.tail(len(intervals)), layout, "arm" in table)
    nodes, parent = _nest(named, layout.size)
    n_inner = parent.size - layout.size
    work = _divide(nodes.lo[:n_inner], nodes.hi[:n_inner], layout.size, batch_size(model))
    inner, leaves, facts = set_pvalues(model, layout, work, n_inner, overlap=False)
    p = np.concatenate([inner, leaves])
    result = inheritance_from_parents(parent, p, weights=weights, shaffer=shaffer).at(alpha)
    options = {**facts, "shaffer": shaffer, "n_outside": n_outside}
    return GenomeSetResult(layout, to_json(options), nodes, p, result)


def placed_intervals(table: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Each row's chromosome number (-1 if unknown), chrom, start, end, and a name from these."""
    number, start, end = interval_columns(table, layout)
    chrom = np.array(layout.names, object)[number]
    if (number < 0).any():
        chrom[number < 0] = table["chrom"].astype(str).to_numpy(object)[number < 0]
    name = [f"{c and c + ':'}{a + 1}-{b}" for c, a, b in zip(chrom, start, end, strict=True)]
    return pd.DataFrame(
        {"name": name, "number": number, "chrom": chrom, "start": start, "end": end}
    )


def _named_nodes(intervals: pd.DataFrame, table: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """The genome, chromosomes, arms and intervals, each with its genome-order range lo:hi."""
    prefix = intervals["chrom"].astype(str).str.removeprefix("chr")
    intervals = intervals.assign(level="band" if "band" in table else "interval")
    given = _text(table, "band" if "band" in table else "name")
    if "band" in table:
        given = given.mask(given.str.match("[pq]"), prefix + given)
    intervals["name"] = given.where(given != "", intervals["name"])
    arm = _text(table, "arm")
    arms = (
        intervals.assign(name=prefix + arm, level="arm")[arm != ""]
        .groupby(["name", "level", "number", "chrom"], sort=False, as_index=False)
        .agg(start=("start", "min"), end=("end", "max"))
    )
    inner = pd.concat([arms, intervals] if len(arms) else [intervals])
    # A position with an extent belongs where it starts, so that it has one parent.
    edges = (inner[column].to_numpy(np.int64) for column in ("number", "start", "end"))
    inner["lo"], inner["hi"] = candidate_ranges(*edges, layout=replace(layout, end=None))  # type: ignore[misc]
    lo, hi = layout.offsets[:-1], layout.offsets[1:]
    chromosomes = layout.spans(lo, hi).assign(name=layout.names, level="chromosome", lo=lo, hi=hi)
    genome = pd.DataFrame({"name": ["genome"], "level": "genome", "lo": 0, "hi": layout.size})
    parts = [genome, inner] if layout.names == ("",) else [genome, chromosomes, inner]
    return pd.concat(parts, ignore_index=True)


def _text(table: pd.DataFrame, column: str) -> pd.Series:
    cells = table[column] if column in table else [None] * len(table)
    return pd.Series(["" if pd.isna(cell) else str(cell) for cell in cells], dtype=str)


def _count_outside(intervals: pd.DataFrame, layout: Layout, cytobands: bool) -> int:
    """Cytobands cover their genome, so a position outside them hints at the wrong table."""
    opened, closed = (np.bincount(intervals[c], minlength=layout.size + 1) for c in ("lo", "hi"))
    outside = np.flatnonzero(np.cumsum(opened - closed)[:-1] == 0)
    if outside.size and cytobands:
        names = np.array(layout.names)[np.unique(layout.chromosome_of(outside))]
        warn(
            f"{outside.size:,} of {layout.size:,} positions lie in no band (on {listing(names)}), "
            "and are tested under their arm or chromosome; check that the bands are of the data's "
            "genome build"
        )
    return outside.size


def _nest(named: pd.DataFrame, m: int) -> tuple[Nodes, Ints]:
    """The nodes and each set's parent. Rows that hold the same positions are one set, and the
    inner sets come in pre-order."""
    lo, hi = named["lo"].to_numpy(np.int64), named["hi"].to_numpy(np.int64)
    inner = np.flatnonzero(hi - lo > 1)
    keys = np.column_stack([lo[inner], -hi[inner]])
    _, first, merged = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    rows, positions = inner[first], np.arange(m)
    parent = np.full(rows.size + m, -1)
    holder = parent[rows.size :]  # the smallest set so far that holds each position
    for node, row in enumerate(rows):
        parent[node] = above = holder[lo[row]]
        if above >= 0 and hi[rows[above]] < hi[row]:
            one, other = named["name"].iloc[[rows[above], row]]
            raise ValueError(
                f"the intervals are no tree: {one!r} and {other!r} share positions, but neither "
                "contains the other; use .cherry.dag for intervals that overlap"
            )
        holder[lo[row] : hi[row]] = node
    set_of = np.where(hi > lo, rows.size + lo, -1)
    set_of[inner] = merged.ravel()
    nodes = Nodes(
        named[list(NODE_COLUMNS)].astype(NODE_COLUMNS),
        positions,
        np.append(set_of, rows.size + positions),
        positions,
        np.append(lo[rows], positions),
        np.append(hi[rows], positions + 1),
    )
    return nodes, parent


def _divide(lo: Ints, hi: Ints, m: int, size: int) -> list[Batch | Sum]:
    """Cut the genome into batches that split no set of at most `size` positions."""
    small = hi - lo <= size
    opened, closed = (np.bincount(edge[small], minlength=m + 1) for edge in (lo + 1, hi))
    free = np.flatnonzero(np.cumsum(opened - closed) == 0)
    forced = np.unique([0, m, *lo[~small], *hi[~small]])
    work: list[Batch | Sum] = []
    stack, node, start = [(m, work)], 0, 0
    while start < m:
        while stack[-1][0] <= start:
            stack.pop()
        while node < lo.size and lo[node] == start and not small[node]:
            total = Sum(node, [])
            stack[-1][1].append(total)
            stack.append((hi[node], total.parts))
            node += 1
        furthest = free[np.searchsorted(free, start + size, "right") - 1]
        stop = min(furthest, forced[np.searchsorted(forced, start, "right")])
        batch = Batch(np.arange(start, stop))
        while node < lo.size and lo[node] < stop:
            batch.sets[node] = slice(lo[node] - start, hi[node] - start)
            node += 1
        stack[-1][1].append(batch)
        start = stop
    return work
