import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.shared import shared
from xcherry.io import open_cohort

pytestmark = pytest.mark.usefixtures("no_reports")
NAN = np.nan
MODKIT = "chr1\t9\t10\t{}\t8\t+\t9\t10\t255,0,0\t8\t{}\n"


def rows(path, skip=0):
    return [line.split("\t") for line in path.read_text().splitlines()[skip:]]


@pytest.mark.parametrize(
    ("name", "skip", "shift"), [("bismark_biseq.cov", 0, 0), ("methyldackel.bedGraph", 1, 1)]
)
def test_real_counts_match_their_text(name, skip, shift):
    path = shared(f"formats/{name}")
    found, raw = open_cohort(path), rows(path, skip)
    assert list(found.samples.values) == [path.stem]
    assert list(found.chrom.values) == [row[0] for row in raw]
    assert list(found.pos.values) == [int(row[1]) + shift for row in raw]
    assert_allclose(found.value[:, 0], [float(row[3]) / 100 for row in raw], rtol=1e-6)


def test_real_bedgraphs_match_their_text():
    found = open_cohort(shared("formats") / "metilene_*")
    for sample in ("S1", "S5"):
        raw = rows(shared(f"formats/metilene_{sample}.bedgraph"), 1)
        assert list(found.pos.values) == [int(row[2]) for row in raw]
        assert list(found.value.sel(samples=sample).values) == [float(row[3]) for row in raw]


def test_samples_meet_on_their_sites(write, tmp_path, any_chunks):
    write("chr10 5 5 100 4 0\nchr2 9 9 25 1 3\nchr2 7 7 0 0 1\n", "a_R1_val_1_bismark_bt2_pe.cov")
    write("track type=bedGraph\n2\t6\t7\t66\t2\t1\n2\t10\t11\t50\t1\t1\n", "b_CpG.bedGraph")
    write("file status\nruns/b_CpG.bedGraph 1\na 0\n", "samples.tsv")
    write("Processed 3 reads", "a_splitting_report.txt")
    found = open_cohort(tmp_path)
    assert (list(found.samples.values), list(found.status.values)) == (["a", "b"], [0, 1])
    assert list(found.pos.values) == [7, 9, 11, 5]
    assert_allclose(found.value, [[0, 2 / 3], [0.25, NAN], [NAN, 0.5], [1, NAN]])
    deep = open_cohort(tmp_path, min_coverage=3)
    assert_allclose(deep.value, [[NAN, 2 / 3], [0.25, NAN], [1, NAN]])
    assert_allclose(
        open_cohort(tmp_path, bin_size=10).value, [[1 / 8, 2 / 3], [NAN, 0.5], [1, NAN]]
    )
    with pytest.warns(UserWarning, match="no site"), pytest.raises(ValueError, match="lower"):
        open_cohort(tmp_path, min_coverage=9)


@pytest.mark.parametrize(
    ("text", "field"),
    [
        ("chr1 10 10 25 2 6\n", None),
        ("chrom start end percent m u\nchr1 9 10 25 2 6\n", None),
        ("chr1 10 + 2 6 CG CGA\nchr1 11 - 0 0 CG CGT\n", None),
        ("chr1 10 + 2 6 CG CGA\nchr1 14 + 1 0 CHH CAA\n", "CG"),
        (MODKIT.format(".", "25"), None),
        (MODKIT.format("m", "25.00 2 6 0 0 0 0 0").replace("8\t25", "8 25"), None),
        (
            MODKIT.format("h", "12.50\t1\t5\t2\t0\t0\t0\t0")
            + MODKIT.format("m", "25.00\t2\t5\t1\t0\t0\t0\t0"),
            "m",
        ),
    ],
)
def test_each_layout_gives_a_fraction_at_a_1_based_position(write, text, field):
    found = open_cohort(write(text), field=field, min_coverage=8)
    assert (found.pos.item(), found.value.item()) == (10, 0.25)
    if field:
        with pytest.raises(ValueError, match="choose one with field="):
            open_cohort(write(text))
        with pytest.raises(ValueError, match="is not among"):
            open_cohort(write(text), field="x")


def test_merged_strands_span_two_bases(write):
    bismark = write("1 10 11 50 1 1\n", "a.CpG_report.merged_CpG_evidence.cov")
    found = open_cohort([bismark, write("1 9 11 100 1 0\n", "b.bedGraph")])
    assert (found.start.item(), found.end.item()) == (9, 11)
    with pytest.raises(ValueError, match="merge the two strands"):
        open_cohort([bismark, write("1 10 10 100 1 0\n", "b.cov")])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 5 5 50 1 1\n1 7 7 10 1 9", "line 2: .* cut short"),
        ("1 5 6 0.5\n1 7 8 0.", "line 2: .* cut short"),
        ("1 5 5 50 1 1\n1 7 8 50 1 1\n", "line 2: .* mixes 0-based and 1-based"),
        ("1 5 5 50 1 1\n1 7 7 0.5 1 1\n", "line 2: .* not the percentage"),
        ("1 5 5 50 1 1\n1 5 5 50 1 1\n", "line 2: .* on line 1 too"),
    ],
)
def test_damaged_files_are_refused(write, text, message):
    with pytest.raises(ValueError, match=message):
        open_cohort(write(text))


def test_bedgraphs_with_different_intervals_are_cut_at_all_edges(write):
    found = open_cohort([write("1 0 10 -1\n", "a.bg"), write("1 0 4 2\n1 4 12 3\n", "b.bg")])
    assert list(found.end.values) == [4, 10, 12]
    assert_array_equal(found.value, [[-1, 2], [-1, 3], [NAN, 3]])


def test_bedgraph_has_no_unit_and_no_coverage(write):
    paths = [write("1 0 1 0.8\n", "a.bg"), write("1 0 1 80\n", "b.bg")]
    with pytest.warns(UserWarning, match=r"fractions \(a\) and others like percentages \(b\)"):
        assert_array_equal(open_cohort(paths).value, [[0.8, 80]])
    with pytest.raises(ValueError, match="min_coverage does not apply"):
        open_cohort(paths, min_coverage=5)
