"""Whether a result of `discover` says anything false."""

import warnings
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr

from xcherry.results import DiscoverResult


class Outcome(NamedTuple):
    """`found` is the bound on the associated positions, as a share of them."""

    erred: bool
    warned: bool
    found: float = np.nan


def run(ds: xr.Dataset, associated: np.ndarray, **options: Any) -> Outcome:
    """Of the variables value and y, whose rows are in genome order. A design that is refused
    as too small counts as warned of."""
    with dask.config.set(scheduler="synchronous"), warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        try:
            result = ds.cherry.discover("value", "y", **options)
        except ValueError as error:
            if "nothing can be significant" not in str(error):
                raise
            return Outcome(erred=False, warned=True)
    found = result.discoveries(associated) / associated.sum() if associated.any() else np.nan
    return Outcome(says_anything_false(result, associated), bool(raised), found)


def says_anything_false(result: DiscoverResult, associated: np.ndarray) -> bool:
    """A bound on the null positions, or a count of false loci in any list. `loci` is the list in
    which none may be false, and that of every `tdp` is a part of the longest."""
    if not associated.any():
        return result.discoveries() > 0
    loci, layout = result.loci_at(0), result.layout
    first = layout.offsets[[layout.find(name) for name in loci["chrom"]]]
    before = np.append(0, np.cumsum(associated))
    false = before[first + loci["right"].to_numpy() + 1] == before[first + loci["left"].to_numpy()]
    return result.discoveries(~associated) > 0 or any(np.cumsum(false) > loci["false_at_most"])
