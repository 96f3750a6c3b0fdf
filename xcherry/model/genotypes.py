"""Variables as numbers to test: genotype calls become counts, and sentinels become NaN."""

from collections.abc import Callable, Hashable

import numpy as np
import xarray as xr

from xcherry.arguments.checks import listing
from xcherry.definitions.types import Floats

# VCF Zarr's sentinels. Those for floats are both NaN and differ in their payload.
_MISSING, _PADDING = -1, -2
_MISSING_FLOAT32_BITS = 0x7F800001


def numeric_values(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """The variable `name`, ready to be tested. Nothing is read from a store.

    Genotype calls (variants x samples x ploidy) become the number of alternate alleles, of any
    kind: a haploid call counts 0 or 1, and a call with a missing allele is NaN. In VCF Zarr's
    other ``call_*`` fields the sentinels become NaN, and a field with one entry for each alternate
    allele, such as DS, is summed. Any other variable is returned as it is.
    """
    if name not in dataset.variables:
        raise KeyError(f"there is no variable {name!r}; choose from {listing(dataset.data_vars)}")
    values = dataset[name]
    _refuse_masked_zeros(values)
    if "ploidy" in values.dims or (name == "call_genotype" and values.ndim == 3):
        ploidy = "ploidy" if "ploidy" in values.dims else values.dims[-1]
        return _genotype_counts(values, ploidy)
    if str(name).startswith("call_") and _is_vcf_zarr(dataset):
        return _call_field(values)
    return values


def _is_vcf_zarr(dataset: xr.Dataset) -> bool:
    return "vcf_zarr_version" in dataset.attrs or "variant_position" in dataset.variables


def _refuse_masked_zeros(values: xr.DataArray) -> None:
    """Format 2 has one fill value, 0 by default, and xarray takes it to mean "missing"."""
    encoding = values.encoding
    from_format_2 = "compressors" in encoding and "fill_value" not in encoding
    packed = "scale_factor" in encoding or "add_offset" in encoding
    if from_format_2 and not packed and encoding.get("_FillValue") == 0:
        raise ValueError(
            f"xarray has turned every 0 of {values.name!r} into NaN, because the store's fill "
            "value is 0; open it with xcherry.open_cohort(store) or "
            "xr.open_zarr(store, mask_and_scale=False)"
        )


def _genotype_counts(calls: xr.DataArray, ploidy: Hashable) -> xr.DataArray:
    if calls.dtype.kind not in "iuf" or calls.ndim != 3:
        raise ValueError(
            f"{calls.name!r} holds {calls.dtype} over {listing(calls.dims)}; genotype calls are "
            "allele numbers over variants, samples and ploidy"
        )
    # Decoding replaces whichever sentinel was the store's fill value by NaN.
    nan_is_padding = calls.encoding.get("_FillValue") == _PADDING

    def count(alleles: np.ndarray) -> Floats:
        alternate = np.zeros(alleles.shape[:-1], np.float32)
        called = np.zeros(alternate.shape, bool)
        missing = np.zeros(alternate.shape, bool)
        for allele in np.moveaxis(alleles, -1, 0):  # faster than reducing over a short axis
            alternate += allele > 0
            called |= allele >= 0
            missing |= allele == _MISSING
            if allele.dtype.kind == "f" and not nan_is_padding:
                missing |= np.isnan(allele)
        alternate[missing | ~called] = np.nan
        return alternate

    return _blockwise(count, calls, [ploidy], np.dtype(np.float32))


def _call_field(values: xr.DataArray) -> xr.DataArray:
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{values.name!r} holds text; choose a numeric field or call_genotype")
    dtype = np.result_type(values.dtype, np.float32)
    integer = np.dtype(values.encoding.get("dtype", values.dtype)).kind == "i"
    entries = [dim for dim in values.dims if dim not in ("variants", "samples")]

    def masked(block: np.ndarray) -> Floats:
        absent = (block == _MISSING) | (block == _PADDING) if integer else np.isnan(block)
        # The float sentinels are signalling NaNs, which make all later arithmetic warn.
        return np.where(absent, dtype.type(np.nan), block).astype(dtype, copy=False)

    def summed(block: np.ndarray) -> Floats:
        numbers = masked(block)
        missing = np.isnan(numbers).all(axis=-1)
        if integer:
            missing |= (block == _MISSING).any(axis=-1)
        elif block.dtype == np.float32:
            missing |= (block.view(np.uint32) == _MISSING_FLOAT32_BITS).any(axis=-1)
        return np.where(missing, dtype.type(np.nan), np.nansum(numbers, axis=-1))

    if values.ndim <= 2:
        return _blockwise(masked, values, [], dtype)
    dosage = values.name == "call_DS" or entries == ["alt_alleles"]
    if len(entries) == 1 and (dosage or values.sizes[entries[0]] == 1):
        return _blockwise(summed, values, entries, dtype)
    raise ValueError(
        f"{values.name!r} has several numbers for each call (along {listing(entries)}); "
        "select one of them with isel, or choose a field with one number a call"
    )


def _blockwise(
    function: Callable[[np.ndarray], Floats],
    values: xr.DataArray,
    reduced: list[Hashable],
    dtype: np.dtype,
) -> xr.DataArray:
    if values.chunks is None and "preferred_chunks" in values.encoding:
        preferred = values.encoding["preferred_chunks"]
        values = values.chunk({dim: preferred.get(dim, -1) for dim in values.dims})
    if values.chunks is not None:
        values = values.chunk(dict.fromkeys(reduced, -1))
    return xr.apply_ufunc(
        function,
        values,
        input_core_dims=[reduced],
        dask="parallelized",
        output_dtypes=[dtype],
        keep_attrs=False,
    )
