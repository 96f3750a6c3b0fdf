import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.shared import cohort, shared
from xcherry.io import open_cohort

pytestmark = pytest.mark.usefixtures("no_reports")


@pytest.mark.parametrize(
    "name",
    [
        "epicitaly_blood_chrX_450k",
        "farkas2013_cervix_450k",
        "gallegosruiz_lung_calls",
        "lokk2014_tissue_450k",
        "neve2006_breast_lines",
        "tcga_coad_chr21_450k",
    ],
)
def test_a_cohort_folder_opens_with_its_sheet(name):
    found, expected = open_cohort(shared(f"cohorts/{name}")), cohort(name)
    assert found.value.dims == ("positions", "samples")
    assert found.indexes["positions"].is_unique
    assert found.drop_vars("positions").equals(expected)


@pytest.mark.parametrize("name", ["hansen_cancer_panel", "tcga_uvm_survival"])
def test_a_study_s_folder_opens_with_its_sheet(name):
    folder = shared(f"studies/{name}")
    found = open_cohort(folder)
    table, sheet = (pd.read_csv(folder / f, sep="\t") for f in ("values.tsv.gz", "samples.tsv"))
    assert_array_equal(found.value, table[found.samples.values])
    assert set(found) == {"value", *sheet.columns[1:]}


@pytest.mark.parametrize(
    ("text", "places"),
    [
        ("#CHR MAPINFO A B\n1 10 1 2\n", {"pos": 10}),
        ("B A Position Chromosome\n2 1 10 1\n", {"pos": 10}),
        ("chrom start end A B\n1 10 20 1 2\n", {"start": 10, "end": 20}),
        ("chr start end A B\n1 10 10 1 2\n", {"start": 9, "end": 10}),
        ("seqnames start end A B\n1 10 20 1 2\n", {"start": 9, "end": 20}),
        ("chrom start A B\n1 10 1 2\n", {"pos": 11}),
        ("chrom pos A B\ncg1 1 10 1 2\n", {"pos": 10, "positions": "cg1"}),
        (",chrom,pos,A,B\ncg1,1,10,1,2\n", {"pos": 10, "positions": "cg1"}),
        ("ID chrom start end A B\nx 1 0 5 1 2\n", {"start": 0, "end": 5, "positions": "x"}),
        ("chrom start end nProbes A B\n1 0 5 7 1 2\n", {"start": 0, "end": 5, "nProbes": "7"}),
        ("chrom pos gene A B\n1 10 7157 1 2\n", {"pos": 10, "gene": "7157"}),
    ],
)
def test_columns_are_found_by_name(write, text, places):
    row = open_cohort(write(text)).isel(positions=0)
    assert row.value.to_series().to_dict() == {"A": 1, "B": 2}
    assert {n: c.item() for n, c in row.coords.items() if not c.ndim} == {"chrom": "1", **places}


def test_an_unknown_column_of_text_is_reported(write):
    with pytest.warns(UserWarning, match="not as samples.*: note"):
        found = open_cohort(write("chrom pos A note B\n1 5 1 odd NA\n"))
    assert list(found.samples.values) == ["A", "B"]
    assert found.note.item() == "odd"


MANIFEST = """Illumina, Inc.,,
[Heading],,,
Loci Count ,3,,
[Assay],,,
IlmnID,Name,CHR,MAPINFO
cg2,cg2,X,200
cg1,cg1,7,100
rs3,rs3,,
[Controls],,,
21630339,STAINING,-99,DNP
"""


def test_a_manifest_places_probes_by_id(write, any_chunks):
    table = write("ID_REF 101 102\ncg1 0.1 0.2\nrs3 0 1\ncg2 0.3 0.4\ncg9 1 1\n")
    with pytest.raises(ValueError, match="manifest="):
        open_cohort(table)
    with pytest.warns(UserWarning, match=r"left out 2 of 4 probes .*rs3, cg9"):
        found = open_cohort(table, manifest=write(MANIFEST, "manifest.csv"))
    assert_array_equal(found.value, [[0.1, 0.2], [0.3, 0.4]])
    assert (list(found.chrom.values), list(found.pos.values)) == (["7", "X"], [100, 200])
    assert list(found.samples.values) == ["101", "102"]


