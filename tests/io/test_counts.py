"""Read counts: every layout, the coverage beside the values, and the two strands of a CpG."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.shared import shared
from xcherry.io import convert, open_cohort

pytestmark = pytest.mark.usefixtures("no_reports")
NAN = np.nan
BED9 = "chr1 9 10 m 8 + 9 10 255,0,0"
PACBIO = "#chrom begin end mod_score type cov est_mod_count est_unmod_count discretized_mod_score"
BEDRMOD = (
    "#fileformat=bedRModv2\n"
    "#chrom chromStart chromEnd name score strand thickStart thickEnd itemRgb coverage frequency"
)
# In each, 2 of 8 reads are methylated at the tenth base of chr1, in the sample S.
LAYOUTS = {
    "Bismark": ("S.bismark.cov", "chr1 10 10 25 2 6"),
    "Bismark's report": ("S.CpG_report.txt", "chr1 10 + 2 6 CG CGA"),
    "Bismark with --ffs": ("S.CpG_report.txt", "chr1 10 + 2 6 CG CGA CGAT CGATT AACGAT"),
    "older --ffs": ("S.CpG_report.txt", "chr1 10 + 2 6 CG CGA CGAT CGATT"),
    "MethylDackel": ("S_CpG.bedGraph", "track type=bedGraph\nchr1 9 10 25 2 6"),
    "methylpy": ("allc_S.tsv", "chr1 10 + CGA 2 8 1"),
    "methylpy with SNPs": ("allc_S.tsv", "chr1 10 + CGA 2 8 1 3,2,3 0,1,0"),
    "modkit": ("S.bed", f"{BED9} 8 25.00 2 5 1 0 3 0 0"),
    "modkit with --bedrmod": (
        "S.bed",
        f"{BEDRMOD} count_modified count_canonical count_other_mod count_delete count_fail "
        f"count_diff count_nocall\n{BED9} 11 25.00 2 5 1 0 3 0 0",
    ),
    "bedRMod": ("S.bed", f"{BEDRMOD}\n{BED9} 8 25"),
    "ENCODE": ("S.bed", "chr1 9 10 . 8 + 9 10 255,0,0 8 25"),
    "pb-CpG-tools 2": ("S.combined.bed", "chr1 9 10 27.1 Total 8 2 6 25.0"),
    "pb-CpG-tools' counts": ("S.combined.bed", "chr1 9 10 25.0 Total 8 2 6 91.2 8.1"),
    "pb-CpG-tools 3": (
        "S.combined.bed",
        f"##pileup-mode=model\n{PACBIO}\nchr1 9 10 27.1 Total 8 2 6 25.0",
    ),
    "BISCUIT": ("S.bed", "chr1 9 10 0.250 8"),
    "BISCUIT with -c": ("S.bed", "chr1 9 10 25 2 6"),
    "BISCUIT with -e": ("S.bed", "chr1 9 10 C CG CG AACGT 0.250 8"),
    "BISCUIT with -e -c": ("S.bed", "chr1 9 10 C CG CG AACGT 25 2 6"),
    "methylKit": (
        "S_CpG.methylKit",
        "chrBase chr base strand coverage freqC freqT\nchr1.10 chr1 10 F 8 25.00 75.00",
    ),
    "methylKit's table": ("S.txt", "chr start end strand coverage numCs numTs\nchr1 10 10 + 8 2 6"),
    "DSS": ("S.txt", "chr pos N X\nchr1 10 8 2"),
    "DSS with a note": ("S.txt", "chr pos N X note\nchr1 10 8 2 checked"),
}
UNITED = (
    "chr start end strand coverage1 numCs1 numTs1 coverage2 numCs2 numTs2\n"
    "chr1 10 10 + 8 2 6 NA NA NA\nchr1 11 11 - 2 2 0 4 1 3\n"
)


def tabbed(text):
    return text.replace(" ", "\t") + "\n"


@pytest.fixture
def pair(write):
    return [
        write("chrom pos A B\n1 10 2 0\n1 11 2 1\n1 30 1 NA\n", "methylated.tsv"),
        write("chrom pos B A\n1 10 0 8\n1 11 4 2\n1 30 5 3\n", "coverage.tsv"),
    ]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_reads(write, layout):
    name, text = LAYOUTS[layout]
    found = open_cohort(write(tabbed(text), name))
    assert (found.samples.item(), found.chrom.item(), found.pos.item()) == ("S", "chr1", 10)
    assert (found.value.item(), found.coverage.item()) == (0.25, 8)
    assert found.value.attrs["coverage"] == "coverage"


@pytest.mark.parametrize("counts", ["0.250 8", "25 2 6"])
def test_biscuit_s_merged_cpgs(write, counts):
    found = open_cohort(write(tabbed(f"chr1 9 11 {counts} C:0.500:4,G:0.000:4")))
    assert (found.start.item(), found.end.item()) == (9, 11)
    assert (found.value.item(), found.coverage.item()) == (0.25, 8)


def test_samples_may_be_called_n_and_x(write):
    for text in ("chr pos N X\n1 10 0.5 0.25\n", "chr pos N X Y\n1 10 2 1 0\n"):
        assert list(open_cohort(write(text)).samples.values)[:2] == ["N", "X"]


def test_contexts_are_chosen_and_never_mixed(write):
    path = write("1 10 + CGA 2 8 1\n1 20 + CAG 0 5 0\n1 30 - CGT 1 1 1\n")
    with pytest.raises(ValueError, match=r"several contexts \(CG, CHG\); choose one with field="):
        open_cohort(path)
    assert list(open_cohort(path, field="CG").pos.values) == [10, 30]
    with pytest.raises(ValueError, match=r"line 2: 'ACGT'.*upstream"):
        open_cohort(write("1 10 + CCGA 2 8 1\n1 20 + ACGT 0 5 0\n"), field="CG")


def test_two_modifications_are_not_one_variable(write):
    row = tabbed(f"{BED9} 8 25.00 2 5 1 0 3 0 0")
    paths = [write(row, "a.bed"), write(row.replace("\tm\t", "\th\t"), "b.bed")]
    with pytest.raises(ValueError, match=r"different modifications .*a.bed has m, .*b.bed has h"):
        open_cohort(paths)
    with pytest.raises(ValueError, match="different modifications"):
        open_cohort([paths[1], write("chr1 10 10 25 2 6\n", "c.cov")])


def test_merged_strands_do_not_stand_beside_separate_ones(write):
    row = "chr1 {0} {1} m {3} {2} {0} {1} 255,0,0 {3} 50 {4} {5} 0 0 0 0 0"
    apart = tabbed(row.format(9, 10, "+", 10, 1, 9)) + tabbed(row.format(10, 11, "-", 10, 9, 1))
    paths = [write(tabbed(row.format(9, 10, ".", 20, 10, 10)), "a.bed"), write(apart, "b.bed")]
    with pytest.raises(ValueError, match=r"a.bed merges the two strands.*merge_strands=True"):
        open_cohort(paths)
    found = open_cohort(paths, merge_strands=True)
    assert (found.pos.item(), found.value.values.tolist()) == (10, [[0.5, 0.5]])
    assert found.coverage.values.tolist() == [[20, 20]]


def test_without_strands_the_cpgs_follow_from_all_samples(write):
    a = write("1 10 10 100 3 0\n1 12 12 0 0 2\n1 13 13 100 2 0\n", "a.cov")
    b = write("1 11 11 50 1 1\n", "b.cov")
    found = open_cohort([a, b], merge_strands=True, min_coverage=2)
    assert list(found.pos.values) == [10, 12]
    assert_array_equal(found.value, [[1, 0.5], [0.5, NAN]])
    assert_array_equal(found.coverage, [[3, 2], [4, 0]])


@settings(max_examples=15, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.lists(st.integers(0, 3), min_size=8, max_size=8), min_size=1, max_size=6))
def test_merging_adds_up_the_reads_of_both_strands(write, any_chunks, cpgs):
    reads = np.array([[1] * 8, *cpgs]).reshape(
        -1, 2, 2, 2
    )  # CpG, sample, strand, methylated or not
    paths = []
    for sample in range(2):
        rows = (
            f"1 {2 * cpg + 1 + strand} {'+-'[strand]} {methylated} {other} CG CGC\n"
            for cpg, strands in enumerate(reads[:, sample])
            for strand, (methylated, other) in enumerate(strands)
        )
        paths.append(write("".join(rows), f"S{sample}.txt"))
    found = open_cohort(paths, merge_strands=True)
    methylated, coverage = reads.sum(2)[..., 0], reads.sum((2, 3))
    seen = coverage.any(1)
    assert_array_equal(found.pos, 2 * np.flatnonzero(seen) + 1)
    assert_array_equal(found.coverage, coverage[seen])
    assert_allclose((found.value * found.coverage).fillna(0), methylated[seen], rtol=1e-6)


def test_a_bin_holds_the_reads_of_its_sites(write):
    found = open_cohort(write("1 3 3 100 1 0\n1 7 7 0 0 3\n1 15 15 50 1 1\n"), bin_size=10)
    assert (found.value[:, 0].values.tolist(), found.coverage[:, 0].values.tolist()) == (
        [0.5, 0.5],
        [4, 2],
    )


def test_a_pair_of_matrices(pair, any_chunks):
    found = open_cohort(pair)
    assert_allclose(found.value, [[0.25, NAN], [1, 0.25], [1 / 3, NAN]])
    assert_array_equal(found.coverage, [[8, 0], [2, 4], [3, 0]])
    assert_array_equal(open_cohort(pair, min_coverage=4).coverage, [[8, 0], [0, 4], [0, 0]])
    merged = open_cohort(pair, merge_strands=True)
    assert list(merged.pos.values) == [10, 30]
    assert_allclose(merged.value, [[0.4, 0.25], [1 / 3, NAN]])


@pytest.mark.parametrize(
    ("cell", "message"), [("9", "not swapped"), ("0.25", "whole numbers"), ("-1", "whole numbers")]
)
def test_impossible_counts_are_refused(write, pair, cell, message):
    write(f"chrom pos A B\n1 10 {cell} 0\n1 11 2 1\n1 30 1 0\n", "methylated.tsv")
    with pytest.raises(ValueError, match=rf"A has {cell} methylated of 8 reads.*{message}"):
        open_cohort(pair)


def test_the_advice_for_an_unnamed_pair_works(write, pair):
    unnamed = [
        write(path.read_text(), f"{name}.tsv") for path, name in zip(pair, "xy", strict=True)
    ]
    with pytest.raises(ValueError, match="call them 'methylated' and 'coverage'"):
        open_cohort(unnamed)


def test_methylkit_s_united_table(write):
    found = open_cohort(write(UNITED))
    assert (list(found.samples.values), list(found.start.values)) == (["1", "2"], [9, 10])
    assert_array_equal(found.value, [[0.25, NAN], [1, 0.25]])
    assert open_cohort(write(UNITED.replace("numCs", "Num_Cs_"))).identical(found)
    assert_array_equal(open_cohort(write(UNITED), merge_strands=True).coverage, [[10, 4]])
    assert list(open_cohort(write(UNITED), write("id age\n2 7\n1 5\n", "s")).age.values) == [5, 7]
    with pytest.warns(UserWarning, match=r"taken in the order of .*\(1 is y\)"):
        assert open_cohort(write(UNITED), write("id age\ny 7\nx 5\n", "s")).age[0] == 7


def test_coverage_survives_conversion(pair, write, tmp_path, any_chunks):
    sheet = write("sample coverage\nB 30\nA 20\n", "sheet")
    convert(pair, tmp_path / "plain")
    assert open_cohort(tmp_path / "plain").identical(open_cohort(pair))
    assert xr.open_zarr(tmp_path / "plain").value.attrs["coverage"] == "coverage"
    assert open_cohort(tmp_path / "plain", min_coverage=4).equals(open_cohort(pair, min_coverage=4))
    for found in (open_cohort(pair, sheet), open_cohort(tmp_path / "plain", sheet)):
        assert list(found.coverage.values) == [20, 30]
        assert_array_equal(found[found.value.attrs["coverage"]], [[8, 0], [2, 4], [3, 0]])


def test_one_folder_for_each_sample(write, tmp_path):
    write("1 10 10 25 2 6\n", "a/calls.cov")
    write("1 10 10 50 1 1\n", "b/calls.cov")
    sheet = write("sample age\nb 7\na 5\n", "samples.tsv")
    for found in (open_cohort(tmp_path), open_cohort(tmp_path / "*/calls.cov", sheet)):
        assert (list(found.samples.values), list(found.age.values)) == (["a", "b"], [5, 7])
        assert found.coverage.values.tolist() == [[8, 2]]


@pytest.mark.parametrize("name", ["dss_rrbs_2x2", "schoofs_apl_rrbs"])
def test_a_real_study_opens_with_its_coverage(name):
    folder = shared(f"studies/{name}")
    found = open_cohort(folder)
    for variable, file in (("value", "values"), ("coverage", "coverage")):
        table = pd.read_csv(folder / f"{file}.tsv.gz", sep="\t")
        assert_allclose(found[variable], table[found.samples.values], atol=1e-6)
    assert set(pd.read_csv(folder / "samples.tsv", sep="\t").columns[1:]) < set(found)


@pytest.mark.parametrize(("c", "t", "expected"), [(0.75, 0.25, 0.75), (0.75, 99.25, 0.0075)])
def test_methylkit_frequencies_as_fractions_or_percentages(write, c, t, expected):
    path = write(f"chrBase chr base strand coverage freqC freqT\n1.5 1 5 F 400 {c} {t}\n")
    assert open_cohort(path).value.item() == pytest.approx(expected)
