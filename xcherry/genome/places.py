"""Where a figure puts a layout's positions, and which of them a user asks to see."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import date2num

from xcherry._typing import Floats, Ints
from xcherry.genome.intervals import interval_table, members
from xcherry.genome.layout import Layout
from xcherry.plots.tracks import Ruler

_CONTEXT = 5  # the least number of positions shown on either side of a locus


@dataclass(frozen=True, eq=False)
class Places:
    """The horizontal axis: 1-based base pairs or, for a time series, the times."""

    layout: Layout
    times: Floats | None = None
    unit: str = "bp"

    @classmethod
    def of(cls, layout: Layout) -> "Places":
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

    def middles(self, indices: Ints | slice) -> Floats:
        if self.times is not None:
            return self.times[indices]
        first = self.layout.start[indices] + 1.0
        return first if self.layout.end is None else (first + self.layout.end[indices]) / 2

    def spans(self, left: Ints, right: Ints) -> Floats:
        """Rows of (start, end) for the regions left..right; those that share a position overlap."""
        if self.times is not None:
            return np.column_stack([self.times[left], self.times[right]])
        return self.layout.spans(left, right + 1)[["start", "end"]].to_numpy(np.float64) + 0.5

    def ruler(self, chromosome: int) -> Ruler:
        if self.unit == "bp":
            return Ruler(f"Position on {self.name(chromosome)}", "bp")
        return Ruler("Position" if self.times is None else self.layout.dim, self.unit)

    def name(self, chromosome: int) -> str:
        name = self.layout.names[chromosome]
        return f"chromosome {short_name(name)}" if name else "the sequence"

    def asked(self, where: Any) -> tuple[Ints, Ints]:
        """The positions of one chromosome, range or table row, and those to show for it."""
        layout = self.layout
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
            return inside, inside
        c = layout.chromosome_of(inside[0])
        context = max(_CONTEXT, inside.size // 2)
        first = max(layout.offsets[c], inside[0] - context)
        return inside, np.arange(first, min(layout.offsets[c + 1], inside[-1] + 1 + context))


def short_name(name: str) -> str:
    """ "chr12" as "12", for a place that says "chromosome" already."""
    rest = name[3:]
    plain = rest.isdecimal() or rest.upper() in ("X", "Y", "M", "MT", "W", "Z")
    return rest if name[:3].lower() == "chr" and plain else name
