"""What the analyses of labelled p-values share."""

import numpy as np
import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.definitions.thresholds import WarningLimits
from xcherry.definitions.types import Floats, Ints
from xcherry.display.warnings import CalibrationWarning, warn
from xcherry.engine.checked_pvalues import compute_and_check
from xcherry.genome.coordinates import find_coordinates
from xcherry.genome.layout import Layout, find_layout
from xcherry.procedures.hommel import plain_pvalues


def pvalue_layout(
    p: xr.DataArray,
    chrom: str | None,
    pos: str | None,
    remedy: str = ", and select one family with .sel",
    *,
    partial: bool = False,
) -> Layout:
    """`partial` says that the procedure can count tests that `p` does not list."""
    if not partial and p.attrs.get("n_tests", 0) > p.size:
        raise ValueError(
            f"this procedure needs the p-values of all {p.attrs['n_tests']:,} tests, and got "
            f"{p.size:,}; pass the whole table, or use .cherry.hommel"
        )
    if p.ndim != 1:
        raise ValueError(
            f"the p-values have the dimensions ({listing(p.dims)}); pass one p-value a position"
            + remedy
        )
    return find_layout(p, chrom=chrom, pos=pos)


def warn_if_unplaced(p: xr.DataArray, chrom: str | None, pos: str | None) -> None:
    """Rows with neither places nor times may be in any order, such as that of their p-values."""
    found = find_coordinates(p, chrom=chrom, pos=pos)
    timed = found.dim in p.coords and p[found.dim].dtype.kind in "fmM"
    if not (found.used or timed):
        warn(
            "the p-values have no places, so a locus is a run of rows, which means nothing in a "
            "table sorted by p; read the table with manifest= or with chrom_column= and "
            "pos_column=, or if the rows are in order, give them a coordinate 'pos'"
        )


def computed(p: xr.DataArray) -> xr.DataArray:
    values, caveats = compute_and_check(p)
    copy = p.copy(data=plain_pvalues(values).copy()).assign_attrs(caveats)
    copy.encoding = {}
    return copy


def observed(p: xr.DataArray, layout: Layout, order: Ints) -> tuple[Ints, Floats]:
    """Each position's rank along `order` among those with a p-value, and these p-values."""
    values = layout.to_genome_order(p.values)
    order = order[~np.isnan(values[order])]
    if not order.size:
        raise ValueError("every p-value is missing; pass positions that vary between the samples")
    rank = np.full(layout.size, -1)
    rank[order] = np.arange(order.size)
    return rank, values[order]


def warn_if_dependent(p: xr.DataArray, layout: Layout, remedy: str) -> None:
    values = layout.to_genome_order(p.values)
    pairs = np.flatnonzero(
        (values[:-1] > WarningLimits.NULL_P) & (values[1:] > WarningLimits.NULL_P)
    )
    if layout.names == ("",) or pairs.size < WarningLimits.PAIRS:
        return
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.corrcoef(values[pairs], values[pairs + 1])[0, 1]
    if correlation > max(WarningLimits.ERRORS / np.sqrt(pairs.size), WarningLimits.DEPENDENT):
        warn(
            f"this procedure assumes independent tests, but the p-values of neighbours have a "
            f"correlation of {correlation:.2f}, so it can claim too much; {remedy}",
            CalibrationWarning,
        )
