"""Files that R has saved. Those tests that run R skip where it is not installed."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.shared import shared
from xcherry.io import open_cohort, read_samples

pytest.importorskip("rdata")
pytestmark = pytest.mark.usefixtures("no_reports")
BETAS = [[0.11, 0.12, 0.81, 0.82], [0.21, np.nan, 0.71, 0.72], [0.31, 0.32, 0.61, 0.62]]
SAVE = """
m <- matrix(c(0.1, NA, 1/3, 4), 2, dimnames = list(c("cg1", "cg2"), c("S-1", "S2")))
table <- data.frame(chrom = factor("chr1"), pos = c(1e5, 3e8), m, check.names = FALSE)
saveRDS(table, "xz.rds", compress = "xz"); saveRDS(table, "text.rds", ascii = TRUE)
n <- 3; save(table, n, file = "one.RData"); save(table, m, file = "two.RData")
saveRDS(unname(m), "unnamed.rds"); saveRDS(1:3, "vector.rds")
sheet <- data.frame(
  batch = factor(c(10, 2)), status = factor(c("sick", "well"), c("well", "sick")),
  age = c(30L, NA), day = as.Date(c("2020-01-02", NA)), row.names = c("S2", "S-1"))
saveRDS(sheet, "sheet.rds")
sheet$nested <- list(1:2, "a"); saveRDS(sheet, "nested.rds")
if (requireNamespace("Biobase", quietly = TRUE))
  saveRDS(Biobase::ExpressionSet(m, Biobase::AnnotatedDataFrame(sheet[2:1, 1:2])), "set.rds")
"""


def run_r(lines, folder):
    if shutil.which("Rscript") is None:
        pytest.skip("R is not installed")
    subprocess.run(["Rscript", "-"], input=lines.encode(), cwd=folder, check=True)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    run_r(SAVE, folder := tmp_path_factory.mktemp("r"))
    return folder


@pytest.mark.parametrize("name", ["betas.rds", "betas.RData", "table.rds"])
def test_a_matrix_or_data_frame(name):
    folder = shared("faults/files/r_saved_objects")
    manifest = folder / "manifest.csv" if "betas" in name else None
    found = open_cohort(folder / name, manifest=manifest)
    assert_array_equal(found.value, BETAS)
    assert list(found.pos.values) == [1000, 1060, 500]


def test_without_the_extra_or_cut_short(monkeypatch, write):
    path = shared("faults/files/r_saved_objects/table.rds")
    with pytest.raises(ValueError, match="cut short"):
        open_cohort(write(path.read_bytes()[:-20], "table.rds"))
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(ImportError, match=r"xcherry\[r].*write.csv\(readRDS"):
        open_cohort(path)


@pytest.mark.parametrize("name", ["xz.rds", "text.rds", "one.RData"])
def test_values_and_sheet_from_real_r(saved, name):
    found = open_cohort(saved / name, saved / "sheet.rds")
    np.testing.assert_allclose(found.value, [[0.1, 1 / 3], [np.nan, 4]], rtol=1e-15)
    assert list(found.pos.values) == [100_000, 300_000_000]
    assert (list(found.samples.values), list(found.batch.values)) == (["S-1", "S2"], ["2", "10"])
    assert found.status.attrs["categories"] == ["well", "sick"]
    assert (found.age.values[1], found.day.values[1]) == (30, "2020-01-02")
    assert (found.age.isnull() & found.day.isnull())[0]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("two.RData", r"several objects of R \(table, m\)"),
        ("unnamed.rds", "no column names"),
        ("vector.rds", "no matrix or data frame"),
        ("nested.rds", "holds lists"),
    ],
)
def test_what_is_no_table_is_refused(saved, name, message):
    with pytest.raises(ValueError, match=message):
        read_samples(saved / name)


def test_the_lines_that_export_a_bioconductor_object_work(saved, tmp_path, write):
    if not (saved / "set.rds").exists():
        pytest.skip("Biobase is not installed")
    with pytest.raises(ValueError, match="this ExpressionSet of R") as caught:
        open_cohort(shutil.copy(saved / "set.rds", tmp_path))
    run_r(str(caught.value).partition("write: ")[2], tmp_path)
    (tmp_path / "set.rds").unlink()
    found = open_cohort(tmp_path, manifest=write("ID,CHR,MAPINFO\ncg1,1,5\ncg2,1,9\n", "m.csv"))
    assert (found.value.values[0, 1], list(found.batch.values)) == (1 / 3, ["2", "10"])
