"""Converting stores of any chunks and types, and what a failed or killed write leaves."""

import errno
import os
import shutil
import tempfile
import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from xcherry.engine.pieces import row_chunks
from xcherry.io import convert, open_cohort, rechunk, zarr_writer
from xcherry.storage.atomic import atomic_path

pytestmark = pytest.mark.usefixtures("no_reports")
DIMS = ("positions", "samples")
M, N = 30, 6
VALUES = np.random.default_rng(0).random((M, N))


def plain(values=VALUES):
    m, n = values.shape
    return xr.Dataset(
        {"value": (DIMS, values), "status": ("samples", np.arange(n) % 2)},
        {"chrom": ("positions", np.full(m, "1", object)), "pos": ("positions", np.arange(m) + 1)},
    )


def with_reads(ds):
    reads = ds.assign(depth=(DIMS, np.arange(M * N).reshape(M, N)))
    return reads.assign(value=ds.value.assign_attrs(coverage="depth"))


SIZES = st.lists(st.integers(1, 9), min_size=1, max_size=4).map(tuple)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(SIZES, SIZES, st.integers(1, 600))
def test_rows_come_in_order_whatever_the_chunks(rows, columns, at_once):
    values = np.arange(sum(rows) * sum(columns)).reshape(sum(rows), -1)
    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory() as scratch:
        patch.setattr(rechunk, "_BYTES_AT_ONCE", at_once)
        parts = list(rechunk.in_rows(da.from_array(values, (rows, columns)), scratch))
    assert_array_equal(np.concatenate(parts), values)


DATES = np.datetime64("2020-01-01", "ns") + np.arange(M) * np.timedelta64(1, "D")
STORES = {
    "uneven chunks": (plain(), {"value": {"chunks": (7, N)}, "pos": {"chunks": (11,)}}),
    "by sample": (with_reads(plain()), {"value": {"chunks": (M, 1)}, "depth": {"chunks": (4, 4)}}),
    "transposed": (plain().transpose(), {"value": {"chunks": (1, M)}, "status": {"chunks": (2,)}}),
    "one chromosome": (plain().assign_coords(chrom=2), {}),
    "packed": (plain(), {"value": {"dtype": "u2", "scale_factor": 1e-4, "_FillValue": 65535}}),
    "masked integers": (
        plain(np.where(VALUES < 0.1, np.nan, VALUES.round())),
        {"value": {"dtype": "i1", "_FillValue": -1}},
    ),
    "signed calls": (plain((3 * VALUES).astype("i1") - 1), {}),
    "booleans": (plain(VALUES > 0.5), {}),
    "half floats": (plain(VALUES.astype("f2")), {}),
    "notes": (
        plain().assign(
            seen=("positions", DATES),
            good=("positions", np.arange(M) > 3),
            born=("samples", DATES[:N]),
            group=("samples", np.array(["a", "b", None] * 2, object)),
            components=(("samples", "component"), np.ones((N, 2))),
        ),
        {},
    ),
    "attributes": (plain().assign(value=plain().value.assign_attrs(valid=np.array([0, 1]))), {}),
}


@pytest.mark.parametrize(("kind", "version"), [*((kind, 3) for kind in STORES), ("packed", 2)])
def test_convert_takes_any_store(tmp_path, monkeypatch, kind, version):
    monkeypatch.setattr(rechunk, "_BYTES_AT_ONCE", 600)
    dataset, encoding = STORES[kind]
    dataset.to_zarr(tmp_path / "a", zarr_format=version, consolidated=False, encoding=encoding)
    convert(tmp_path / "a", tmp_path / "b")
    xr.testing.assert_equal(open_cohort(tmp_path / "b"), open_cohort(tmp_path / "a"))
    assert open_cohort(tmp_path / "b").value.data.numblocks[1] == 1


def test_a_store_by_sample_is_converted_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(rechunk, "_BYTES_AT_ONCE", 1 << 20)
    monkeypatch.setattr("xcherry.io.blocks.BLOCK_CELLS", 1 << 17)
    values = np.zeros((20_000, 150))
    encoding = {"value": {"chunks": (len(values), 1)}}
    plain(values).to_zarr(tmp_path / "a", consolidated=False, encoding=encoding)
    tracemalloc.start()
    convert(tmp_path / "a", tmp_path / "b")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 2


def test_a_scan_warns_of_chunks_by_sample_before_it_reads():
    def lazy(*chunks):
        return xr.DataArray(da.zeros((200_000, 1000), dtype="f4", chunks=chunks), dims=DIMS)

    with pytest.warns(UserWarning, match=r"0\.8 GB must be in memory at once.*xcherry convert"):
        row_chunks(lazy(200_000, 100))
    for chunks in ((10_000, 1000), (10_000, 100)):
        assert row_chunks(lazy(*chunks)).numblocks[1] == 1


TABLE = pd.DataFrame(VALUES).add_prefix("S").assign(chrom="1", pos=np.arange(M) + 1)


def test_a_draft_is_no_cohort(tmp_path, monkeypatch):
    """A copy of the draft is what a kill at that moment would leave."""
    write_positions = zarr_writer._write_positions

    def copy_draft(data, path):
        write_positions(data, path)
        shutil.copytree(path, tmp_path / "left")

    monkeypatch.setattr(zarr_writer, "_write_positions", copy_draft)
    convert(TABLE, tmp_path / "whole")
    with pytest.raises(ValueError, match="is incomplete"):
        open_cohort(tmp_path / "left")
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(tmp_path / "left", consolidated=False)
    assert_array_equal(xr.open_zarr(tmp_path / "whole").value, VALUES)


def full_disk(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_failed_write_names_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr("zarr.Array.append", full_disk)
    with pytest.raises(OSError, match="make room") as caught:
        convert(TABLE, tmp_path / "a.zarr")
    assert (caught.value.filename, os.listdir(tmp_path)) == (str(tmp_path / "a.zarr"), [])
    monkeypatch.setattr(pd.DataFrame, "to_csv", full_disk)
    with pytest.raises(OSError, match="TMPDIR"):
        open_cohort(TABLE)


def test_a_failed_write_within_a_draft_is_named_as_the_user_knows_it(tmp_path):
    with (
        pytest.raises(OSError, match="Could not write") as caught,
        atomic_path(tmp_path / "out", kind="result") as folder,
        atomic_path(folder / "loci.tsv"),
    ):
        full_disk()
    assert caught.value.filename == str(tmp_path / "out" / "loci.tsv")
