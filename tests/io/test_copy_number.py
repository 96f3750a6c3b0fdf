import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.shared import shared
from xcherry.io import open_cohort

pytestmark = pytest.mark.usefixtures("no_reports")
HEADER = "ID chrom loc.start loc.end num.mark seg.mean\n"


def rows(path, skip=1):
    return [line.replace('"', "").split("\t") for line in path.read_text().splitlines()[skip:]]


@pytest.mark.parametrize("name", ["tcga_laml.seg", "dnacopy_multisample.seg"])
def test_every_segment_of_a_real_file_is_there_and_nothing_else(name):
    path = shared(f"formats/{name}")
    found = open_cohort(path)
    starts, ends = found.start.values, found.end.values
    on = {chrom: np.flatnonzero(found.chrom.values == chrom) for chrom in set(found.chrom.values)}
    column = {sample: i for i, sample in enumerate(found.samples.values)}
    expected = np.full(found.value.shape, np.nan)
    for sample, chrom, first, last, _, mean in rows(path):
        own = on[chrom]
        inside = own[(starts[own] >= int(first) - 1) & (ends[own] <= int(last))]
        assert (ends[inside] - starts[inside]).sum() == int(last) - int(first) + 1
        expected[inside, column[sample]] = float(mean)
    assert_array_equal(found.value, expected)


def test_segments_join_their_clinical_table():
    with pytest.warns(UserWarning, match="kept the 191 samples .* 9 only in"):
        found = open_cohort(shared("formats/tcga_laml.seg"), shared("formats/tcga_laml_annot.tsv"))
    assert found.FAB_classification.sel(samples="TCGA-AB-2803") == "M3"


def test_a_shared_breakpoint_goes_to_the_earlier_segment():
    path = shared("formats/pscbs_with_warning_line.seg")
    found, raw = open_cohort(path), rows(path, 2)
    assert list(found.samples.values) == ["MySample"]
    assert list(found.start.values) == [10399] + [int(row[2]) for row in raw[1:]]
    assert list(found.end.values) == [int(row[3]) for row in raw]
    assert list(found.value.values[:, 0]) == [float(row[5]) for row in raw]


def test_cnvkit_bins_match_their_text():
    found = open_cohort(shared("formats") / "*.cnr")
    assert list(found.samples.values) == ["cnvkit_p2-20_1", "cnvkit_p2-20_2"]
    for sample in found.samples.values:
        arrays = found.chrom, found.start, found.end, found.value.sel(samples=sample)
        raw = rows(shared(f"formats/{sample}.cnr"))
        expected = [(row[0], int(row[1]), int(row[2]), float(row[4])) for row in raw]
        assert list(zip(*(array.values for array in arrays), strict=True)) == expected


@pytest.mark.parametrize(
    ("text", "name", "start"),
    [
        ("GDC_Aliquot Chromosome Start End Num_Probes Segment_Mean\nS 1 11 20 7 0.5\n", "a", 10),
        ("SEG.MEAN NUM.MARK LOC.END LOC.START CHROM ID\n0.5 7 20 11 1 S\n", "a", 10),
        ("sample chr start end ratio\nS 1 11 20 0.5\n", "a", 10),
        ("track c from to n x\nS 1 11 20 7 0.5\n", "a.seg", 10),
        ("@HD VN:1.6\nCONTIG START END MEAN_LOG2_COPY_RATIO\n1 11 20 0.5\n", "S.seg", 10),
        ("chromosome start end gene log2 probes\n1 11 20 - 0.5 7\n", "S.call.cns", 11),
    ],
)
def test_header_spellings(write, text, name, start):
    found = open_cohort(write(text, name))
    arrays = found.samples, found.start, found.end, found.value
    assert [array.item() for array in arrays] == ["S", start, 20, 0.5]


segments = st.lists(
    st.tuples(st.integers(0, 4), st.integers(1, 9), st.sampled_from([0.1, -2.0, 3.0, np.nan])),
    min_size=1,
    max_size=5,
)


