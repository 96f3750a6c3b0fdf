"""Figures of a layout's positions: the whole genome, or a stretch of one chromosome."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from xcherry.definitions.types import Floats, Ints, Mask
from xcherry.genome.intervals import Where
from xcherry.genome.layout import Layout
from xcherry.plots import canvas as c
from xcherry.plots.highlights import Highlights
from xcherry.plots.pixels import COLUMNS, visible_in_blocks
from xcherry.plots.places import GenomeAxis, View, short_name
from xcherry.plots.tracks import Marks, bars, dot_size, marked, plot_stretch, points, vertical_range

LOG_P = "\N{MINUS SIGN}log₁₀ p"


def view_of(layout: Layout, where: Where | None) -> View:
    return GenomeAxis.of(layout).view(where)


def plot_genome(
    layout: Layout,
    y: Floats,
    *,
    marks: Marks,
    loci: Ints | None = None,
    highlights: Highlights | None = None,
    ylabel: str,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """All chromosomes side by side. `loci` has rows of first and last indices."""
    ax, places, highlights = (
        c.canvas(ax, 10, 3.8),
        GenomeAxis.of(layout),
        highlights or Highlights(),
    )
    first, last = layout.offsets[:-1], layout.offsets[1:] - 1
    low = layout.start[first] + 1.0
    high = layout.start[last] + 1.0 if layout.reach is None else layout.reach[last] + 0.0
    room = high - low + (float(np.sum(high - low)) or 1.0) * min(0.004, 0.2 / first.size)
    middles, width = np.cumsum(room) - room / 2, room.sum()
    shift = middles - (low + high) / 2

    def locate(indices: Ints) -> Floats:
        return places.middles(indices) + shift[layout.chromosome_of(indices)]

    shown = visible_in_blocks(locate, y, ~marks.mask, width)
    odd = layout.chromosome_of(shown) % 2 == 1
    for rows, color in ((shown[~odd], c.GREY), (shown[odd], c.LIGHT_GREY)):
        points(ax, locate(rows), y[rows], color, dot_size(y.size), "values")
    shown = visible_in_blocks(locate, y, marks.mask, width)
    key = marked(ax, locate(shown), y[shown], marks.name, y.size)
    ax.set_xlim(-0.005 * width, 1.005 * width)
    flagged = loci is not None and len(loci) > 0
    vertical_range(ax, [y, highlights.heights()], above=0.08 * flagged)
    if loci is not None and flagged:
        start, end = locate(loci[:, 0]), locate(loci[:, 1])
        bars(ax, start, end, np.full(len(loci), 0.975), c.ORANGE, 5, "loci")
        key = {"Locus": c.symbol(c.ORANGE, "s"), **key}
    key |= highlights.draw(ax, locate)
    name_chromosomes(ax, layout.names, middles, room)
    c.label_axes(ax, "Chromosome", ylabel)
    c.heading(ax, title, key)
    return ax


def covered(loci: Ints, size: int) -> Mask:
    """The positions that lie in the rows (first, last) of `loci`."""
    steps = np.zeros(size + 1, np.int32)
    np.add.at(steps, loci[:, 0], 1)
    np.add.at(steps, loci[:, 1] + 1, -1)
    return np.cumsum(steps[:-1], dtype=np.int32) > 0


def plot_view(
    view: View,
    series: Mapping[str, Floats],
    regions: Mapping[str, tuple[Ints, Ints]],
    *,
    title: str,
    **rest: Any,
) -> Axes:
    """`series` has the values of the shown positions. `regions` may have the first and last
    positions of all "loci" and "implications". The `rest` goes to `plot_stretch`."""
    places, inside, shown = view
    for name, (left, right) in regions.items():
        in_view = (right >= shown[0]) & (left <= shown[-1])
        rest[name] = places.spans(left[in_view], right[in_view])
    return plot_stretch(view, series, title=_place(places, inside) + title, **rest)


def _place(places: GenomeAxis, inside: Ints) -> str:
    """A line that names the positions a title speaks of, unless they are a whole chromosome."""
    layout = places.layout
    chromosome = int(layout.chromosome_of(inside[0]))
    if inside.size == layout.offsets[chromosome + 1] - layout.offsets[chromosome]:
        return ""
    return places.name(inside) + "\n"


def name_chromosomes(ax: Axes, given: tuple[str, ...], middles: Floats, room: Floats) -> None:
    """Name the longest first, in two rows, and leave out those that would touch another."""
    names = [c.shortened(short_name(name), 16) for name in given]
    at = middles * c.size_in_points(ax)[0] / room.sum()
    half = np.array([len(name) + 0.6 for name in names]) * c.EM * c.SMALL / 2
    rows: list[list[int]] = [[], []] if len(names) <= 30 else [[]]
    order = np.argsort(-room, kind="stable")[:COLUMNS] if len(rows) == 1 else range(len(names))
    for k in order:
        for row in rows:
            if np.all(np.abs(at[row] - at[k]) >= half[row] + half[k]):
                row.append(int(k))
                break
    for minor, row in enumerate(map(sorted, rows)):
        ax.set_xticks(middles[row], [names[k] for k in row], minor=bool(minor), **c.LITERAL)
    ax.tick_params("x", which="major", length=3, pad=2)
    ax.tick_params("x", which="minor", length=3, width=0.8, pad=3 + c.SMALL)
