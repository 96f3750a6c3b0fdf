"""Hommel's procedure on labelled p-values."""

import numpy as np
import xarray as xr

from xcherry.analyses.given_pvalues import pvalue_layout
from xcherry.engine.checked_pvalues import compute_and_check
from xcherry.procedures.hommel import hommel_among, plain_pvalues
from xcherry.results.base import to_json
from xcherry.results.hommel import GenomeHommelResult


def genome_hommel(
    p: xr.DataArray, *, simes: bool = True, chrom: str | None = None, pos: str | None = None
) -> GenomeHommelResult:
    remedy = ". Select one family with .sel, or use .cherry.adjust for adjusted p-values alone"
    layout = pvalue_layout(p, chrom, pos, remedy, partial=True)
    copies = {name: _frozen_copy(coord) for name, coord in p.coords.variables.items()}
    coords = xr.Coordinates(copies, indexes=dict(p.xindexes))
    options = {**{str(name): value for name, value in p.attrs.items()}, "simes": simes}
    values, caveats = compute_and_check(p)
    values = plain_pvalues(values)  # before reordering, so that an error names the input's row
    tested = hommel_among(layout.to_genome_order(values), p.attrs.get("n_tests"), simes)
    return GenomeHommelResult(layout, to_json(options | caveats), tested, coords)


def _frozen_copy(coord: xr.Variable) -> xr.Variable:
    """Indexes and dask arrays are immutable already."""
    if isinstance(coord, xr.IndexVariable) or coord.chunks is not None:
        return coord
    data = coord.data.copy()
    if isinstance(data, np.ndarray):
        data.flags.writeable = False
    return coord.copy(deep=False, data=data)
