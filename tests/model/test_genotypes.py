import dask
import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

from xcherry.model.genotypes import numeric_values

NAN = np.nan
CALLS = np.array([[[0, 0], [0, 1], [2, 1], [-1, -1]], [[1, -2], [0, -2], [-1, 1], [-2, -2]]], "i1")
COUNTS = [[0, 1, 2, NAN], [1, 0, NAN, NAN]]
DIMS = ["variants", "samples", "ploidy"]


def store(path, name, data, fill, dims=DIMS):
    group = zarr.open_group(path, mode="w", zarr_format=2, attributes={"vcf_zarr_version": "0.4"})
    array = group.create_array(name, shape=data.shape, dtype=data.dtype, fill_value=fill)
    array[...] = data
    array.attrs["_ARRAY_DIMENSIONS"] = dims[: data.ndim]
    return path


def refuse(*args, **kwargs):
    raise AssertionError("computed")


@pytest.mark.parametrize("fill", [None, -1, -2])
@pytest.mark.parametrize("chunks", [None, {"ploidy": 1}])
def test_calls_become_counts_lazily_whatever_was_decoded(tmp_path, fill, chunks):
    path = store(tmp_path, "call_genotype", CALLS, fill)
    dataset = xr.open_zarr(path, consolidated=False, chunks=None)
    dataset = dataset.chunk(chunks) if chunks else dataset
    with dask.config.set(scheduler=refuse):
        counts = numeric_values(dataset, "call_genotype")
    assert counts.chunks
    assert counts.dims == ("variants", "samples")
    assert_array_equal(counts, COUNTS)


@pytest.mark.parametrize(("name", "data"), [("call_genotype", CALLS), ("beta", np.eye(2))])
def test_zeros_lost_in_decoding_are_an_error(tmp_path, name, data):
    path = store(tmp_path, name, data, 0)
    with pytest.raises(ValueError, match="mask_and_scale=False"):
        numeric_values(xr.open_zarr(path, consolidated=False), name)
    raw = xr.open_zarr(path, consolidated=False, mask_and_scale=False)
    assert_array_equal(numeric_values(raw, name), COUNTS if data is CALLS else data)


@pytest.mark.parametrize("fill", [None, -1, -2])
def test_integer_sentinels_are_masked(tmp_path, fill):
    path = store(tmp_path, "call_CN", np.array([[0, -1, -2, 3]], "i2"), fill)
    values = numeric_values(xr.open_zarr(path, consolidated=False), "call_CN")
    assert_array_equal(values, [[0, NAN, NAN, 3]])


def test_dosages_are_summed_and_float_sentinels_silenced():
    one, missing, padding = 0x3F800000, 0x7F800001, 0x7F800002
    bits = np.array([[[one, one], [one, padding], [one, missing], [missing, padding]]], "u4")
    dataset = xr.Dataset(
        {"call_DS": (["variants", "samples", "alt_alleles"], bits.view("f4"))},
        attrs={"vcf_zarr_version": "0.4"},
    )
    with np.errstate(invalid="raise"):
        assert_array_equal(numeric_values(dataset, "call_DS") + 0, [[2, 1, NAN, NAN]])
        first = numeric_values(dataset.isel(alt_alleles=0), "call_DS")
        assert_array_equal(first + 0, [[1, 1, 1, NAN]])


def test_a_field_with_several_numbers_is_refused():
    dataset = xr.Dataset(
        {"call_AD": (["variants", "samples", "alleles"], CALLS)}, attrs={"vcf_zarr_version": "0.4"}
    )
    with pytest.raises(ValueError, match="several numbers"):
        numeric_values(dataset, "call_AD")


def test_copy_number_calls_keep_their_losses():
    dataset = xr.Dataset({"call_state": (["probe", "sample"], [[-1, -2, 0]])})
    assert numeric_values(dataset, "call_state").identical(dataset["call_state"])
    with pytest.raises(KeyError, match="call_state"):
        numeric_values(dataset, "beta")
