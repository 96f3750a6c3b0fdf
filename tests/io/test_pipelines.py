"""Whole files as pipelines write them, each against its known contents."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.shared import shared
from xcherry import CalibrationWarning
from xcherry.io import open_cohort, read_pvalues

pytestmark = pytest.mark.usefixtures("no_reports")
STARTS = [1000, 400_000, 600_000, 1000]
COPIES = [[2, 3, 3, 1], [2, 2, 4, 2]]
RATIOS = [[0.02, 0.41, 0.41, -0.52], [-0.03, -0.03, 0.68, 0.01]]


def files(pattern):
    return shared("faults/files") / pattern


@pytest.mark.parametrize(
    ("pattern", "starts", "values"),
    [
        ("ascat_segments/*.cnvs.txt", STARTS, COPIES),
        ("ascat_segments/*.segments.txt", STARTS, COPIES),
        ("facets_cncf/*.tsv", STARTS, RATIOS),
        ("purecn_half_positions/*.seg", STARTS, RATIOS),
        ("sequenza_segments/*.txt", STARTS, COPIES),
        (
            "purple_somatic/*.tsv",
            [0, 400_000, 600_000, 0],
            [[2.02, 3.05, 3.05, 0.98], [1.97, 1.97, 4.1, 2.01]],
        ),
        (
            "ichorcna_bins/*.seg.txt",
            [1_000_000, 3_000_000, 1_000_000],
            [[-0.01, 0.23, -0.25], [0.03, 0.03, 0.1]],
        ),
        (
            "wgbstools_beta2bed/*.bed",
            [999, 1059, 1119, 499],
            [[0.75, 0, 1, 0.25], [0.1, np.nan, 0.2, 0.5]],
        ),
    ],
)
def test_two_samples(pattern, starts, values):
    found = open_cohort(files(pattern))
    assert list(found.start.values) == starts
    assert_allclose(found.value.T, values, atol=0.005)


@pytest.mark.parametrize("name", ["calls.tsv", "calls.cnv"])
def test_people_without_a_call(name):
    folder = files("cnv_calls_noncarriers")
    with pytest.warns(UserWarning, match="25 samples"):
        found = open_cohort(folder / name, folder / "samples.csv", neutral=2)
    means = found.value[found.chrom == "7"].groupby(found.status).mean()
    assert found.value.shape == (4, 40)
    assert (means.sel(status="case") - means.sel(status="control")).item() == pytest.approx(-0.6)


@pytest.mark.parametrize(
    ("pattern", "column", "size", "rejected"),
    [
        ("metal_log_p/meta1.tbl", None, 30, ["var12", "var13", "var14"]),
        ("pvalues_per_chromosome/*.regenie", None, 36, ["var2_5", "var2_6"]),
        ("regenie_log10p_suffix/one_trait.regenie", None, 24, ["var9", "var10", "var11"]),
        ("regenie_log10p_suffix/two_traits.regenie", "LOG10P.Y2", 24, ["var20"]),
        ("saige_conditional/step2.txt", "p.value_c", 40, []),
    ],
)
def test_pvalues(pattern, column, size, rejected):
    p = read_pvalues(files(pattern), column)
    assert (p.size, list(p.positions[p.cherry.adjust("hommel") <= 0.05].values)) == (size, rejected)


@pytest.mark.parametrize(
    ("name", "tests", "kept"), [("callDML.txt", 20_000, 0), ("DMP.csv", 400_000, 4)]
)
def test_only_the_significant_rows(name, tests, kept):
    path = files("pvalues_filtered") / name
    with pytest.warns(CalibrationWarning, match=f"about {tests:,} tests"):
        read_pvalues(path)
    assert (read_pvalues(path, n_tests=tests).cherry.adjust("holm") <= 0.05).sum() == kept


def test_methylkit_s_differences_are_filtered_results():
    with pytest.raises(ValueError, match="holds test results"):
        open_cohort(files("methylkit_diff/diff.tsv"))
    with pytest.warns(CalibrationWarning, match="only the significant rows"):
        p = read_pvalues(files("methylkit_diff/diff.tsv"))
    assert (p.size, int(p.end[0])) == (15, 7001)
