"""The report's section on the samples."""

import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from tests.shared import shared
from xcherry.cli import main
from xcherry.genome.layout import find_layout
from xcherry.results.report import cohort as module
from xcherry.statistics.permuted.quantiles import Quantiles

M, N = 300, 24
K = np.arange(N)


def study(shift=0.0, **columns):
    """`shift` is a pattern of the samples, which all positions follow."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(M, N)) + rng.normal(size=(M, 1)) * shift
    columns = {"y": np.array(["control", "case"])[K // 12], **columns}
    return xr.Dataset(
        {"value": (("positions", "samples"), values)}
        | {name: ("samples", column) for name, column in columns.items()},
        {
            "chrom": ("positions", ["1"] * M),
            "pos": ("positions", 5000 * np.arange(M) + 1),
            "samples": [f"Secret{k}" for k in K],
        },
    )


def discover(ds, phenotype="y", **options):
    return ds.cherry.discover("value", phenotype, permutations=100, **options)


def section(result, ds, named=False):
    return module.samples_section(ds, result.options, result.layout, named)


def inflation(found):
    """The observed factor, and its range by chance."""
    return [float(x) for x in re.findall(r"\d+\.\d\d", found.pictures[1].caption)]


@pytest.mark.parametrize("groups", [2, 3])
def test_the_quantiles_are_those_of_analyses_of_variance(groups):
    rng = np.random.default_rng(groups)
    values, labels = rng.normal(size=(41, 12)), [rng.permutation(12) % groups for _ in range(31)]
    p = np.sort([stats.f_oneway(*(values.T[y == g] for g in range(groups)))[1] for y in labels])
    spans = np.array([np.linalg.qr(np.vander(y, groups, True))[0].T[1:] for y in labels])
    found = Quantiles.of(values - values.mean(axis=1, keepdims=True), spans[0], spans[1:], 11)
    np.testing.assert_allclose(found.observed, -np.log10(p[0]), atol=1e-4)
    band = np.quantile(-np.log10(p[1:]), [0.025, 0.5, 0.975], axis=0)
    np.testing.assert_allclose(found.band, band, atol=1e-4)
    factors = stats.chi2.isf(np.median(p, axis=1), 1) / stats.chi2.median(1)
    assert found.inflation == pytest.approx(factors[0], 1e-4)
    assert found.by_chance == pytest.approx(np.quantile(factors[1:], [0.025, 0.975]), 1e-4)


@pytest.mark.parametrize("kind", ["complete", "gaps", "ranks", "survival", "counts"])
def test_the_inflation_factor_is_one_by_chance(kind):
    ds = study(dose=np.exp(K / 3), dead=1 * (K % 4 > 0))
    ds = ds.isel(positions=np.arange(3000) % M).assign_coords(
        pos=("positions", 1 + np.arange(3000))
    )
    rng = np.random.default_rng(2)
    ds["value"][:] = rng.normal(size=ds["value"].shape)
    if kind == "gaps":
        ds["value"] = ds["value"].where(rng.random(ds["value"].shape) > 0.1)
    elif kind == "counts":
        ds["coverage"] = ds["value"].copy(data=1 + rng.poisson(15, ds["value"].shape))
        ds["value"][:] = rng.binomial(ds["coverage"], 0.4) / ds["coverage"]
    options = {"values": "value", "phenotype": "dose" if kind in ("ranks", "survival") else "y"}
    options |= {"event": "dead" if kind == "survival" else None}
    options |= {"coverage": "coverage" if kind == "counts" else None}
    found = module.samples_section(ds, options, find_layout(ds["value"], dim="positions"), False)
    observed, low, high = inflation(found)
    assert 0.85 < low < 1 < high < 1.15
    assert observed == pytest.approx(1, abs=0.12)


def test_a_confounder_is_named_until_it_is_adjusted_for():
    cells = K // 12 + np.random.default_rng(1).normal(size=N) * 0.7
    ds = study(cells, cells=cells)
    found = section(discover(ds), ds)
    assert re.match(r"Principal component 1 \(\d+% .* follows y \(p = .* cells \(R²", found.summary)
    assert 'discover(hidden="both")' in found.summary
    assert inflation(found)[0] > inflation(found)[2]
    assert "The table notes" in section(discover(ds, hidden="both"), ds).summary
    assert "would miss" in section(discover(ds, hidden="remove"), ds).summary
    adjusted = section(discover(ds, covariates=["cells"]), ds)
    assert adjusted.summary == ""
    assert inflation(adjusted)[1] < inflation(adjusted)[0] < inflation(adjusted)[2]


def test_a_few_loci_are_not_taken_for_a_confounder():
    ds = study()
    ds["value"][:3] += 20 * (K // 12)
    assert section(discover(ds), ds).summary == ""


def test_a_balanced_batch_widens_the_band_and_is_not_in_the_summary():
    ds = study(2 * (K % 2), batch=K % 2)
    found, plain = section(discover(ds), ds), section(discover(study()), study())
    assert found.summary == plain.summary == ""
    assert "follows batch" in found.paragraphs[0]
    assert inflation(found)[2] > 1.5 > inflation(plain)[2]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("call", "follows"),
    [
        (lambda ds: discover(ds, "dose", strata="plate"), "dose"),
        (lambda ds: discover(ds, "stage"), "stage"),
        (lambda ds: discover(ds, "stage", groups=["c", "a"]), "stage"),
        (lambda ds: discover(ds, "time", event="dead"), "time"),
        (lambda ds: discover(ds, subject="person"), "y"),
        (lambda ds: discover(ds, subject="mouse"), "y"),
        (lambda ds: discover(ds, "sex", interaction="y"), None),
        (lambda ds: discover(ds, None), None),
        (lambda ds: ds.cherry.region("value", "y"), "y"),
        (lambda ds: ds.cherry.pvalues("value", "y").cherry.hommel(), "y"),
    ],
)
def test_each_design_is_judged_by_its_own_model(call, follows):
    columns = {"dose": np.where(K == 3, np.nan, K), "plate": K % 3, "sex": K % 2}
    columns |= {"stage": np.array([*"abc"])[K // 8], "time": 30 - K, "dead": 1 * (K % 5 > 0)}
    ds = study(K // 12, person=(K % 12).astype(str), mouse=(K // 2).astype(str), **columns)
    found = section(call(ds), ds.chunk(positions=100).transpose())
    assert f" follows {follows} (p = " in found.summary if follows else found.summary == ""
    assert len(found.pictures) == 2
    found.pictures[0].draw(Figure())


def test_read_counts_without_reads_are_missing():
    ds = study()
    ds["value"] = (1 / (1 + np.exp(-ds["value"]))).round(1)
    ds["coverage"] = xr.full_like(ds["value"], 10, int)
    ds["coverage"][:150, 4] = 0
    assert "in sample 5 (50%)" in " ".join(section(discover(ds), ds).paragraphs)


def test_a_large_cohort_is_thinned(monkeypatch):
    monkeypatch.setattr(module, "_POSITIONS", (100, 100))
    assert "at 100 of the positions" in section(discover(study()), study()).pictures[0].caption


@pytest.mark.parametrize("m", [1, 47, 20_000, 20_001, 100_001, 28_000_000])
def test_the_rows_span_the_genome_in_few_stretches(m):
    rows = module._spread_rows(m, 40)
    assert rows.size == min(m, 20_000)
    assert (rows[0], np.diff(rows).min(initial=1) > 0) == (0, True)
    assert m - 6 <= rows[-1] < m
    assert np.count_nonzero(np.diff(rows) > 5) < 48


def test_a_locus_that_may_follow_hidden_factors_says_so_everywhere():
    ds = study(2 * (K // 12) + np.random.default_rng(1).normal(size=N))
    result = discover(ds, hidden="both")
    loci = result.loci
    assert not loci["stands_out"].all()
    assert f"loci that stand out from them: {loci['stands_out'].sum()}\n" in repr(result)
    figures = result._figures(None, None)
    assert any('Note "may follow hidden' in picture.caption for picture in figures.pictures(None))
    figure = result.plot_locus(loci[~loci["stands_out"]].iloc[0], figure=Figure())
    assert "may follow hidden factors." in figure.get_suptitle().replace("\n", " ")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_odd_samples_have_names_only_if_asked(tmp_path):
    ds = study()
    ds["value"][:, 1] = ds["value"][:, 0].values
    ds["value"][:, 5] *= 3
    ds["value"][:, 20] = np.nan
    result = discover(ds)
    for named, (a, b, c, d) in [
        (False, [f"sample {k}" for k in (1, 2, 6, 21)]),
        (True, [f"Secret{k}" for k in (0, 1, 5, 20)]),
    ]:
        result.report(tmp_path / "r.html", ds, sample_names=named, overwrite=True)
        text = (
            (tmp_path / "r.html")
            .read_text()
            .partition('id="samples"')[2]
            .partition("</section>")[0]
        )
        assert f"Near-duplicates: {a} and {b}." in text
        assert f"usual one: {c} (" in text
        assert f"{d} (100%)" in text
        assert ("Secret" in text) == named
    figure, found = Figure(), section(result, ds)
    assert "Near-duplicates were found for 2 of the samples" in found.summary
    found.pictures[0].draw(figure)
    assert {x.get_text() for x in figure.axes[2].texts} == {"sample 6", "sample 1, sample 2"}


def test_the_section_says_what_it_lacks():
    ds = study()
    result = discover(ds, covariates=[xr.DataArray(K % 5, dims="samples", name="age")])
    assert "lacks 'age'; add it with .assign" in section(result, ds).paragraphs[0]
    assert len(section(result, ds.assign(age=("samples", K % 5))).pictures) == 2
    few = ds.isel(positions=slice(5))
    assert "other positions" in section(discover(ds), few).paragraphs[0]
    assert "only 5 of the 100 positions" in section(discover(few), few).paragraphs[-1]


def test_the_arthritis_status_follows_the_neutrophils(tmp_path):
    folder = shared("studies/liu2013_arthritis")
    command = ["discover", str(folder / "values.tsv.gz"), "--samples", str(folder / "samples.tsv")]
    command += ["--phenotype", "status", "--permutations", "100", "--out", str(tmp_path / "out")]
    assert main(command) == 0
    text = unescape((tmp_path / "out/report.html").read_text())
    (summary,) = re.findall('id="components">(.*)</p>', text)
    assert re.match(r"Principal component 1 \S+ of the variance\) follows status", summary)
    assert "and it also follows neutrophils (R² 0.68)" in summary
    assert not any(name in text for name in pd.read_csv(folder / "samples.tsv", sep="\t")["sample"])
