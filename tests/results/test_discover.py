"""The positions, the filter, the ranked list and the further columns of `discover`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm

import xcherry
from tests.results.made import analysed, cohort
from xcherry.results.discover import DiscoverResult
from xcherry.results.report import page
from xcherry.results.tables import unpadded


def study(shift, seed=0, chromosomes=4):
    """Isolated positions, whose last 15 samples of 30 are shifted."""
    status, size = np.arange(30) // 15, len(shift)
    values = np.random.default_rng(seed).normal(size=(size, 30)) + np.outer(shift, status)
    chrom = np.arange(size) * chromosomes // size + 1
    return xr.Dataset(
        {"value": (("positions", "samples"), values), "status": ("samples", status)},
        {"chrom": ("positions", chrom), "pos": ("positions", 10**5 * np.arange(1, size + 1))},
    )


@cache
def planted():
    """Forty loci, with effects of 3, -3, 6 and -6 in turn."""
    shift = np.zeros(800)
    shift[10::20] = [3, -3, 6, -6] * 10
    return study(shift).cherry.discover("value", "status", permutations=199, max_gap=1)


def report_of(result, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_figure", lambda picture: "")
    result.report(tmp_path / "report.html", overwrite=True)
    return (tmp_path / "report.html").read_text()


def test_positions_follow_the_input():
    ds, result = cohort(), analysed("discover")
    table, means = result.positions, ds.value.groupby(ds.status).mean().transpose("status", ...)
    assert table["id"].tolist() == ds.positions.values.tolist()
    assert table["chrom"].tolist() == ds.chrom.values.tolist()
    assert (table["start"] + 1).tolist() == table["end"].tolist() == ds.pos.values.tolist()
    np.testing.assert_allclose(table[["mean_0", "mean_1"]].T, means, atol=1e-5)
    np.testing.assert_allclose(table["effect"], means[1] - means[0], atol=1e-5)
    np.testing.assert_allclose(-np.log10(table["p"]), result.to_dataset().evidence, atol=1e-5)
    assert table["id"][table["p_adjusted"].isna()].tolist() == ["cg3"]
    table.iloc[:, 1:3] = 0
    table.loc[:, "effect"] = np.float32(0)
    assert result.positions["start"].any()
    assert result.positions["effect"].any()


def test_a_position_is_significant_if_it_alone_holds_a_discovery():
    result = analysed("discover")
    table = result.positions
    alone = [result.discoveries([row]) == 1 for row in table.index]
    assert (table["p_adjusted"] <= 0.05).tolist() == alone
    assert table.dropna().sort_values("p")["p_adjusted"].is_monotonic_increasing
    singles = planted().loci.query("n_positions == 1").merge(planted().positions, on="start")
    np.testing.assert_array_equal(singles["p_adjusted_x"], singles["p_adjusted_y"])


def test_a_mask_from_the_sorted_or_cut_table_selects_the_same_positions():
    table = planted().positions
    for rows in table, table.sort_values("p"), table[table["effect"] > 0]:
        assert planted().discoveries(rows["effect"] > 4.5) == 10
    assert planted().discoveries(table[table["effect"] > 4.5]) == 10


def test_the_means_of_two_groups_are_adjusted_to_the_mean_covariate():
    ds = cohort()
    locus = ds.cherry.discover("value", "status", covariates="age", permutations=99).loci.iloc[0]
    y = ds.value[(ds.pos > locus.start) & (ds.pos <= locus.end)].mean("positions")
    design = np.column_stack([1 - ds.status, ds.status, ds.age - ds.age.mean()])
    expected = np.linalg.lstsq(design, y.values)[0][:2]
    np.testing.assert_allclose([locus.mean_0, locus.mean_1], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "query", "count"),
    [
        ({"min_effect": 4.5}, "abs(effect) >= 4.5", 20),
        ({"direction": "down"}, "effect < 0", 20),
        ({"min_effect": 4.5, "direction": "up"}, "effect >= 4.5", 10),
        ({"min_effect": 50}, "abs(effect) >= 50", 0),
    ],
)
def test_a_filter_keeps_the_rows_that_pass(options, query, count, tmp_path):
    whole = planted()
    whole.filter(**options).save(tmp_path / "result.zarr")
    result, passing = xcherry.load(tmp_path / "result.zarr"), whole.positions.query(query)
    assert len(result.loci) == result.discoveries() == count
    pd.testing.assert_frame_equal(result.loci, whole.loci.query(query).reset_index(drop=True))
    pd.testing.assert_frame_equal(result.positions, passing)
    on_first = passing.index[passing["chrom"] == "1"].to_numpy()
    summary = result.summarize(["chr1"]).iloc[0]
    assert summary.discoveries == result.discoveries("chr1") == whole.discoveries(on_first)
    assert summary.n_positions == on_first.size
    assert len(result.loci_at(0).query(query)) == len(result.loci_at(0))
    said = f"Of the {len(passing)} with " if count else "No position has an observed effect"
    assert said in repr(result)
    assert repr(result.filter()) == repr(whole)
    assert "observed effect" in result.methods()


@pytest.mark.parametrize(
    "options", [{"min_effect": -1}, {"min_effect": np.nan}, {"min_effect": "1"}, {"direction": "+"}]
)
def test_a_filter_refuses_what_it_cannot_mean(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} is"):
        planted().filter(**options)


def test_the_range_of_three_groups_has_no_direction():
    result = cohort().cherry.discover("value", "site", permutations=99)
    with pytest.raises(ValueError, match="no sign"):
        result.filter(direction="up")
    assert result.filter(min_effect=0.5).positions["effect"].min() >= 0.5


def test_the_ranked_list_marks_its_padding(tmp_path, monkeypatch):
    ranked = planted().loci_at(0.9)
    assert ranked["padding"].tolist() == [False] * 40 + [True] * 4
    assert unpadded(ranked)["false_at_most"].max() == 0
    assert "Further candidates" not in report_of(planted(), tmp_path, monkeypatch)


def test_further_columns_follow_their_loci(tmp_path, monkeypatch):
    old = planted()
    effect = old._tracks["effect"][old._ranked.peak].astype(float)
    columns = {"effect_low": effect - 1, "effect_high": effect + 1, "stands_out": effect > 0}
    parts = old.layout, old.options, old._envelope, old._ranked, old._tracks
    DiscoverResult.of(*parts, columns).save(tmp_path / "result.zarr")
    result = xcherry.load(tmp_path / "result.zarr")
    for table in result.loci, result.loci_at(0.5), result.filter(min_effect=4.5).loci:
        np.testing.assert_array_equal(table["effect_low"], table["peak_effect"] - 1)
        assert table["stands_out"].tolist() == (table["peak_effect"] > 0).tolist()
    text = report_of(result, tmp_path, monkeypatch)
    assert f">{effect[0] - 1:.3g} to {effect[0] + 1:.3g}<" in text
    assert "not adjusted for selection" in text
    assert text.count(">may follow hidden factors<") == 20
    assert "such as cell types" in text


def test_a_report_says_what_the_loci_leave_unplaced(tmp_path, monkeypatch):
    result = study(np.repeat([1.3, 0], 400)).cherry.discover(
        "value", "status", permutations=199, max_gap=1
    )
    text, placed = report_of(result, tmp_path, monkeypatch), result.loci.discoveries.sum()
    assert f"add up to {placed} of the {result.discoveries()} above" in text
    assert "<button>Chromosome</button>" in text


def test_a_report_says_what_its_effects_and_means_are(tmp_path, monkeypatch):
    ds = cohort()
    adjusted = ds.cherry.discover("value", "status", covariates="age", permutations=99)
    text = report_of(adjusted, tmp_path, monkeypatch)
    assert "Adjusted mean, 1<" in text
    assert "Effect: difference in value (status: 1 \N{MINUS SIGN} 0)" in text
    ds = study(np.zeros(20))
    risk = ds.value.values[0] + 0.3 * np.random.default_rng(1).normal(size=30)
    ds = ds.assign(time=("samples", np.exp(-risk)), dead=ds.status >= 0)
    survival = ds.cherry.discover("value", "time", event="dead", permutations=99)
    assert survival.loci.effect.min() > 0
    assert "positive where higher values go with earlier" in report_of(
        survival, tmp_path, monkeypatch
    )


def test_the_evidence_is_the_best_of_several_views():
    old = planted()
    tracks = {**old._tracks, "z_best": 1.5 * old._tracks["z"]}
    result = DiscoverResult.of(old.layout, old.options, old._envelope, old._ranked, tracks)
    table = result.positions
    pd.testing.assert_frame_equal(table.drop(columns="p_best"), old.positions)
    np.testing.assert_allclose(table["p_best"], 2 * norm.sf(abs(tracks["z_best"])), rtol=1e-6)
    np.testing.assert_allclose(result.to_dataset().evidence, -np.log10(table["p_best"]), atol=1e-4)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([10, 30, 50, 210, 230], "by chromosome, there are at least 2 on 1, 1 on 2."),
        ([10, 410], "chromosomes 1, 3 together hold at least 1."),
    ],
)
def test_a_bound_without_a_locus_says_where(rows, said, tmp_path, monkeypatch):
    """Each window scores just over the threshold, so that all but one of a set are real."""
    old, start = planted(), np.array(rows, np.int32)
    score = np.full(start.size, old._envelope.threshold + old._envelope.steps[2] / 2)
    windows = old._envelope.windows._make([start, start + 1, score, score])
    ranked = old._ranked._make([start, start, start, np.arange(start.size), start < 0])
    envelope = replace(old._envelope, windows=windows)
    result = DiscoverResult.of(old.layout, old.options, envelope, ranked, old._tracks)
    assert (len(result.loci), result.discoveries()) == (0, len(rows) - 1)
    assert repr(result).endswith(said)
    assert ("Chromosomes (2)" in report_of(result, tmp_path, monkeypatch)) == (len(rows) == 5)
