"""Tables that are not plain text: Excel, Parquet, DataFrames, AnnData, and binary look-alikes."""

import bz2
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from tests.shared import shared
from xcherry.io import convert, open_cohort, read_samples

pytestmark = pytest.mark.usefixtures("no_reports")
FRAME = pd.DataFrame(
    {"chrom": ["1", "X"], "pos": [10, 20], "A": [0.1 + 0.2, np.nan], "B": [1e-300, 1.234]},
    index=["cg1", "cg2"],
)
MATRIX = np.array([[0.0, 1.0, 2.0], [3.0, 0.0, 0.0]])


def check(found, digits=17):
    assert (list(found.chrom.values), list(found.pos.values)) == (["1", "X"], [10, 20])
    assert list(found.positions.values) == ["cg1", "cg2"]
    np.testing.assert_allclose(found.value, FRAME[["A", "B"]], rtol=10.0**-digits)


def test_a_data_frame():
    check(open_cohort(FRAME))
    assert open_cohort(FRAME.reset_index(drop=True)).sizes == {"positions": 2, "samples": 2}


def test_parquet(tmp_path):
    FRAME.to_parquet(tmp_path / "values.parquet")
    check(open_cohort(tmp_path / "values.parquet"))
    (tmp_path / "cut.parquet").write_bytes((tmp_path / "values.parquet").read_bytes()[:-9])
    with pytest.raises(ValueError, match="cannot read this Parquet file"):
        open_cohort(tmp_path / "cut.parquet")


def test_excel(tmp_path):
    FRAME.to_excel(tmp_path / "values.xlsx")
    check(open_cohort(tmp_path / "values.xlsx"), digits=15)
    sheet = pd.DataFrame({"sample": ["007", "B"], "age": [5, None], "note": ['a "b"', "c\nd"]})
    with pd.ExcelWriter(tmp_path / "sheet.xlsx") as workbook:
        sheet.to_excel(workbook, sheet_name="patients", index=False)
        sheet.to_excel(workbook, sheet_name="more")
    with pytest.warns(UserWarning, match="only 'patients', the first of 2 worksheets"):
        found = read_samples(tmp_path / "sheet.xlsx")
    assert (list(found.index), list(found.note)) == (["007", "B"], ['a "b"', "c d"])
    assert_array_equal(found.age, [5, np.nan])


@pytest.mark.parametrize("level", range(1, 10))
def test_every_level_of_bzip2(write, level):
    check(open_cohort(write(bz2.compress(FRAME.to_csv().encode(), level))))


@pytest.mark.parametrize("start", [b"\x6c\x1b\x01", b"\x6c\x1b\x10"], ids=["bed", "pgen"])
def test_plink_s_binary_files_are_named(write, start):
    with pytest.raises(ValueError, match=r"this file is PLINK.*plink2zarr convert"):
        open_cohort(write(start + b"\xff\x00\xe4", "geno.bed"))


@pytest.mark.parametrize("name", ["cohort.h5ad", "cohort.zarr"])
def test_anndata_on_disk(name, tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(shared("cases/anndata/cohort.h5ad")) as file:
        values = file["X"][:].T
    found = open_cohort(shared(f"cases/anndata/{name}"))
    assert found.value.chunks
    assert_array_equal(found.value, values)
    assert (found.pos[0], found.samples[0], found.group[0]) == (1001, "K00", "control")
    convert(shared(f"cases/anndata/{name}"), tmp_path / "store")
    assert open_cohort(tmp_path / "store").equals(found)


def backed(matrix):
    return SimpleNamespace(to_memory=lambda: sparse.csr_matrix(matrix))


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix, backed])
def test_anndata_in_memory(kind):
    class Cohort:
        X = kind(MATRIX)
        layers = {"doubled": kind(2 * MATRIX)}  # noqa: RUF012
        obs = pd.DataFrame({"group": pd.Categorical(["x", None])}, index=["A", "B"])
        var = pd.DataFrame({"chr": ["1", "1", "2"], "position": [5, 6, 7]}, index=list("pqr"))

    found = open_cohort(Cohort())
    assert_array_equal(found.value, MATRIX.T)
    assert (list(found.pos.values), list(found.group.isnull())) == ([5, 6, 7], [False, True])
    assert_array_equal(open_cohort(Cohort(), field="doubled").value, 2 * MATRIX.T)