def test_other_manifests(write):
    table = write("A B\ncg1 1 2\n")
    assert open_cohort(table, manifest=write("chr1 9 11 cg1\n", "m.bed")).start.item() == 9
    with pytest.raises(ValueError, match="add a header"):
        open_cohort(write("cg1 0.1 0.2\ncg2 0 1\n", "bare"), manifest=table.parent / "m.bed")
    with pytest.raises(ValueError, match="manifest of this array"):
        open_cohort(table, manifest=write("id chrom pos\ncg2 1 5\n", "m"))
    with pytest.raises(ValueError, match="line 3: 'cg1' appears twice"):
        open_cohort(table, manifest=write("id chrom pos\ncg1 1 5\ncg1 2 5\n", "m"))


def test_files_of_chromosomes_are_joined_by_sample_name(write, tmp_path):
    write("chrom pos B A\n10 5 4 3\n", "chr10.tsv")
    write("chrom pos A B\n2 5 1 2\n", "chr2.tsv")
    assert_array_equal(open_cohort(tmp_path / "chr*.tsv").value, [[1, 2], [3, 4]])
    write("chrom pos A B\n2 5 1 2\n", "chr2 copy.tsv")
    with pytest.raises(ValueError, match="same position and samples"):
        open_cohort(tmp_path)


def test_files_of_batches_must_have_the_same_rows(write, any_chunks):
    first = write("chrom pos A B\n1 5 1 2\n1 6 5 6\n", "a")
    both = open_cohort([first, write("chrom pos C D\n1 5 3 4\n1 6 7 8\n", "b")])
    assert_array_equal(both.value, np.arange(1, 9).reshape(2, 4))
    for rows in ("1 6 7 8\n1 5 3 4\n", "1 5 3 4\n", "1 5 3 4\n1 6 7 8\n1 7 0 0\n"):
        with pytest.raises(ValueError, match="same rows in the same order"):
            open_cohort([first, write("chrom pos C D\n" + rows, "b")])
    with pytest.raises(ValueError, match="share some samples"):
        open_cohort([first, write("chrom pos B C\n1 5 3 4\n", "b")])


def test_a_folder_is_searched_for_data_and_sheet(write, tmp_path):
    folder = write("chrom pos A B\n1 5 1 2\n", "run [2]/values.txt").parent
    write("Sample_ID status\nB 1\nA 0\n", "run [2]/who.txt")
    write("notes", "run [2]/README.md")
    write(b"\0", "run [2]/.DS_Store")
    assert list(open_cohort(folder).status.values) == [0, 1]
    write("id age\nA 5\nB 6\n", "run [2]/samples.csv")
    with pytest.raises(ValueError, match="several sheets"):
        open_cohort(folder)
    assert list(open_cohort(folder, folder / "samples.csv").age.values) == [5, 6]
    write("some thing\nelse here\n", "run [2]/other.txt")
    with pytest.raises(ValueError, match=r"other\.txt.*leaves it out"):
        open_cohort(folder)


def test_slips_in_the_arguments(write, tmp_path):
    with pytest.raises(FileNotFoundError, match="holds no data files"):
        open_cohort(tmp_path)
    table = write("chrom pos A B\n1 5 1 2\n")
    with pytest.raises(FileNotFoundError, match="matches no file"):
        open_cohort(tmp_path / "*.seg")
    with pytest.raises(FileNotFoundError, match="does not exist"):
        open_cohort(table, tmp_path / "sheet.csv")
    with pytest.raises(ValueError, match="given twice"):
        open_cohort([table, str(table)])
    with pytest.raises(ValueError, match="formats differ"):
        open_cohort([table, write("1 0 1 0.5\n", "b")])
    with pytest.raises(ValueError, match="min_coverage does not apply"):
        open_cohort(table, min_coverage=5)
    with pytest.raises(TypeError, match="pass paths"):
        open_cohort(3)


def test_importing_does_not_load_scikit_allel():
    code = "import sys, xcherry.io; sys.exit('allel' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
