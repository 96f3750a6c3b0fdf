"""Sheets as people lay them out, and their names inside those of a pipeline's files."""

import openpyxl
import pandas as pd
import pytest

from xcherry.io import open_cohort, read_samples
from xcherry.io.matching import match_inside

pytestmark = pytest.mark.usefixtures("no_reports")


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("at", [0, 1, 2])
def test_a_heading_with_a_line_break(write, at, end):
    headings = ["Sample ID", "Age (years)", "Body mass index"]
    cells = [f'"{h.replace(" ", end)}"' if i == at else h for i, h in enumerate(headings)]
    found = read_samples(write(end.join([",".join(cells), "A,30,20", "B,40,25", ""])))
    assert found.to_dict("index")["B"] == {"Age (years)": 40, "Body mass index": 25}


def test_a_cohort_with_a_line_break_in_a_heading(write):
    found = open_cohort(write('chrom,pos,"tumour\n1",B\n1,5,0.5,1\n'))
    assert list(found.samples.values) == ["tumour 1", "B"]


def workbook(tmp_path, rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(tmp_path / "sheet.xlsx")
    return tmp_path / "sheet.xlsx"


def test_a_merged_cell_counts_in_each_of_its_rows(tmp_path):
    rows = [["sample", "status", "age"], ["A", "case", 1], ["B", None, 2], ["C", "control", 3]]
    for path in (
        lambda: workbook(tmp_path, rows, "B2:B3"),
        lambda: workbook(tmp_path, [["The study"], *rows], "A1:C1", "B3:B4"),
    ):
        assert list(read_samples(path())["status"]) == ["case", "case", "control"]


def test_a_formula_without_a_value_is_refused(tmp_path):
    with pytest.raises(ValueError, match="formula in B2 has no stored value"):
        read_samples(workbook(tmp_path, [["sample", "years"], ["A", "=24/12"]]))


@pytest.mark.parametrize("form", ["{}.wf_mods", "{}.sorted.pileup", "run7_{}_L001", "GSM{n}_{}"])
def test_names_inside_a_pipeline_s_file_names(write, form):
    names = ["S1", "S10", "S11", "S2"]
    files = [
        write(f"1 0 2 {n / 4}\n", form.format(name, n=n) + ".bedGraph")
        for n, name in enumerate(names)
    ]
    sheet = pd.DataFrame({"sample": names, "n": range(4)}).iloc[::-1]
    with pytest.warns(UserWarning, match="inside those of the data"):
        found = open_cohort(files, sheet)
    assert list(found.samples.values) == names
    assert list(4 * found.value.values[0]) == list(found.n.values)


@pytest.mark.parametrize(
    ("samples", "cells"),
    [
        (["S10.x", "S11.x"], ["S1", "S2"]),
        (["P1_tumour", "P1_blood", "P2_tumour", "P2_blood"], ["P1", "P2"]),
        (["A_vs_B", "B_vs_A"], ["A", "B"]),
        (["liver_1", "lung_2"], ["1", "2"]),
    ],
)
def test_doubtful_names_stay_unmatched(samples, cells):
    assert match_inside(samples, cells) == [None, None]
