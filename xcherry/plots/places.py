"""Where a figure puts a layout's positions, and which of them a user asks to see."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.dates import date2num

from xcherry.definitions.types import Floats, Ints
from xcherry.genome.intervals import Where, interval_table, members
from xcherry.genome.layout import Layout
from xcherry.plots.ruler import Ruler

_CONTEXT = 10  # positions on either side of a short region
_FEW = 300


@dataclass(frozen=True, eq=False)
class GenomeAxis:
    """The horizontal axis: 1-based base pairs or, for a time series, the times."""

    layout: Layout
    times: Floats | None = None
    unit: str = "bp"
    ranked: slice | None = None  # these positions stand at 0, 1, 2, ...

    @classmethod
    def of(cls, layout: Layout) -> "GenomeAxis":
        if layout.names != ("",):
            return cls(layout)
        labels = layout.labels
        ranks = layout.end is None and np.array_equal(layout.start, np.arange(layout.size))
        if ranks and labels is not None and labels.dtype.kind in "fM":
            labels = layout.to_genome_order(labels)
            if labels.is_monotonic_increasing and isinstance(labels, pd.DatetimeIndex):
                return cls(layout, date2num(labels.tz_localize(None).to_numpy()), "date")
            if labels.is_monotonic_increasing:
                return cls(layout, labels.to_numpy(np.float64), "real")
        return cls(layout, unit="whole")

    def by_rank(self, first: int, stop: int) -> "GenomeAxis":
        return replace(self, ranked=slice(first, stop))

    def legible(self, shown: Ints) -> "GenomeAxis":
        """By rank, if a few gaps would squeeze these positions into stripes, as CpG islands do."""
        steps = np.abs(np.diff(self.middles(shown)))
        squeezed = 1 < steps.size < _FEW and np.median(steps) < steps.mean() / 10
        return self.by_rank(shown[0], shown[-1] + 1) if squeezed else self

    def middles(self, indices: Any) -> Floats:
        if self.ranked is not None:
            return indices - float(self.ranked.start)
        if self.times is not None:
            return self.times[indices]
        first = self.layout.start[indices] + 1.0
        return first if self.layout.end is None else (first + self.layout.end[indices]) / 2

    def spans(self, left: Ints, right: Ints) -> Floats:
        """Rows of (start, end) for the regions left..right; those that share a position overlap."""
        if self.ranked is not None:
            return np.column_stack([left - 0.5, right + 0.5]) - self.ranked.start
        if self.times is not None:
            return np.column_stack([self.times[left], self.times[right]])
        return self.layout.spans(left, right + 1)[["start", "end"]].to_numpy(np.float64) + 0.5

    def ruler(self, chromosome: int) -> Ruler:
        name = "Position" if self.times is None else self.layout.dim
        if self.unit == "bp":
            name = f"Position on chromosome {short_name(self.layout.names[chromosome])}"
        places = None if self.ranked is None else replace(self, ranked=None).middles(self.ranked)
        return Ruler(name, self.unit, places)

    def name(self, inside: Ints) -> str:
        """The stretch that these positions span, in words."""
        chrom, start, end = self.layout.spans(inside[0], inside[-1] + 1).iloc[0]
        if self.times is not None:
            return f"Ranks {start + 1:,}\N{EN DASH}{end:,} in time"
        place = f"{start + 1:,}" + (f"\N{EN DASH}{end:,}" if end > start + 1 else "")
        return f"{f'Chromosome {short_name(chrom)}:' if chrom else 'Positions'} {place}"

    def view(self, where: Where | None) -> "View":
        """Of one chromosome, range or table row; for None, of the only chromosome."""
        layout = self.layout
        if where is None:
            every = np.arange(layout.size)
            return View(self, every, every)
        if isinstance(where, tuple) and hasattr(where, "_asdict"):
            where = where._asdict()
        elif isinstance(where, pd.Series):
            where = where.to_dict()
        elif isinstance(where, int | np.integer):
            where = str(where)
        is_row = isinstance(where, dict | pd.DataFrame)
        table = interval_table(where, layout)
        if len(table) != 1:
            raise ValueError(
                f"got {len(table):,} regions; plot one at a time, such as result.loci.iloc[0]"
            )
        inside = members(table, layout)[1]
        if not inside.size:
            what = "that row" if is_row else repr(where)
            raise ValueError(f"no position lies in {what}; widen it, or plot the whole chromosome")
        if not is_row:
            return View(self, inside, inside)
        shown = self.surroundings(inside)
        return View(self.legible(shown), inside, shown)

    def surroundings(self, inside: Ints) -> Ints:
        """Some neighbours, but none so far away that the region would shrink to a line."""
        c = self.layout.chromosome_of(inside[0])
        first, stop = self.layout.offsets[c : c + 2]
        count = max(_CONTEXT, inside.size // 2)
        near = np.arange(max(first, inside[0] - count), min(stop, inside[-1] + 1 + count))
        x, asked = self.middles(near), self.middles(inside)
        step = np.quantile(np.abs(np.diff(x)), 0.25) if near.size > 1 else 0
        reach = max(np.ptp(asked), 4 * _CONTEXT * step)
        close = near[(asked.min() - reach <= x) & (x <= asked.max() + reach)]
        return np.arange(close[0], close[-1] + 1)


class View(NamedTuple):
    """The positions that were asked for, and those to show with them, in genome order."""

    places: GenomeAxis
    inside: Ints
    shown: Ints

    def limits(self) -> Floats:
        return self.places.spans(self.shown[:1], self.shown[-1:])[0]

    def ruler(self) -> Ruler:
        return self.places.ruler(int(self.places.layout.chromosome_of(self.shown[0])))


def short_name(name: str) -> str:
    """Without a leading "chr", for a place that says "chromosome" already."""
    rest = name[3:]
    plain = rest.isdecimal() or rest.upper() in ("X", "Y", "M", "MT", "W", "Z")
    return rest if name[:3].lower() == "chr" and plain else name
