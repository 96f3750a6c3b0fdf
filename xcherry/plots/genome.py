"""Figures of a layout's positions: the whole genome, or a stretch of one chromosome."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from xcherry._typing import Floats, Ints
from xcherry.genome.layout import Layout
from xcherry.plots.places import Places, View, short_name
from xcherry.plots.tracks import Marks, plot_sequences, plot_stretch

LOG_P = "\N{MINUS SIGN}log₁₀ p"


def view_of(layout: Layout, where: Any) -> View:
    return Places.of(layout).view(where)


def plot_genome(layout: Layout, y: Floats, marks: Marks, **rest: Any) -> Axes:
    """All chromosomes side by side. The `rest` goes to `plot_sequences`."""
    x, names = Places.of(layout).middles(slice(None)), list(map(short_name, layout.names))
    return plot_sequences(x, y, layout.offsets, names, marks=marks, xlabel="Chromosome", **rest)


def plot_loci(layout: Layout, y: Floats, loci: Ints, **rest: Any) -> Axes:
    """The genome, with the positions marked that lie in the rows (first, last) of `loci`."""
    steps = np.zeros(layout.size + 1, np.int32)
    np.add.at(steps, loci[:, 0], 1)
    np.add.at(steps, loci[:, 1] + 1, -1)
    marks = Marks("Position in a locus", np.cumsum(steps[:-1], dtype=np.int32) > 0)
    return plot_genome(layout, y, marks, loci=loci, **rest)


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
    start, end = places.spans(shown[:1], shown[-1:])[0]
    ruler = places.ruler(int(places.layout.chromosome_of(shown[0])))
    title = _place(places, inside) + title
    return plot_stretch(places.middles(shown), series, (start, end), ruler, title=title, **rest)


def _place(places: Places, inside: Ints) -> str:
    """A line that names the positions a title speaks of, unless they are a whole chromosome."""
    layout = places.layout
    c = int(layout.chromosome_of(inside[0]))
    _, start, end = layout.spans(inside[0], inside[-1] + 1).iloc[0]
    if inside.size == layout.offsets[c + 1] - layout.offsets[c]:
        return ""
    if places.times is not None:
        return f"Ranks {start + 1:,}\N{EN DASH}{end:,} in time\n"
    place = f"{start + 1:,}" + (f"\N{EN DASH}{end:,}" if end > start + 1 else "")
    name = short_name(layout.names[c])
    return f"{f'Chromosome {name}:' if name else 'Positions'} {place}\n"
