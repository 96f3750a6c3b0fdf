"""Whether a build fits the positions, and on which arm each of them lies."""

import numpy as np
import pandas as pd

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Ints
from xcherry.genome.builds import Build, BuildLike, fitting_builds, read_build
from xcherry.genome.chromosomes import canonical
from xcherry.genome.layout import Layout

# Callers that count in bins end their last segment up to one bin beyond the chromosome.
OVERHANG = 1_000_000


def standard_names(layout: Layout) -> list[str]:
    """Each chromosome's canonical name, with a human 23 and 24 as X and Y."""
    names = [canonical(name) for name in layout.names]
    for letter in ("X", "Y"):
        if (number := layout.find(letter)) >= 0:
            names[number] = letter
    return names


def least_lengths(layout: Layout) -> dict[str, int]:
    """The least length of each chromosome that holds the positions."""
    last = layout.offsets[1:] - 1
    least = layout.start[last].astype(np.int64) + 1
    if layout.reach is not None:
        widths = layout.reach[last] - layout.start[last]
        overhang = max(OVERHANG, widths[0]) if last.size > 1 and not np.ptp(widths) else OVERHANG
        least = np.maximum(least, layout.reach[last] - overhang)
    return dict(zip(standard_names(layout), least.tolist(), strict=True))


def fitted_build(given: BuildLike | Build, layout: Layout) -> Build:
    """The build, unless the positions cannot lie on it."""
    build, needed = read_build(given), least_lengths(layout)
    if not needed.keys() & build.lengths.keys():
        raise ValueError(
            f"no chromosome of the build ({listing(build.lengths, 4)}) is in the data; "
            f"{layout.known()}. Rename them, or pass the cytobands of their own build"
        )
    if short := build.overrun(needed):
        worst = max(short, key=lambda name: needed[name] - build.lengths[name])
        others = " or ".join(f"build={name!r}" for name in fitting_builds(needed))
        raise ValueError(
            f"the build does not fit the positions: chromosome {worst} has "
            f"{build.lengths[worst]:,} bases in {build}, and the data goes beyond "
            f"{needed[worst] - 1:,}; pass the data's own build"
            + (f" (they fit {others})" if others else ", as a table of cytobands")
        )
    return build


def arm_ranges(layout: Layout, build: Build | None) -> tuple[list[str], Ints]:
    """The names of the arms that have positions, and their edges in genome order.

    A position belongs to the arm on which it starts. A chromosome that the build lacks is one arm.
    """
    table = pd.DataFrame(columns=["chrom", "start", "name"]) if build is None else build.arms
    on_chromosome = dict(list(table.groupby(table["chrom"].map(canonical))))
    names, edges = [], [0]
    for c, chrom in enumerate(standard_names(layout)):
        first, stop = layout.offsets[c : c + 2]
        here = on_chromosome.get(chrom, pd.DataFrame({"start": [0], "name": [chrom]}))
        cuts = first + layout.start[first:stop].searchsorted(here["start"].to_numpy()[1:])
        for name, end in zip(here["name"], [*cuts, stop], strict=True):
            if end > edges[-1]:
                names.append(name)
                edges.append(end)
    return names, np.array(edges)


def named_bands(name: str, layout: Layout) -> tuple[str, int, int]:
    """The chromosome, start and end of an arm or band, such as "3p" or "9p21.3"."""
    if layout.build is None:
        raise KeyError(
            f"{name!r} is an arm or a band, and the genome build is not known; use "
            f"result.with_build('hg38') or your own build, or select by base pairs"
        )
    build = fitted_build(layout.build, layout)
    bands, wanted = build.bands, canonical(name)
    bands = bands[(bands["chrom"].map(canonical) + bands["band"]).str.startswith(wanted)]
    if bands.empty:
        raise KeyError(f"{build} has no arm or band {name!r}; write it as '3p' or '9p21.3'")
    chrom = layout.names[layout.index(bands["chrom"].iloc[0])]
    return chrom, int(bands["start"].min()), int(bands["end"].max())
