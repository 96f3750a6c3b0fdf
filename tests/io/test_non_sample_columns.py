"""A column of numbers that is unlike the samples is never one without a word."""

import warnings

import numpy as np
import pandas as pd
import pytest

from xcherry.io import open_cohort

pytestmark = pytest.mark.usefixtures("no_reports")
M = 40
RNG = np.random.default_rng(0)
NAMES = [f"S{i}" for i in range(1, 7)]
COHORTS = {
    "fractions": RNG.random((M, 6)).round(3),
    "log ratios": RNG.normal(0, 0.3, (M, 6)).round(3),
    "genotypes": RNG.integers(0, 3, (M, 6)),
    "counts": RNG.poisson([20, 30, 30, 40, 60, 200], (M, 6)),
}


def table(kind, names=NAMES, **others):
    places = {"chrom": "1", "pos": 100 * np.arange(M) + 1}
    return pd.DataFrame(places | others | dict(zip(names, COHORTS[kind].T, strict=False)))


@pytest.mark.parametrize(
    ("kind", "heading", "values"),
    [
        ("fractions", "k", RNG.integers(1, 40, M)),
        ("fractions", "hg38", RNG.integers(10**6, 10**7, M)),
        ("fractions", "ok", 1),
        ("fractions", "sig", RNG.random(M) ** 30),
        ("fractions", "t", RNG.normal(0, 3, M)),
        ("fractions", "P.Value", RNG.random(M)),
        ("fractions", "avgBeta", RNG.random(M)),
        ("log ratios", "pct", RNG.normal(40, 5, M)),
        ("genotypes", "R2", RNG.random(M)),
        ("genotypes", "batch", 7),
        ("genotypes", "AN", RNG.integers(900, 1000, M)),
        ("counts", "Length", RNG.integers(500, 9000, M)),
    ],
)
def test_it_is_left_out_with_a_warning_whose_advice_works(kind, heading, values):
    given = table(kind, **{heading: values})
    with pytest.warns(UserWarning, match=f"not read as samples.*: {heading}; .* pass a sheet"):
        found = open_cohort(given)
    assert (list(found.samples.values), heading in found.coords) == (NAMES, True)
    with warnings.catch_warnings(action="ignore"):
        assert heading in open_cohort(given, pd.DataFrame({"sample": [heading, *NAMES]})).samples


@pytest.mark.parametrize("kind", COHORTS)
@pytest.mark.parametrize("names", [NAMES, [f"{n}_mean" for n in NAMES], "PFM", [*NAMES[:5], "Ann"]])
def test_plain_cohorts_are_read_in_silence(kind, names):
    assert list(open_cohort(table(kind, names)).samples.values) == list(names)


def test_a_sample_on_another_scale_is_kept_with_a_warning():
    given = table("fractions").assign(S6=lambda frame: 100 * frame["S6"])
    with pytest.warns(UserWarning, match="read as samples, though .*: S6;"):
        assert list(open_cohort(given).samples.values) == NAMES


@pytest.mark.parametrize(
    "headings", ["pvalue qvalue meth.diff", "BETA SE P", "LOG10P CHISQ", "HMFDR meandiff Fisher"]
)
def test_a_table_of_results_is_no_cohort(headings):
    with pytest.raises(ValueError, match=r"holds test results .*read_pvalues"):
        open_cohort(table("fractions", headings.split()))


def test_wgbstools_numbers_of_cpgs_are_no_samples(write):
    found = open_cohort(write("chr start end startCpG endCpG a b\nchr1 9 90 1 5 0.5 0.25\n"))
    assert (list(found.samples.values), found.value.values.tolist()) == (["a", "b"], [[0.5, 0.25]])


def test_wgbstools_reads(write):
    found = open_cohort(write("chr1 999 1001 9 12\nchr1 1059 1061 0 8\n", "liver.bed"))
    assert found.value.values.tolist() == [[0.75], [0]]
    assert found.coverage.values.tolist() == [[12], [8]]
    assert list(found.start.values) == [999, 1059]


@pytest.mark.parametrize("first", [np.nan, 0.5])
def test_a_column_that_differs_only_after_the_first_rows(first):
    rng, m = np.random.default_rng(1), 9000
    given = pd.DataFrame(rng.random((m, 6)).round(3), columns=NAMES)
    given = given.assign(chrom="1", pos=1 + np.arange(m), k=rng.integers(2, 40, m) + 0.0)
    given.loc[:2000, "k"] = first * given["S1"]
    with pytest.warns(UserWarning, match="their later values are unlike .*: k; .* without them"):
        open_cohort(given)
    with pytest.warns(UserWarning, match="left out") as said:
        assert list(open_cohort(given, pd.DataFrame({"sample": NAMES})).samples.values) == NAMES
    assert len(said) == 1