@settings(max_examples=30, suppress_health_check=list(HealthCheck))
@given(st.lists(segments, min_size=1, max_size=3), st.none() | st.integers(1, 12))
def test_pieces_and_bins_agree_with_single_bases(write, any_chunks, samples, bin_size):
    bases, covered, lines = np.full((90, len(samples)), np.nan), np.zeros(90, bool), []
    for i, own in enumerate(samples):
        end = 0
        for gap, length, value in own:
            start, end = end + gap, end + gap + length
            bases[start:end, i], covered[start:end] = value, True
            lines.append(f"S{i} {'chr' * i if i < 2 else ''}1 {start + 1} {end} 1 {value}\n")
    found = open_cohort(write(HEADER + "".join(reversed(lines))), bin_size=bin_size)
    values = found.value.sortby("samples").values
    for start, end, row in zip(found.start.values, found.end.values, values, strict=True):
        assert covered[start:end].any() if bin_size else covered[start:end].all()
        covered[start:end] = False
        assert_allclose(
            row, np.ma.masked_invalid(bases[start:end]).mean(0).filled(np.nan), atol=1e-12
        )
        if bin_size is None:
            assert_array_equal(bases[start:end], np.tile(row, (end - start, 1)))
        else:
            assert (start % bin_size, end - start) == (0, bin_size)
    assert not covered.any()


def test_a_constant_stays_exactly_constant_in_bins(write):
    text = HEADER + "A 1 1 3 1 0.1\nA 1 4 10 1 0.1\nB 1 1 3 1 0.1\n"
    assert_array_equal(open_cohort(write(text), bin_size=10).value, [[0.1, 0.1]])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("A 1 1 10 1 0\nA 1 5 20 1 1\n", "line 3: .* overlaps that on line 2"),
        ("A 1 1 10 1 0\nA chr1 1 10 1 1\n", "line 3: .* on line 2 too"),
        ("A 1 10 5 1 0\n", "line 2: .* before the start"),
        ("A 1 1 5 1 0\n 1 6 9 1 0\n", "line 3: .* is empty"),
        ("A 1 1 5000000000 1 0\n", "line 2: places beyond"),
    ],
)
def test_impossible_segments_are_refused(write, body, message):
    with pytest.raises(ValueError, match=message):
        open_cohort(write(HEADER + body))


def test_choices_and_caveats(write):
    path = write("sample chrom start end major minor\nA 1 1 9 2 1\n")
    with pytest.raises(ValueError, match="field="):
        open_cohort(path)
    assert open_cohort(path, field="minor").value.item() == 1
    with pytest.warns(UserWarning, match="both 'A' and 'a'"):
        open_cohort(write(HEADER + "A 1 1 5 1 0\na 2 1 5 1 0\n"))
    with pytest.raises(ValueError, match="'A' is also in"):
        open_cohort([write(HEADER + "A 1 1 5 1 0\n", name) for name in "ab"])


def test_segments_named_like_a_sheet_are_data(write):
    assert open_cohort(write(HEADER + "A 1 1 5 1 0.5\n", "samples.seg").parent).value.item() == 0.5


def test_cnvkit_s_placeholder_is_no_value(write):
    rows = "1 0 100 A 50 0.25\n1 100 200 A 0 -24.3\n1 200 300 A 50 0.75\n"
    with pytest.warns(UserWarning, match="1 rows without reads"):
        found = open_cohort(write("chromosome start end gene depth log2\n" + rows), bin_size=1000)
    assert found.value.item() == 0.5


def test_cnvkit_s_overlapping_bins_are_trimmed(write):
    top = "chromosome start end gene log2\n"
    a = write(top + "1 0 1049 x 1\n1 1000 2000 x 2\n", "a.cnr")
    found = open_cohort([a, write(top + "1 0 2000 x 3\n", "b.cnr")])
    assert (list(found.end.values), found.value.values.tolist()) == ([1000, 2000], [[1, 3], [2, 3]])


def test_a_file_of_gains_and_losses_alone(write):
    rows = "A 8 1 100 0.5\nB 8 1 100 0.5\nC 3 1 100 -0.5\nD 3 1 100 -0.5\n"
    path = write("ID chrom start end seg.mean\n" + rows)
    with pytest.warns(UserWarning, match="only gains and losses.*neutral=0"):
        assert open_cohort(path).value.isnull().sum() == 4
    assert open_cohort(path, neutral=0).value[1].values.tolist() == [0.5, 0.5, 0, 0]
    assert open_cohort(path, neutral=0, bin_size=200).value[1].values.tolist() == [0.25, 0.25, 0, 0]


def test_x_meets_23_only_where_the_samples_differ(write):
    top = "ID chrom start end seg.mean\nA X 1 9 1\nB 23 1 9 2\n"
    with pytest.warns(UserWarning, match="both are read as X"):
        found = open_cohort(write(top))
    assert (found.chrom.item(), found.value.values.tolist()) == ("X", [[1, 2]])
    assert list(open_cohort(write(top + "A 23 1 9 3\n")).chrom.values) == ["23", "X"]
