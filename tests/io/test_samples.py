import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.shared import shared
from xcherry.io import open_cohort, read_samples

pytestmark = pytest.mark.usefixtures("no_reports")


@pytest.fixture
def table(write):
    return write("chrom pos A B C\n1 5 1 2 3\n", "values.tsv")


def test_an_illumina_sheet_joins_by_name_or_by_array(write):
    path = shared("formats/illumina_SampleSheet.csv")
    sheet = read_samples(path)
    assert list(sheet.index) == ["NA12878.1", "NA12878.2", "NA12878.3"]
    assert list(sheet.Sentrix_ID) == [200144450018, 200144450019, 200144450021]
    arrays = "200144450021_R05C01 200144450018_R04C01 200144450019_R07C01"
    found = open_cohort(write(f"chrom pos {arrays}\n1 5 1 2 3\n"), path)
    assert list(found.Sample_Group.values) == ["Group3", "Group1", "Group2"]


def test_a_clinical_table_matches_its_text():
    path = shared("formats/tcga_laml_annot.tsv")
    name, fab, days, _ = zip(*map(str.split, path.read_text().splitlines()[1:]), strict=True)
    sheet = read_samples(path)
    assert tuple(sheet.index) == name
    assert tuple(sheet.FAB_classification.fillna("NA")) == fab
    assert_array_equal(sheet.days_to_last_followup, [float(day) for day in days])


def test_group_names_are_told_from_a_header_with_a_gap(write):
    grouped = read_samples(write("Sample,,Clinic\nPatient,group,body\xa0mass\nA,x,5\nB,y,6\n"))
    assert list(grouped) == ["group", "body mass"]
    assert list(read_samples(write("sample,,g\nA,n,x\nB,m,y\nC,k,x\n")).index) == ["A", "B", "C"]


def test_types_of_columns(write):
    sheet = read_samples(write("ID er plate drug age\n01 + 01 None 5\n1 - 02 x -\n"))
    assert list(sheet.index) == ["01", "1"]
    assert sheet.loc["1"].tolist()[:3] == ["-", "02", "x"]
    assert sheet.drug.iloc[0] == "None"
    assert_array_equal(sheet.age, [5, np.nan])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("54", "ca. 60", "61"), "line 3: 'ca. 60' in column 'x' is not a number"),
        (("10", "20", "None"), "line 4: 'None' .* categories"),
        (("(1.5)", "(2.5)", "3"), "line 2: .* categories"),
        (("Male", "male", "Female"), "both 'Male' and 'male'"),
        (("case", "case.", "ctrl"), "both 'case' and 'case.'"),
    ],
)
def test_doubtful_columns_are_reported(write, cells, message):
    text = "sample\tx\n" + "".join(f"S{i}\t{cell}\n" for i, cell in enumerate(cells))
    with pytest.warns(UserWarning, match=message):
        assert tuple(read_samples(write(text)).x) == cells


def test_the_join_is_by_name_and_reports_both_sides(table, write):
    with pytest.warns(
        UserWarning, match=r"1 only in the data \(B\) and 1 only in .* \(D\)"
    ) as seen:
        found = open_cohort(table, write("age sample\n30 C\n40 D\n10 A\n"))
    assert seen[0].filename == __file__
    assert list(found.samples.values) == ["A", "C"]
    assert (found.value.values.tolist(), list(found.age.values)) == ([[1, 3]], [10, 30])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample x\nA 1\nB 2\nA 3\n", "line 4: 'A' .* repeats line 2"),
        ("sample,x\nA,1\n,2\n", "line 3: no sample name"),
        ("sample x x\nA 1 2\n", "two columns are called 'x'"),
        ("sample x\na 1\nb 2\n", r"no sample of the data \(A, B, C\)"),
        ("patient tumor normal\np A B\n", "tumor, normal all hold names"),
        ("sample x\n", "no rows"),
        ("A case 5\nB ctrl 6\nC case 7\n", "add a header"),
    ],
)
def test_a_sheet_that_cannot_be_joined(table, write, text, message):
    with pytest.raises(ValueError, match=message):
        open_cohort(table, write(text))


def test_the_names_may_stand_in_any_column(table, write):
    sheet = write("patient array\np C\np A\nq B\n")
    assert list(open_cohort(table, sheet).patient.values) == ["p", "q", "p"]
    assert list(read_samples(sheet, sample_column="Array").patient) == ["p", "p", "q"]


def test_row_numbers_are_never_names(write):
    table = write("chrom pos 0 1\n1 5 1 2\n", "values")
    for sheet in (write("sample row\nA 0\nB 1\n"), pd.DataFrame({"group": ["a", "b"]})):
        with pytest.raises(ValueError, match="no sample of the data"):
            open_cohort(table, sheet)


@pytest.mark.parametrize("indexed", [False, True])
def test_a_data_frame_is_a_sheet(table, indexed):
    frame = pd.DataFrame(
        {
            "who": ["C", "B", "A"],
            "group": pd.Categorical(["x", None, "y"]),
            "age": pd.array([3, None, 1], "Int64"),
        }
    )
    found = open_cohort(table, frame.set_index("who") if indexed else frame)
    assert set(found.data_vars) == {"value", "group", "age"}
    assert found.group.fillna("?").values.tolist() == ["y", "?", "x"]
    assert_array_equal(found.age, [1, np.nan, 3])


def test_a_column_never_replaces_the_data(table, write):
    with pytest.warns(UserWarning, match="is called"):
        found = open_cohort(table, write("id value ER/PR\nA 7 x\nB 8 x\nC 9 y\n"))
    assert set(found.data_vars) == {"value", "sample_value", "ER_PR"}
    assert_array_equal(found.value, [[1, 2, 3]])


