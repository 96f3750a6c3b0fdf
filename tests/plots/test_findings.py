"""The evidence, the envelope, a locus with its samples, and the shaded triangle."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from statsmodels.duration.survfunc import SurvfuncRight

import xcherry
from tests.plots.drawn import assert_legible, bars, legend, parts, points
from tests.results.made import analysed, cohort
from xcherry.plots import pixels
from xcherry.plots.regions import plot_triangle
from xcherry.plots.samples import color
from xcherry.procedures.region.rejections import count_hits
from xcherry.results import locus_values

GENES = pd.DataFrame(
    {"chrom": "chr2", "start": [4500, 4550, 10**6], "end": [5000, 5200, 10**7], "strand": "-"}
).assign(name=["$A_$", "$A_$", "B"])


def labels(ax):
    return [text.get_text() for text in parts(ax, "label")]


def panels(figure):
    return {ax.get_label(): ax for ax in figure.axes}


def ordered():
    return cohort().sortby("pos")


@pytest.mark.parametrize("where", [None, "chr1", "chr2"])
def test_the_threshold_parts_the_significant_positions_from_the_rest(where):
    result = analysed("discover")
    ax = result.plot(where)
    line = parts(ax, "threshold")[0].get_ydata()[0]
    every = np.unique(points(ax, "values", "marked"), axis=0)
    np.testing.assert_array_equal(every[every[:, 1] > line], points(ax, "marked"))
    singles = result.implications.query("n_positions == 1")
    assert len(points(ax, "marked")) == (singles.chrom == (where or singles.chrom)).sum()
    assert_legible(ax)


def test_the_threshold_is_where_a_position_becomes_significant():
    envelope, line = analysed("discover")._envelope, analysed("discover")._threshold()[1]
    start, stop, score, log_p = envelope.windows
    single = stop - start == 1
    margin = -log_p[single] / np.log(10) - line
    np.testing.assert_allclose(margin * np.log(10), envelope.threshold - score[single], atol=1e-4)


def test_a_locus_without_a_significant_position_shows_its_window():
    result = analysed("discover")
    ax = result.plot(annotation=GENES)
    assert result.implications.query("chrom == 'chr2'").n_positions.min() > 1
    np.testing.assert_allclose(points(ax, "windows")[:, 1], -np.log10(result.loci.p[1:]), 1e-5)
    assert sorted(labels(ax)) == ["$A_$", "cg10"]
    assert "Significant as a window, at its own threshold" in legend(ax)
    assert_legible(ax)


def test_the_two_views():
    result, region = analysed("discover"), analysed("region")
    assert result.plot(show="effect").get_ylabel() == region.plot().get_ylabel()
    assert region.plot(show="evidence").get_ylabel() == result.plot().get_ylabel()
    assert not labels(region.plot())
    assert "$A_$" in labels(region.plot(annotation=GENES))
    with pytest.raises(ValueError, match="evidence"):
        result.plot(show="p")


def test_the_envelope_shows_the_bound():
    result = analysed("discover")
    ax = result.plot_envelope()
    (x, observed), (_, allowed) = points(ax, "observed").T, points(ax, "envelope").T
    assert (observed - allowed).max() == result.discoveries()
    assert x[allowed == 0].min() == pytest.approx(result._threshold()[1])
    assert np.all(np.diff(observed) <= 0)
    assert_legible(ax)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_locus_shows_its_own_samples(lazy):
    result, ds = analysed("discover"), ordered()
    row, given = result.loci.iloc[1], cohort().transpose().chunk(7) if lazy else cohort()
    axes = panels(result.plot_locus(row, given, annotation=GENES, flank=200))
    inside = ds.value[(row.start < ds.pos) & (ds.pos <= row.end)]
    shown = ds.value[(row.start - 200 < ds.pos) & (ds.pos <= row.end + 200)]
    for k, group in enumerate([slice(12), slice(12, 24)]):
        drawn = parts(axes["values"], "samples")[k].get_offsets()[:, 1]
        np.testing.assert_allclose(drawn, shown[:, group].values.ravel())
        mean = parts(axes["values"], "mean")[k].get_ydata()
        np.testing.assert_allclose(mean, shown[:, group].mean("samples"), atol=1e-12)
        means = parts(axes["means"], "means")[k].get_offsets()[:, 1]
        np.testing.assert_allclose(means, inside[:, group].mean("positions"))
    assert legend(axes["values"]) == ["status = 0 (n = 12)", "status = 1 (n = 12)"]
    assert bars(axes["genes"], "genes")[:, :2].tolist() == [[4500.5, 5200.5]]
    assert [text.get_text() for text in axes["genes"].texts] == ["← $A_$"]
    for name in ("values", "means", "genes"):
        assert_legible(axes[name])


def test_a_long_locus_is_read_in_blocks_and_averaged(monkeypatch):
    monkeypatch.setattr(locus_values, "_PLACES", 10)
    monkeypatch.setattr(locus_values, "_BLOCK", 24 * 7)
    axes = panels(analysed("discover").plot_locus("chr2", cohort()))
    values = ordered().value.values[40:, :12]
    mean = parts(axes["values"], "mean")[0].get_ydata()
    np.testing.assert_allclose(mean, values.reshape(10, -1).mean(axis=1), atol=1e-12)
    np.testing.assert_allclose(parts(axes["means"], "means")[0].get_offsets()[:, 1], values.mean(0))


def test_survival_has_kaplan_meier_curves_of_two_halves():
    ds = cohort().assign(dead=("samples", np.tile(["dead", "alive", "dead"], 8)))
    ds["time"] = ds.age // 3
    result = ds.cherry.discover("value", "time", event="dead", permutations=99)
    ax = panels(result.plot_locus("chr1:1100", ds))["means"]
    high = (ds.value.sel(positions="cg10") > ds.value.sel(positions="cg10").median()).values
    for line, half in zip(parts(ax, "survival"), [~high, high], strict=True):
        expected = SurvfuncRight(ds.time.values[half], ds.dead.values[half] == "dead")
        drawn = dict(line.get_xydata())
        np.testing.assert_allclose([drawn[t] for t in expected.surv_times], expected.surv_prob)
    assert [t.get_text() for t in parts(ax, "at risk") if t.get_position()[0] == 0] == ["12", "12"]
    with pytest.raises(ValueError, match="no sample has a value there"):
        result.plot_locus("chr1:400", ds)


@pytest.mark.parametrize(
    ("phenotype", "options", "names"),
    [
        ("site", {}, ["a (n = 8)", "b (n = 8)", "c (n = 8)"]),
        ("site", {"groups": ["c", "a"]}, ["site = c (n = 8)", "site = a (n = 8)"]),
        ("age", {}, ["age ≤ 37 (n = 8)", "37 < age ≤ 45 (n = 8)", "age > 45 (n = 8)"]),
        ("y", {}, ["y = 1 (n = 12)", "y = 2 (n = 12)"]),
        (None, {}, ["All samples (n = 24)"]),
    ],
)
def test_the_groups_of_each_kind_of_phenotype(phenotype, options, names):
    ds = cohort().assign(y=cohort().status + 1)
    result = ds.cherry.discover("value", phenotype, permutations=99, **options)
    axes = panels(result.plot_locus("chr1:400", ds))
    assert legend(axes["values"]) == names
    assert legend(axes["evidence"])[0] == "Chosen range"


def test_without_a_cohort_the_means_stand_in():
    figure = Figure()
    assert analysed("discover").plot_locus("chr2:4600-5300", flank=0, figure=figure) is figure
    mean = parts(panels(figure)["values"], "mean")[1].get_ydata()
    np.testing.assert_allclose(mean, ordered().value[45:53, 12:].mean("samples"), atol=1e-5)
    assert list(panels(analysed("region of p").plot_locus("chr1:1100"))) == ["evidence"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.isel(positions=slice(70)), "has 70 positions"),
        (lambda ds: ds.sortby("pos"), "another order"),
        (lambda ds: ds.sortby("pos").drop_vars("positions"), "another order"),
        (lambda ds: ds.drop_vars("status"), "no variable 'status'"),
        (lambda ds: ds.value, "is a DataArray"),
    ],
)
def test_another_cohort_is_refused(change, message):
    with pytest.raises((KeyError, TypeError, ValueError), match=message):
        analysed("discover").plot_locus("chr1:1100", change(cohort()))


def test_a_solid_triangle_is_shaded_by_a_bound_that_holds():
    left = np.sort(np.random.default_rng(0).choice(296, 120, replace=False))
    mesh = parts(plot_triangle(300, left, left + 2, title=""), "shares")[0]
    lengths = np.unique(np.geomspace(1, 300, 150).round().astype(int))
    for length, shares in zip(lengths, mesh.get_array(), strict=True):
        first = np.ceil(np.arange(599) / 2 - length / 2).astype(int)[~shares.mask]
        best = count_hits(left, left + 2, first, first + length - 1)
        drawn = np.maximum(shares.compressed(), 0) * length / 100
        assert np.all((best - 1.001 < drawn) & (drawn < best + 0.001))
        np.testing.assert_array_equal(drawn > 0, best > 0)


def test_thinning_in_blocks_keeps_the_peaks(monkeypatch):
    monkeypatch.setattr(pixels, "_BLOCK", 50_000)
    y = np.random.default_rng(0).standard_t(2, 400_000)
    kept = pixels.visible_in_blocks(lambda rows: rows + 0.0, y, y > -1, y.size)
    assert kept.size < y.size / 4
    assert y[kept].min() > -1
    assert set(np.flatnonzero(y > 100)) <= set(kept)


def test_read_counts_leave_out_what_no_read_covers():
    ds = xcherry.simulate.bisulfite(60, 10, chromosomes=1, n_effects=0, rng=0).compute()
    result = ds.cherry.discover("value", "status")
    ax = panels(result.plot_locus(ds.chrom.values[0], ds.fillna(0)))["values"]
    drawn = sum(dots.get_offsets()[:, 1].count() for dots in parts(ax, "samples"))
    assert drawn == np.count_nonzero(ds.coverage) < 600


def test_a_label_or_a_gene_names_a_locus():
    result = analysed("discover")

    def shown(where):
        return result.plot_locus(where, annotation=GENES).get_suptitle().replace("\n", " ")

    assert shown("cg47") == f"cg47. {shown(result.loci.iloc[1])}"
    assert shown("cg30").startswith("cg30. Chromosome 1: 3,100. ")
    last = max(5200, result.loci.end[1])
    assert shown("$a_$").startswith(f"$a_$. Chromosome 2: 4,600\N{EN DASH}{last:,}. ")
    assert result.plot("cg47").get_xlim() == result.plot(result.loci.iloc[1]).get_xlim()
    with pytest.raises(ValueError, match="no position lies in 'B', at chr2:1,000,001-10,000,000"):
        shown("B")
    with pytest.raises(KeyError, match=r"did you mean \$A_\$"):
        shown("$A_")
    with pytest.raises(KeyError, match="pass annotation="):
        result.plot_locus("TP53")


def test_a_long_locus_has_no_axis_far_beyond_the_data():
    ds = cohort().assign_coords(pos=cohort().pos * 10**4)
    result = ds.cherry.discover("value", "status", permutations=99)
    low, high = panels(result.plot_locus("chr1"))["evidence"].get_xlim()
    assert -1e6 < low < 1e6 < 4e7 < high < 4.2e7


def test_every_group_has_its_own_colour():
    assert len({color(k) for k in range(60)}) == 60


@pytest.mark.parametrize(
    ("phenotype", "other", "cells", "against"),
    [("status", "site", 6, "status, site"), ("status", "age", 4, "age"), ("age", "site", 6, "age")],
)
def test_an_interaction_shows_its_cells(phenotype, other, cells, against):
    ds, result = cohort(), analysed("discover")
    options = {"phenotype": phenotype, "groups": ["0", "1"] if phenotype == "status" else None}
    options |= {"interaction": other, "interaction_levels": [*"abc"] if other == "site" else None}
    result = replace(result, _options=json.dumps(result.options | options))
    figure = result.plot_locus("chr1:1100", ds)
    axes = panels(figure)
    assert f"interaction of {phenotype} and {other}" in figure.get_suptitle().replace("\n", " ")
    figure.draw_without_rendering()
    assert axes["means"].xaxis.label.get_window_extent().y0 >= 0
    assert (len(legend(axes["values"])), axes["means"].get_xlabel()) == (cells, against)
    y, first = ds.value.sel(positions="cg10"), parts(axes["means"], "line")[0].get_xydata()
    members = ds.site == "a" if other == "site" else ds.status == 0
    x = ds.age if "age" in (phenotype, other) else ds.status
    line = np.polyfit(x[members], y[members], 1)
    np.testing.assert_allclose(first[:, 1], np.polyval(line, first[:, 0]))
