import os
import shutil
import tracemalloc

import dask
import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

from xcherry.genome.layout import find_layout
from xcherry.io import convert, open_cohort

pytestmark = pytest.mark.usefixtures("no_reports")

WIDE = "id chrom pos gene A B C\np 1 5 x 0 1.5 NA\nq 1 7 y 2 0 1\nlonger chrX 9 z 3 4 0\n"
SEG = "ID chrom start end seg.mean\nA 1 1 9 0\nB 1 4 20 1\nC 2 1 5 -1\n"
SHEET = "sample group age note\nC x 0 NA\nA NA 5 NA\nB y 7 NA\n"


def refuse(graph, keys, **options):
    assert not any("beta" in str(key) for key in dict(graph.__dask_graph__())), "read the values"
    return dask.get(graph, keys)


def foreign(values=((0.0, 1.0, 2.0), (3.0, 0.0, np.nan))):
    return xr.Dataset(
        {"beta": (("subject", "probe"), np.array(values)), "status": ("subject", [0, 1])},
        {
            "chromosome": ("probe", [1, 1, 2]),
            "position": ("probe", [5, 6, 7]),
            "subject": np.array(["A", "B"], object),
        },
    )


@pytest.mark.parametrize("text", [WIDE, SEG], ids=["wide", "seg"])
def test_a_store_holds_what_the_text_did(write, tmp_path, any_chunks, text):
    paths = write(text), write(SHEET, "sheet")
    cohort = open_cohort(*paths)
    convert(paths[0], tmp_path / "converted", paths[1])
    cohort.to_zarr(tmp_path / "written", zarr_format=3, consolidated=False)
    for name in ("converted", "written"):
        assert open_cohort(tmp_path / name).identical(cohort)
    plain = xr.open_zarr(tmp_path / "converted")
    assert plain.value.drop_vars(plain.coords).equals(cohort.value.drop_vars(cohort.coords))
    assert plain.group.isnull().values.tolist() == [True, False, False]
    assert set(plain.coords) == set(cohort.coords)
    assert zarr.open_group(tmp_path / "converted").metadata.zarr_format == 3


def test_conversion_is_atomic_and_replaces_only_when_asked(write, tmp_path, any_chunks):
    store, table = tmp_path / "store", write(WIDE)
    convert(table, store)
    with pytest.raises(FileExistsError):
        convert(table, store)
    with pytest.raises(ValueError, match="one of the inputs"):
        convert(table, table, overwrite=True)
    with pytest.raises(ValueError, match="line 5"):
        convert(write(WIDE + "r 1 9\n"), store, overwrite=True)
    assert sorted(os.listdir(tmp_path)) == ["store", "table.txt"]
    assert open_cohort(store).sizes["positions"] == 3
    convert(write(SEG), store, overwrite=True)
    assert open_cohort(store).sizes["positions"] == 4


@pytest.mark.parametrize("kind", ["wide", "seg"])
def test_conversion_never_holds_all_values(write, tmp_path, monkeypatch, kind):
    monkeypatch.setattr("xcherry.io.text.lines.CHUNK_CHARACTERS", 1 << 13)
    monkeypatch.setattr("xcherry.io.blocks.BLOCK_CELLS", 1 << 15)
    rows, names = 8000, [f"S{i}" for i in range(50)]
    if kind == "wide":
        body = "".join(f"1 {pos}{' 1' * len(names)}\n" for pos in range(rows))
        path, options = write(f"chrom pos {' '.join(names)}\n{body}"), {}
    else:
        body = "".join(f"{name} 1 1 {rows} 1\n" for name in names)
        path, options = write(f"ID chrom start end seg.mean\n{body}"), {"bin_size": 1}
    convert(write(WIDE, "warm"), tmp_path / "imports")
    tracemalloc.start()
    convert(path, tmp_path / "store", **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    values = open_cohort(tmp_path / "store").value
    assert values.sum() == rows * len(names)
    assert peak < values.nbytes


@pytest.mark.parametrize("version", [2, 3])
def test_any_names_and_order_of_dimensions(write, tmp_path, version):
    foreign().to_zarr(tmp_path / "s", zarr_format=version, consolidated=False)
    with dask.config.set(scheduler=refuse):
        found = open_cohort(tmp_path / "s", write("id age\nB 7\nA 5\n"))
    assert found.value.chunks
    assert_array_equal(found.value, foreign().beta.T)
    assert (list(found.chrom.values), list(found.pos.values)) == (["1", "1", "2"], [5, 6, 7])
    assert (list(found.status.values), list(found.age.values)) == ([0, 1], [5, 7])


@pytest.mark.parametrize(("fill", "expected"), [(0, [0, 0, -9]), (-9, [0, 0, np.nan])])
def test_format_2_keeps_its_zeros(tmp_path, fill, expected):
    cohort = foreign([[0, 0, -9], [1, 1, 1]])
    encoding = {"beta": {"_FillValue": fill}, "status": {"_FillValue": 0}}
    cohort.to_zarr(tmp_path, zarr_format=2, encoding=encoding)
    found = open_cohort(tmp_path)
    assert_array_equal(found.value[:, 0], expected)
    assert list(found.status.values) == [0, 1]


def test_stores_go_end_to_end_by_sample_name(tmp_path):
    foreign().isel(probe=[0, 1]).to_zarr(tmp_path / "chr1", consolidated=False)
    foreign().isel(probe=[2], subject=[1, 0]).to_zarr(tmp_path / "chr2", consolidated=False)
    assert_array_equal(open_cohort(tmp_path).value, foreign().beta.T)


def test_stores_that_need_a_word_from_the_user(write, tmp_path):
    store = tmp_path / "s"
    foreign().assign(m=foreign().beta + 1).drop_vars("subject").to_zarr(store, consolidated=False)
    with pytest.raises(ValueError, match="several variables; pass field="):
        open_cohort(store)
    assert open_cohort(store, field="m").value[0, 0] == 1
    with pytest.raises(ValueError, match="never joined by order"):
        open_cohort(store, write("id age\n0 7\n1 5\n"), field="m")
    zarr.open_group(store, mode="w").create_array("x", shape=(2, 2), dtype=float)
    with pytest.raises(ValueError, match="no zarr group as xarray"):
        open_cohort(store)


@pytest.mark.parametrize("name", ["pos", "value", "age"])
def test_a_lost_chunk_is_refused(write, tmp_path, name):
    convert(write(WIDE), tmp_path / "store", write(SHEET, "sheet"))
    shutil.rmtree(tmp_path / "store" / name / "c")
    with pytest.raises(ValueError, match=f"damaged: '{name}' lacks 1 of its chunks"):
        open_cohort(tmp_path / "store")


def test_lost_places_show_in_other_stores_and_through_xarray(write, tmp_path):
    foreign().to_zarr(tmp_path / "theirs", consolidated=False)
    shutil.rmtree(tmp_path / "theirs/position/c")
    with pytest.raises(ValueError, match="damaged: 'position'"):
        open_cohort(tmp_path / "theirs")
    convert(write(WIDE), tmp_path / "ours")
    shutil.rmtree(tmp_path / "ours/pos/c")
    with pytest.raises(ValueError, match="'pos' is missing or negative"):
        find_layout(xr.open_zarr(tmp_path / "ours").value)
