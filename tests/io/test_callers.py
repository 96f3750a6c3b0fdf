"""The callers' own tables: their samples, first base, value and scale."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from xcherry.io import convert, open_cohort, open_segments
from xcherry.io.formats.callers import CALLERS

pytestmark = pytest.mark.usefixtures("no_reports")
LOG, COPIES = "log2 ratio", "copies"

ICHOR = "chr start end T1.copy.number T1.event T1.logR\n1 1001 2000 3 GAIN 0.5"
FACETS = "chrom seg num.mark nhet cnlr.median mafR start end tcn.em\n1 1 41 3 0.5 0.1 1001 2000 3"
ASCAT = "chr startpos endpos nMajor nMinor\n1 1001 2000 2 1"
PENNCNV = "chr{}:1001-2000   numsnp=31  length=1,000  state5,cn={} {} startsnp=a endsnp=b\n"
# Each holds T1's gain of the bases 1001 to 2000, as 3 copies or a log ratio of 0.5.
FILES = {
    "ASCAT": ("T1.cnvs.txt", ASCAT),
    "Battenberg": (
        "T1_subclones.txt",
        "chr startpos endpos BAF pval LogR ntot nMaj1_A nMin1_A\n1 1001 2000 0.6 1 0.5 3.1 2 1",
    ),
    "FACETS": ("T1_hisens.cncf.txt", FACETS),
    "PURPLE": (
        "T1.purple.cnv.somatic.tsv",
        "chromosome start end copyNumber bafCount method\nchr1 1001 2000 3.0 61 BAF_WEIGHTED",
    ),
    "Sequenza": (
        "T1_segments.txt",
        "chromosome start.pos end.pos Bf depth.ratio CNt A B\nchr1 1001 2000 0.4 1.3 3 2 1",
    ),
    "ichorCNA's .seg.txt": (
        "a.seg.txt",
        "ID chrom start end num.mark seg.median.logR copy.number\nT1 1 1001 2000 2 0.5 3",
    ),
    "ichorCNA's .seg": (
        "a.seg",
        "sample chr start end event copy.number bins median\nT1 1 1001 2000 GAIN 3 2 0.5",
    ),
    "ichorCNA's .cna.seg": ("T1.cna.seg", ICHOR),
    "TITAN": (
        "a.segs.txt",
        "Sample Chromosome Start_Position.bp. End_Position.bp. Median_logR Copy_Number\n"
        "T1 1 1001 2000 0.5 3",
    ),
    "ABSOLUTE": (
        "a.txt",
        "Sample Chromosome Start End Modal_HSCN_1 Modal_Total_CN\nT1 1 1001 2000 1 3",
    ),
    "VarScan's copyCaller": (
        "T1.copynumber.called",
        "chrom chr_start chr_stop num_positions adjusted_log_ratio\n1 1001 2000 99 0.5",
    ),
    "WisecondorX": (
        "T1_bins.bed",
        "chr start end id ratio zscore\n1 1001 2000 1:1001-2000 0.5 4.1",
    ),
    "Control-FREEC's windows": (
        "T1.bam_ratio.txt",
        "Chromosome Start Ratio MedianRatio CopyNumber\n1 1001 1.4 1.5 3",
    ),
    "Control-FREEC's calls": ("T1.bam_CNVs", "1 1000 2000 3 gain"),
    "Control-FREEC's calls with p-values": (
        "T1.bam_CNVs.p.value.txt",
        "chr\tstart\tend\tcopy number\tstatus\tWilcoxonRankSumTestPvalue\n"
        "1\t1000\t2000\t3\tgain\t0.01",
    ),
    "PennCNV": ("all.rawcnv", PENNCNV.format(1, 3, "my signal/T1.txt").strip()),
    "PLINK's .cnv": ("a.cnv", "FID IID CHR BP1 BP2 TYPE SCORE SITES\nF T1 1 1001 2000 3 30 25"),
    "QuantiSNP": (
        "a.cnv",
        "Sample Name\tChromosome\tStart Position (bp)\tEnd Position (bp)\tCopy Number\t"
        "Max. Log BF\nT1\t1\t1001\t2000\t3\t12.5",
    ),
    "CNVnator": ("T1.cnvnator.txt", "duplication chr1:1001-2000 1000 1.5 1e-9 0 1 1 0.02"),
    "ExomeDepth": (
        "T1.csv",
        "start.p,end.p,type,start,end,chromosome,id,reads.expected,reads.observed,reads.ratio\n"
        "7,9,duplication,1001,2000,1,chr1:1001-2000,100,150,1.5",
    ),
}


@pytest.mark.parametrize("caller", CALLERS, ids=lambda caller: caller.name)
def test_each_caller(write, caller):
    name, text = FILES[caller.name]
    found = open_cohort(write(text + "\n", name))
    assert (found.samples.item(), found.start.item()) == ("T1", 1000)
    assert found.end.item() == (1001 if "windows" in caller.name else 2000)
    assert (found.value.item(), found.value.attrs["scale"]) in [(3, COPIES), (0.5, LOG)]


@pytest.mark.parametrize(
    ("text", "field", "value", "scale"),
    [
        (FACETS, "tcn.em", 3, COPIES),
        (ICHOR, "logR", 0.5, LOG),
        (ICHOR, "copy.number", 3, COPIES),
        (ASCAT, "nMajor", 2, None),
        (FILES["Sequenza"][1], "CNt", 3, COPIES),
        (FILES["Sequenza"][1], "depth.ratio", 1.3, None),
        ("ID chrom start end seg.mean\nT1 1 1 9 -0.5", None, -0.5, LOG),
        ("ID chrom start end seg.mean\nT1 1 1 9 2", None, 2, None),
        ("sample chrom start end cn\nT1 1 1 9 -1", None, -1, None),
        ("chromosome start end gene log2 cn\n1 0 9 - 0.5 3", None, 0.5, LOG),
        ("chromosome start end gene log2 cn\n1 0 9 - 0.5 3", "cn", 3, COPIES),
        ("CONTIG START END LOG2_COPY_RATIO\n1 1 9 0.5", None, 0.5, LOG),
        ("chromosome start end total_cn major_cn star\n1 1 9 3 2 1", None, 3, COPIES),
        ("chr start end cn baf type\n1 1 9 3 0.3 DUP", None, 3, COPIES),
    ],
)
def test_the_scale_follows_the_column_into_a_store(write, tmp_path, text, field, value, scale):
    convert(write(text + "\n", "T1.txt"), tmp_path / "a.zarr", field=field)
    found = open_cohort(tmp_path / "a.zarr")
    assert (found.samples.item(), found.value.values.item()) == ("T1", value)
    assert found.value.attrs.get("scale") == scale


def test_copies_beside_log_ratios_are_refused(write):
    with pytest.raises(ValueError, match=r"b\.txt holds log ratios and .*a\.txt copies"):
        open_cohort([write(ASCAT + "\n", "a.txt"), write(FACETS + "\n", "b.txt")])


def test_a_midpoint_that_two_segments_share(write):
    text = "ID chrom loc.start loc.end seg.mean C\nT 1 11 40.5 0.1 2\nT 1 40.5 90 0.4 3\n"
    found = open_cohort(write(text))
    assert (list(found.start.values), list(found.end.values)) == ([10, 40], [40, 90])


def test_short_names_never_join_two_people(write):
    text = PENNCNV.format(1, 3, "a/P.txt") + PENNCNV.format(1, 1, "b/P.txt")
    assert list(open_cohort(write(text)).samples.values) == ["a/P.txt", "b/P.txt"]
    text = "FID IID CHR BP1 BP2 TYPE\nA 1 1 1 9 3\nB 1 1 1 9 1\n"
    assert list(open_cohort(write(text)).samples.values) == ["A_1", "B_1"]


def test_a_broken_line_of_calls_is_refused(write):
    with pytest.raises(ValueError, match="line 2: this line is not as PennCNV writes"):
        open_cohort(write(PENNCNV.format(1, 3, "P") + "chr2:1-9 numsnp=3\n"))


CALLS = "{} chrom start end cn\nA 7 11 20 0\nB 7 11 20 1\nC 9 11 20 3\n"
SHEET = "sample,age\nD,4\nB,2\nA,1\nE,5\n"


@pytest.mark.parametrize("heading", ["sample", "ID", "proband", "who"])
def test_people_without_a_call_are_neutral_when_asked(write, any_chunks, heading):
    calls, sheet = write(CALLS.format(heading)), write(SHEET, "sheet.csv")
    with pytest.warns(UserWarning, match=r"2 samples .* are 2 everywhere \(D, E\)|1 only in the d"):
        found = open_cohort(calls, sheet, neutral=2)
    assert (list(found.samples.values), list(found.age.values)) == (list("ABDE"), [1, 2, 4, 5])
    assert found.value.values.tolist() == [[0, 1, 2, 2], [2, 2, 2, 2]]
    assert found.value.attrs["neutral"] == 2
    with pytest.warns(UserWarning, match=r"\(D, E\), which have no segments; .* pass neutral=2"):
        assert list(open_cohort(calls, sheet).samples.values) == ["A", "B"]


def test_a_tumour_without_segments_was_not_measured(write):
    path = write("ID chrom start end seg.mean\nA 1 1 90 0.01\nB 1 1 90 0.5\n")
    with pytest.warns(UserWarning, match=r"\(D, E\), which have no segments$"):
        found = open_cohort(path, write(SHEET, "sheet.csv"), neutral=0)
    assert list(found.samples.values) == ["A", "B"]


@pytest.mark.parametrize("nothing", ["", "chr start end cn type\n"])
def test_a_file_without_calls(write, nothing):
    paths = [write("chr start end cn type\n1 1 9 3 DUP\n", "A.txt"), write(nothing, "B.txt")]
    with pytest.raises(ValueError, match=r"sample 'B' has no segments; .* pass neutral=2"):
        open_cohort(paths)
    with pytest.warns(UserWarning, match="1 files without calls"):
        assert open_cohort(paths, neutral=2).value.values.tolist() == [[3, 2]]


def test_an_unusual_column_of_names(write):
    text = "chrom start end cn {}\n7 11 20 1 A\n{} 11 20 3 B\n"
    assert_array_equal(
        open_cohort(write(text.format("patient", 8))).value, [[1, np.nan], [np.nan, 3]]
    )
    with pytest.raises(ValueError, match=r"rows overlap.* if 'who' names the samples, call that"):
        open_cohort(write(text.format("who", 7)))
    with pytest.warns(UserWarning, match="one sample; if 'who' names the samples"):
        assert open_cohort(write(text.format("who", 8))).samples.item() == "table"


def test_a_sample_may_be_called_cn(write):
    found = open_cohort(write("chrom start end AB CN JK\n1 0 9 0.1 0.2 0.3\n"))
    assert list(found.samples.values) == ["AB", "CN", "JK"]


def test_a_caller_s_overlapping_segments_are_refused(write):
    with pytest.raises(ValueError, match=r"line 3: .* sample 'T1' overlaps that on line 2"):
        open_cohort(write(ASCAT + "\n1 1500 3000 1 1\n", "T1.cnvs.txt"))


def test_open_segments_gives_the_cohort_s_values_row_by_row(write):
    rng = np.random.default_rng(0)
    text = "ID chrom start end seg.mean\n"
    for sample in "ABCDEFGH":
        for chrom in ("1", "chr2" if sample < "D" else "2"):
            edges = np.sort(rng.choice(60, 4, replace=False))
            for start, end in pairwise(edges):
                text += f"{sample} {chrom} {start + 1} {end} {rng.integers(-2, 3) / 20}\n"
    path, sheet = write(text), write("sample,age\nH,8\nB,2\nE,5\n", "sheet.csv")
    with pytest.warns(UserWarning, match="5 only in the data"):
        rows, cut = open_segments(path, sheet), open_cohort(path, sheet)
    assert (list(rows.age.values), rows.value.attrs) == ([2, 5, 8], cut.value.attrs)
    expected = np.full(cut.value.shape, np.nan)
    for row in rows.drop_dims("samples").to_dataframe().itertuples():
        inside = (cut.chrom == row.chrom) & (row.start <= cut.start) & (cut.end <= row.end)
        expected[inside, row.sample_index] = row.value
    assert_array_equal(cut.value, expected)
    assert open_segments(path, bin_size=10).identical(open_cohort(path, bin_size=10))
