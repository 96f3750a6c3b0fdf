"""Gains and losses along the genome: their frequencies, and each sample's values."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter

from xcherry.definitions.types import Floats, Ints
from xcherry.genome.layout import Layout
from xcherry.plots import canvas as c
from xcherry.plots.genome import name_chromosomes
from xcherry.plots.highlights import Highlights, Label
from xcherry.plots.pixels import COLUMNS
from xcherry.plots.places import GenomeAxis

_KINDS = ("gain", 1, c.VERMILION), ("loss", -1, c.BLUE)
_SATURATED = 1.0  # in log2
_MOST_LABELS = 30


class Axis:
    """The bins `shown`, which are a run, in base pairs; several chromosomes stand side by side."""

    def __init__(self, bins: Layout, shown: Ints) -> None:
        assert bins.end is not None
        self.bins, self.shown, chrom = bins, shown, bins.chromosome_of(shown)
        heads = np.flatnonzero(np.diff(chrom, prepend=-1))
        self.chromosomes, start, end = chrom[heads], bins.start[shown], bins.end[shown]
        self.room = (np.maximum.reduceat(end, heads) - start[heads]).astype(float)
        self.borders = np.cumsum([start[0] if heads.size == 1 else 0, *self.room])
        shift = (self.borders[:-1] - start[heads])[chrom - chrom[0]]
        self.start, self.end = start + shift, end + shift

    def middles(self, indices: Ints) -> Floats:
        return (self.start + self.end)[indices - self.shown[0]] / 2

    def columns(self) -> Ints:
        """The bin at each of some even steps, or -1 where none is near."""
        x = np.linspace(self.borders[0], self.borders[-1], 2 * COLUMNS + 1)[1::2]
        at = self.start.searchsorted(x, "right") - 1
        return np.where(x - self.end[at] > 5 * np.ptp(x) / self.shown.size, -1, self.shown[at])

    def draw(self, ax: Axes, ylabel: str) -> None:
        ax.set_xlim(*self.borders[[0, -1]])
        if self.chromosomes.size == 1:
            c.label_axes(ax, GenomeAxis.of(self.bins).ruler(self.chromosomes[0]).apply(ax), ylabel)
            return
        ax.vlines(
            self.borders[1:-1], 0, 1, c.LIGHT_GREY, lw=0.5, transform=ax.get_xaxis_transform()
        )
        names = tuple(self.bins.names[k] for k in self.chromosomes)
        name_chromosomes(ax, names, self.borders[1:] - self.room / 2, self.room)
        c.label_axes(ax, "Chromosome", ylabel)


def plot_frequencies(
    axis: Axis, tracks: Mapping[str, Floats], labels: Sequence[Label], title: str, ax: Axes | None
) -> Axes:
    """`labels` are the peaks, best first, with a negative height for a loss."""
    ax, key = c.canvas(ax, 11, 4.4), {}
    gaps = np.flatnonzero(
        axis.start[1:] - axis.end[:-1] > 5 * np.ptp(axis.borders) / axis.shown.size
    )
    x = np.insert(np.append(axis.start, axis.end[-1]), gaps + 1, axis.end[gaps])
    for kind, sign, color in _KINDS:
        for name, opacity in ((kind, 0.3), (f"focal_{kind}", 1)):
            y = np.append(np.insert(100 * sign * tracks[name][axis.shown], gaps + 1, 0), 0)
            steps = np.flatnonzero(np.diff(y, prepend=np.nan, append=np.nan)[:-1] != 0)
            steps = np.append(steps, y.size - 1)
            width = 0.4 * (opacity == 1)  # so that a narrow peak shows
            ax.fill_between(x[steps], y[steps], step="post", color=color, alpha=opacity, lw=width)
            text = f"Any {kind}" if name == kind else f"Focal {kind}"
            key[text] = c.symbol(color, "s", alpha=opacity)
    top, bottom = (max(100 * tracks[kind][axis.shown].max(), 1) for kind, *_ in _KINDS)
    ax.set_ylim(-bottom - 0.15 * (top + bottom), top + 0.15 * (top + bottom))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{abs(y):g}"))
    axis.draw(ax, "Samples with a loss or a gain (%)")
    if labels:
        at = axis.middles(np.array([label.left for label in labels]))
        ax.plot(at, [label.height for label in labels], "o", color=c.INK, ms=3, gid="marked")
        key["Peak"] = c.symbol(c.INK)
    c.heading(ax, title, key)
    Highlights(labels=labels[:_MOST_LABELS]).draw(ax, axis.middles)
    return ax


def plot_heat_map(axis: Axis, values: Floats, title: str, ax: Axes | None) -> Axes:
    """`values` are log ratios, samples x `axis.columns()`."""
    ax = c.canvas(ax, 11, 5.5)
    colors = LinearSegmentedColormap.from_list("change", [c.BLUE, "white", c.VERMILION])
    image = ax.imshow(
        values,
        colors.with_extremes(bad=c.PALE),
        vmin=-_SATURATED,
        vmax=_SATURATED,
        aspect="auto",
        interpolation="nearest",
        extent=(axis.borders[0], axis.borders[-1], len(values), 0),
    )
    ax.figure.colorbar(image, ax=ax, label="log₂ ratio", extend="both", shrink=0.6, pad=0.01)
    c.whole_ticks(ax.yaxis)
    axis.draw(ax, "Samples")
    c.heading(ax, title)
    return ax
