"""From the results on a genome to the arrays and words of their figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from xcherry._checks import check_alpha
from xcherry._report import conclusion
from xcherry._typing import Floats, Ints
from xcherry.plots.places import Places, short_name
from xcherry.plots.regions import plot_triangle
from xcherry.plots.tracks import Marks, plot_sequences, plot_stretch
from xcherry.results.region import GenomeRegionResult, claim

if TYPE_CHECKING:
    from xcherry.analyses.hommel import GenomeHommelResult

_LOG_P = "\N{MINUS SIGN}log₁₀ p"


def draw_region(result: GenomeRegionResult, where: Any, ax: Axes | None) -> Axes:
    layout, options = result.layout, result.options
    places = Places.of(layout)
    if "effect" in result._tracks:
        y, ylabel = result._tracks["effect"], _effect_label(options)
    else:
        y, ylabel = result._tracks["log_p"], _LOG_P
    loci = result._loci[:, :2]
    if where is None and len(layout.names) > 1:
        title = conclusion(
            result.discoveries(), layout.size, result.alpha, "positions", claim(options)
        )
        if options["family"] == "chromosome":
            title += "\nThe confidence holds for each chromosome apart, not for this total."
        title += _doubt(options)
        steps = np.zeros(layout.size + 1, np.int32)
        np.add.at(steps, loci[:, 0], 1)
        np.add.at(steps, loci[:, 1] + 1, -1)
        marks = Marks("Position in a locus", np.cumsum(steps[:-1], dtype=np.int32) > 0)
        return _genome(places, y, marks, loci, ylabel, title, ax)
    places, inside, shown = places.view(where)
    found = result._bounds(np.array([0, inside.size]), inside, alpha=None, weighted=False)[0]
    series = {"": y[shown]}
    if where is not None and options.get("groups") and "baseline" in result._tracks:
        baseline = result._tracks["baseline"][shown]
        names = [f"{options['phenotype']} = {group}" for group in options["groups"]]
        series = dict(zip(names, [baseline, baseline + y[shown]], strict=True))
        ylabel = f"{'Adjusted mean' if options.get('covariates') else 'Mean'} {options['values']}"
    left, right, _ = result._rejections.implications()
    return _stretch(
        places,
        shown,
        series,
        loci=_spans(places, loci[:, 0], loci[:, 1], shown),
        implications=_spans(places, left, right, shown),
        ylabel=ylabel,
        title=_title(places, inside, found, result.alpha, claim(options)) + _doubt(options),
        ax=ax,
    )


def draw_triangle(
    result: GenomeRegionResult, chrom: Any, alpha: float | None, ax: Axes | None
) -> Axes:
    layout, places = result.layout, Places.of(result.layout)
    if chrom is None and len(layout.names) > 1:
        raise ValueError(f"a triangle shows one chromosome, so name one; {layout.known()}")
    c = 0 if chrom is None else layout.index(chrom)
    first, stop = (int(edge) for edge in layout.offsets[c : c + 2])
    left, right, _ = result._rejections.implications(alpha)
    own = (first <= left) & (left < stop)
    found = result._count(np.array([first]), np.array([stop - 1]), alpha)[0]
    level = result.alpha if alpha is None else alpha
    return plot_triangle(
        stop - first,
        left[own] - first,
        right[own] - first,
        title=conclusion(found, stop - first, level, "positions", claim(result.options))
        + _doubt(result.options),
        ruler=places.by_rank(first, stop).ruler(c),
        things="positions",
        ax=ax,
    )


def draw_hommel(result: GenomeHommelResult, where: Any, alpha: float, ax: Axes | None) -> Axes:
    alpha, layout = check_alpha(alpha), result.layout
    places = Places.of(layout)
    y = -np.log10(np.maximum(result._family.p, np.finfo(float).tiny))
    marks = Marks(f"Adjusted p ≤ {alpha:g}", np.asarray(result._family.adjusted) <= alpha)
    what = claim(result.options)
    places, inside, shown = places.view(where)
    found = result._bounds(np.array([0, inside.size]), inside, alpha=alpha)[0]
    if where is None and len(layout.names) > 1:
        title = conclusion(found, layout.size - result.n_missing, alpha, "positions", what)
        return _genome(places, y, marks, None, _LOG_P, title + _doubt(result.options), ax)
    title = _title(places, inside, found, alpha, what) + _doubt(result.options)
    marks = marks._replace(mask=marks.mask[shown])
    return _stretch(places, shown, {"": y[shown]}, marks=marks, ylabel=_LOG_P, title=title, ax=ax)


def _doubt(options: dict[str, Any]) -> str:
    """A figure travels without the warning that its result raised."""
    if not options.get("warnings"):
        return ""
    return "\nThat confidence is in doubt: see the result's warning."


def _genome(
    places: Places,
    y: Floats,
    marks: Marks,
    loci: Ints | None,
    ylabel: str,
    title: str,
    ax: Axes | None,
) -> Axes:
    return plot_sequences(
        places.middles(slice(None)),
        y,
        places.layout.offsets,
        [short_name(name) for name in places.layout.names],
        marks=marks,
        loci=loci,
        xlabel="Chromosome",
        ylabel=ylabel,
        title=title,
        ax=ax,
    )


def _stretch(places: Places, shown: Ints, series: dict[str, Floats], **rest: Any) -> Axes:
    start, end = places.spans(shown[:1], shown[-1:])[0]
    ruler = places.ruler(int(places.layout.chromosome_of(shown[0])))
    return plot_stretch(places.middles(shown), series, (start, end), ruler, **rest)


def _spans(places: Places, left: Ints, right: Ints, shown: Ints) -> Floats:
    """Those of the regions that reach into view."""
    own = (right >= shown[0]) & (left <= shown[-1])
    return places.spans(left[own], right[own])


def _title(places: Places, inside: Ints, found: int, alpha: float, what: str) -> str:
    """The bound, and the positions that it speaks of."""
    layout = places.layout
    c = int(layout.chromosome_of(inside[0]))
    _, start, end = layout.spans(inside[0], inside[-1] + 1).iloc[0]
    sentence = conclusion(found, inside.size, alpha, "positions", what)
    if inside.size == layout.offsets[c + 1] - layout.offsets[c]:
        return sentence
    if places.times is not None:
        return f"Ranks {start + 1:,}\N{EN DASH}{end:,} in time\n{sentence}"
    place = f"{start + 1:,}" + (f"\N{EN DASH}{end:,}" if end > start + 1 else "")
    name = short_name(layout.names[c])
    return f"{f'Chromosome {name}:' if name else 'Positions'} {place}\n{sentence}"


def _effect_label(options: dict[str, Any]) -> str:
    values, phenotype, groups = options["values"], options["phenotype"], options.get("groups")
    if phenotype is None:
        return f"Mean {values}"
    if groups:
        return f"Difference in {values}\n({phenotype}: {groups[1]} \N{MINUS SIGN} {groups[0]})"
    return f"Change in {values}\nper unit of {phenotype}"
