"""Whether a broad gain or loss has moved the rest of the genome.

Log ratios are centred on each sample's own mean or median. A group that has lost an arm therefore
lies a little higher everywhere else, and in a large study that is significant.
"""

from collections.abc import Hashable, Iterator, Mapping

import numpy as np
import pandas as pd

from xcherry.definitions.types import Floats
from xcherry.genome.layout import Layout

_CHROMOSOMES, _AGREEING = 5, 0.75  # so many at least, of which this share leans one way
_LEANING, _OPPOSED = 2.0, 4.0  # the z of the median chromosome, and of the broad event
_BROAD = 0.005  # of the genome
_NEAR_ZERO = 0.2  # of a typical log ratio
_MOST = 200_000  # positions to look at


def centring_caveats(
    layout: Layout, tracks: Mapping[str, Floats], has_sign: bool, attrs: Mapping[Hashable, object]
) -> Iterator[str]:
    """`tracks` are those of `discover`, and `attrs` those of the values."""
    if len(layout.names) < _CHROMOSOMES or "focal" in attrs:
        return
    rows = np.arange(0, layout.size, -(-layout.size // _MOST))
    means = np.array([track[rows] for name, track in tracks.items() if name.startswith("mean_")])
    levels = tracks["baseline"][rows] if "baseline" in tracks else means.ravel()
    if not (has_sign or means.size) or not _are_log_ratios(attrs.get("scale"), levels):
        return
    z, chrom = tracks["z"][rows], layout.chromosome_of(rows)
    bases = np.ones(rows.size) if layout.end is None else layout.end[rows] - layout.start[rows]
    # With three or more groups z has no sign, and each group is set against the middle one.
    for signed in [z] if has_sign else np.abs(z) * np.sign(means - np.median(means, axis=0)):
        typical = pd.Series(signed).groupby(chrom).median().dropna()
        lean = np.sign(typical.median())
        opposed = np.bincount(chrom, bases * (lean * signed < -_OPPOSED)) / bases.sum()
        agreeing = np.mean(lean * typical > 0) >= _AGREEING
        if abs(typical.median()) >= _LEANING and agreeing and opposed.sum() >= _BROAD:
            yield (
                "most of the genome differs in one direction, and a broad stretch of chromosome "
                f"{layout.names[opposed.argmax()]} in the other. Log ratios are centred on each "
                "sample, so a broad gain or loss shifts all the rest, and loci with small effects "
                "may be only that shift; for events within arms, test the values of .cherry.focal"
            )
            return


def _are_log_ratios(scale: object, levels: Floats) -> bool:
    if scale is not None:
        return scale == "log ratio"
    levels = levels[~np.isnan(levels)]
    return bool(
        levels.size and np.median(np.abs(levels)) < _NEAR_ZERO and np.mean(levels < 0) > 0.05
    )
