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
