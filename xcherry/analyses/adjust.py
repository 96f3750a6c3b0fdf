"""Adjusted p-values, with the labels of the raw ones."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xcherry.arguments.checks import check_choice, listing
from xcherry.definitions.types import Adjustment, Floats
from xcherry.procedures.adjust import METHODS, adjust
from xcherry.procedures.hommel import refuse_mask, with_unlisted


def adjust_labelled(
    p: xr.DataArray, method: Adjustment = "hommel", dim: Hashable | Sequence[Hashable] | None = None
) -> xr.DataArray:
    check_choice("method", method, METHODS)
    refuse_mask(p)
    dims = list(p.dims if dim is None else dim if isinstance(dim, list | tuple) else [dim])
    unknown = [name for name in dims if name not in p.dims]
    if unknown:
        raise ValueError(f"unknown dimension {unknown[0]!r}; there are {listing(p.dims)}")
    values = p.variable
    if p.chunks is not None:
        split = any(len(p.variable.chunksizes[name]) > 1 for name in dims)
        others = {name: "auto" for name in p.dims if name not in dims} if split else {}
        values = values.chunk({**others, **dict.fromkeys(dims, -1)})
    adjusted = xr.apply_ufunc(
        _adjust_families,
        values,
        kwargs={"method": method, "n_axes": len(dims), "n_tests": p.attrs.get("n_tests")},
        input_core_dims=[dims],
        output_core_dims=[dims],
        dask="parallelized",
        output_dtypes=[np.float64],
    ).transpose(*p.dims)
    if p.chunks is not None:
        adjusted = adjusted.chunk(p.variable.chunksizes)
    labelled = p.copy(deep=False, data=adjusted.data).rename("p_adjusted")
    labelled.encoding = {}  # a stored type or scale of the raw p-values would round these
    return labelled.assign_attrs(adjustment=method)


def _adjust_families(p: np.ndarray, method: Adjustment, n_axes: int, n_tests: int | None) -> Floats:
    """Each family fills the last `n_axes` axes."""
    adjusted = np.empty(p.shape)
    for family in np.ndindex(p.shape[: p.ndim - n_axes]):
        listed = p[family].ravel()
        whole = adjust(with_unlisted(listed, n_tests), method)
        adjusted[family] = whole[: listed.size].reshape(p[family].shape)
    return adjusted