def joined(write, in_data, in_sheet):
    """For each sample that is kept, its row in the sheet."""
    values = write(f"chrom pos {' '.join(in_data)}\n1 5{' 0.5' * len(in_data)}\n", "values")
    sheet = pd.DataFrame({"sample": in_sheet, "row": range(len(in_sheet))})
    return list(open_cohort(values, sheet).row.values)


@pytest.mark.parametrize(
    ("in_data", "in_sheet", "how"),
    [
        (["PT.1.T", "X20_R01C01"], ["20_R01C01", "PT-1-T"], "as R's make.names"),
        (["a_a", "0_b"], ["b", "a"], "without PLINK's family id"),
        (["a.denoisedCR", "b.denoisedCR"], ["b", "a"], "without the endings"),
        (
            ["TCGA-AB-0001-01A-11D-A999-05", "TCGA.AB.0002.01A.11D.A999.05"],
            ["TCGA-AB-0002", "TCGA-AB-0001-01"],
            "as TCGA barcodes",
        ),
        (
            ["TCGA-AB-0001-01A-11D-A999-05", "TCGA-AB-0001-11A-11D-A999-05"],
            ["TCGA-AB-0001-11", "TCGA-AB-0001-01"],
            "as TCGA barcodes",
        ),
    ],
)
def test_respelled_names_are_matched_and_reported(write, in_data, in_sheet, how):
    with pytest.warns(UserWarning, match=f"matched 2 names {how}"):
        assert joined(write, in_data, in_sheet) == [1, 0]


@pytest.mark.parametrize(
    ("in_data", "in_sheet"),
    [
        (["CD4+", "x"], ["CD4-"]),
        (["a.1", "x"], ["a-1", "a 1"]),
        (["TCGA-AB-0001-01A", "TCGA-AB-0001-11A"], ["TCGA-AB-0001"]),
        (["TCGA-AB-0001-01A", "x"], ["TCGA-AB-0001-11A"]),
    ],
)
def test_names_that_may_be_different_samples_are_not_matched(write, in_data, in_sheet):
    with pytest.raises(ValueError, match="no sample of the data"):
        joined(write, in_data, in_sheet)


def test_plink_s_codes_are_missing(write):
    sheet = write("FID IID PHENO dose\nA A -9 0\nB B 1 1\nC C 2 2\nD D 0 -9\n", "pheno.txt")
    values = write("chrom pos A B C D\n1 5 0 1 2 3\n")
    for given in (sheet, pd.read_csv(sheet, sep="\t")):
        with pytest.warns(UserWarning, match="read 0 in column 'PHENO' as missing"):
            found = open_cohort(values, given)
        assert_array_equal(found.PHENO, [np.nan, 1, 2, np.nan])
        assert_array_equal(found.dose, [0, 1, 2, np.nan])
    fam = read_samples(write("f A 0 0 1 -9\nf B 0 0 2 1.5\n", "geno.fam"))
    assert_array_equal(fam.loc[["A", "B"], "PHENO"], [np.nan, 1.5])


def test_a_likely_code_in_another_sheet_is_reported(write):
    with pytest.warns(UserWarning, match="-999 is the only negative number in column 'age'"):
        assert list(read_samples(write("sample age\nA -999\nB 5\n")).age) == [-999, 5]


def test_sheets_of_tcga_and_cbioportal(write):
    rows = "A\t[Not Available]\tYES\nB\t61\t[Not Applicable]\n"
    for top in (
        "bcr_patient_barcode\tAGE\tRELAPSE\nbarcode\tyears\tevent\nCDE_ID:1\tCDE_ID:2\tCDE_ID:\n",
        "#Patient Identifier\tAge\tRelapse\n#Its id\tIn years\tAny\n#STRING\tNUMBER\tSTRING\n"
        "#1\t1\t1\nPATIENT_ID\tAGE\tRELAPSE\n",
    ):
        found = read_samples(write(top + rows))
        assert (list(found.index), list(found.RELAPSE.isna())) == (["A", "B"], [False, True])
        assert_array_equal(found.AGE, [np.nan, 61])


def test_an_infinite_cell_is_missing(write):
    found = open_cohort(write("chrom pos A B\n1 5 0 1\n"), write("id days\nA -Inf\nB 3\n", "sheet"))
    assert_array_equal(found.days, [np.nan, 3])


@pytest.mark.parametrize(
    "form", ["{}.wf_mods", "{}.sorted.pileup", "run7-{}_dedup", "GSM{n}_{}", "{}_S{n}0{n}_L001"]
)
def test_names_inside_a_pipeline_s_names(write, form):
    people = ["S1", "S2", "S10", "S11"]
    paths = [
        write(f"1 0 1 {n}\n", form.format(name, n=n) + ".bedGraph") for n, name in enumerate(people)
    ]
    sheet = write("sample,age\nS11,3\nS1,0\nS10,2\nS2,1\n", "sheet.csv")
    with pytest.warns(UserWarning, match="inside those of the data .* is S1"):
        found = open_cohort(paths, sheet)
    assert list(found.samples.values) == people
    assert list(found.value.values[0]) == list(found.age.values) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("data", "cells"),
    [
        ("S1_S2 S2_S1", "S1 S2"),
        ("S1_tumour S1_blood", "S1 S2"),
        ("case_1 control_2", "1 2"),
        ("S10.bam S20.bam", "S1 S2"),
    ],
)
def test_doubtful_names_inside_names_pair_nothing(write, data, cells):
    sheet = pd.DataFrame({"sample": cells.split(), "age": [1, 2]})
    with pytest.raises(ValueError, match="no sample of the data"):
        open_cohort(write(f"chrom pos {data}\n1 1 0.5 0.6\n"), sheet)
