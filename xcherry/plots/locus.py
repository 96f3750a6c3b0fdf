"""One locus in panels: the evidence, the samples, and the annotation beneath."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from xcherry.definitions.types import Floats
from xcherry.plots import canvas as c
from xcherry.plots.genome import LOG_P
from xcherry.plots.highlights import Highlights
from xcherry.plots.pixels import distinct_bars, visible
from xcherry.plots.places import View
from xcherry.plots.samples import Samples, describe, draw_mean, draw_means, draw_values
from xcherry.plots.tracks import Marks, dot_size, draw_marks, points, vertical_range

_LANES = 4


class PvalueTrack(NamedTuple):
    """-log10 p of the shown positions. `outline` names the shaded stretch."""

    y: Floats
    marks: Marks
    highlights: Highlights
    outline: str


class Genes(NamedTuple):
    """`table` has start, end, name and strand. `note` stands in for an empty one."""

    table: pd.DataFrame
    note: str


def plot_locus(
    view: View,
    limits: Floats,
    evidence: PvalueTrack | None,
    values: Samples | Mapping[str, Floats] | None,
    genes: Genes | None,
    *,
    title: str,
    ylabel: str,
    phenotype: str,
    figure: Figure | None,
) -> Figure:
    """Without samples, `values` has named series of the shown positions."""
    heights = {"evidence": 1.15, "values": 2.7, "genes": 0.85}
    rows = [
        row
        for row, part in zip(heights, (evidence, values, genes), strict=True)
        if part is not None
    ]
    figure = _figure(figure, 1.6 + sum(heights[row] for row in rows))
    grid = figure.add_gridspec(1, 2, width_ratios=[3, 1.2])
    tracks = grid[0] if isinstance(values, Samples) else grid[:]
    stack = tracks.subgridspec(len(rows), 1, height_ratios=[heights[row] for row in rows])
    axes = {row: figure.add_subplot(stack[k], label=row) for k, row in enumerate(rows)}
    outline = view.places.spans(view.inside[:1], view.inside[-1:])[0]
    for row in rows:
        ax = c.canvas(axes[row], 0, 0)
        ax.axvspan(*outline, color=c.TINT, lw=0, zorder=0, gid="outline")
        ax.vlines(outline, 0, 1, c.ORANGE, lw=0.6, zorder=0.5, transform=ax.get_xaxis_transform())
        ax.set_xlim(*limits)
        xlabel = view.ruler().apply(ax)
        ax.tick_params(labelbottom=row == rows[-1])
    x = view.places.middles(view.shown)
    if evidence is not None:
        _evidence(axes["evidence"], x, view, evidence)
    if isinstance(values, Samples):
        key, title = draw_values(axes["values"], values, phenotype), f"{title}\n{describe(values)}"
        beside = figure.add_subplot(grid[1], label="means", box_aspect=1.35)
        draw_means(c.canvas(beside, 0, 0), values, ylabel, phenotype)
    elif values is not None:
        key = {}
        for k, (name, y) in enumerate(values.items()):
            shown = visible(x, y)
            key[name] = draw_mean(axes["values"], x[shown], y[shown], k)
    if values is not None:
        c.label_axes(axes["values"], "", ylabel)
        c.heading(axes["values"], "", {name: symbol for name, symbol in key.items() if name})
    if genes is not None:
        _genes(axes["genes"], genes)
    axes[rows[-1]].set_xlabel(xlabel, fontsize=10, **c.LITERAL)
    figure.align_ylabels([axes[row] for row in rows])
    title = c.wrapped(title, 72 * figure.get_figwidth(), 10)
    figure.suptitle(title, x=0.01, ha="left", fontsize=10, **c.LITERAL)
    return figure


def _figure(figure: Figure | None, height: float) -> Figure:
    if figure is None:
        from matplotlib import pyplot  # given a figure, no backend need be chosen

        return pyplot.figure(figsize=(10, height), layout="constrained")
    if not isinstance(figure, Figure) or figure.axes:
        raise TypeError("figure must be an empty matplotlib Figure, which gets several panels")
    if figure.get_layout_engine() is None:
        figure.set_layout_engine("constrained")
    return figure


def _evidence(ax: Axes, x: Floats, view: View, evidence: PvalueTrack) -> None:
    y, marks, highlights, outline = evidence
    shown = visible(x, y)
    points(ax, x[shown], y[shown], c.GREY, dot_size(x.size), "values")
    key: dict[str, Artist] = {outline: Patch(facecolor=c.TINT, edgecolor=c.ORANGE)}
    key |= draw_marks(ax, x, y, marks)
    vertical_range(ax, [y, 1.08 * np.append(y, highlights.heights())])
    key |= highlights.draw(ax, view.places.middles)
    c.whole_ticks(ax.yaxis, 4)
    ax.set_ylabel(LOG_P, fontsize=10)
    c.heading(ax, "", key)


def _genes(ax: Axes, genes: Genes) -> None:
    """In lanes, the longest first. Those that find no room for a name stand unnamed beneath."""
    low, high = ax.get_xlim()
    table, point = genes.table, (high - low) / c.size_in_points(ax)[0]
    start, end = (np.clip(table[edge].to_numpy() + 0.5, low, high) for edge in ("start", "end"))
    lanes: list[list[tuple[float, float]]] = [[] for _ in range(_LANES - 1)]
    named = np.zeros(len(table), bool)
    for k in np.argsort(start - end, kind="stable")[:200]:
        name = c.shortened(table["name"].iloc[k], 24)
        name = {"+": f"{name} →", "-": f"← {name}"}.get(table["strand"].iloc[k], name)
        half = (len(name) + 1) * c.EM * 8 * point / 2
        middle = np.clip((start[k] + end[k]) / 2, low + half, high - half)
        a, b = min(start[k] - point, middle - half), max(end[k] + point, middle + half)
        for lane, held in enumerate(lanes):
            if all(b < first or last < a for first, last in held):
                held.append((a, b))
                ax.hlines(-lane, start[k], max(end[k], start[k] + point), c.INK, lw=3, gid="genes")
                ax.text(middle, 0.14 - lane, name, ha="center", va="bottom", size=8, **c.LITERAL)
                named[k] = True
                break
    used = max(sum(map(bool, lanes)), 1)
    if not named.all():
        start, end = start[~named], np.maximum(end, start + point)[~named]
        shown = distinct_bars(start, end, np.zeros(start.size))
        ax.hlines(np.full(shown.size, 0.5 - used), start[shown], end[shown], c.LIGHT_GREY, lw=3)
        ax.set_ylabel(f"{start.size:,} more\nin grey", fontsize=8, color=c.GREY)
    if table.empty:
        place: dict[str, Any] = {"ha": "center", "va": "center", "transform": ax.transAxes}
        ax.text(0.5, 0.5, genes.note, size=c.SMALL, color=c.GREY, **place, **c.LITERAL)
    ax.set(ylim=(0.3 - max(used, 2), 1), yticks=[])
    ax.spines["left"].set_visible(False)
