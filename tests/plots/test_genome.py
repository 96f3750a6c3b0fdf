import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.dates import date2num
from matplotlib.figure import Figure

import xcherry  # noqa: F401
from tests.plots.drawn import assert_legible, bars, legend, parts, points, title
from tests.shared import cohort

GROUPS = ["$a_$", "_b"]


def pvalues(p, chrom):
    coords = {"chrom": ("x", chrom), "pos": ("x", 1000 * np.arange(1, len(p) + 1))}
    return xr.DataArray(np.array(p, float), dims="x", coords=coords)


@pytest.fixture(scope="module")
def ds():
    values = np.random.default_rng(0).normal(size=(120, 20))
    values[70:80, 10:] += 4
    values[5] = np.nan
    coords = pvalues(np.ones(120), np.repeat(["chr1", "chr2", "chrX"], [50, 45, 25])).coords
    variables = {"$v_$": (("x", "s"), values), "_y": ("s", np.repeat(GROUPS, 10))}
    return xr.Dataset(variables, coords)


@pytest.fixture(scope="module")
def result(ds):
    shuffled = ds.isel(x=np.random.default_rng(1).permutation(120))
    return shuffled.cherry.region("$v_$", "_y")


def means(ds):
    return ds["$v_$"].values.reshape(-1, 2, 10).mean(axis=2).T


def test_the_genome_has_each_effect_and_marks_the_loci(ds, result):
    ax = result.plot()
    effect = np.diff(means(ds), axis=0)[0]
    np.testing.assert_allclose(
        points(ax, "values", "marked")[:, 1], np.delete(effect, 5), atol=1e-5
    )
    marked = points(ax, "marked")
    np.testing.assert_allclose(marked[:, 1], effect[70:80], atol=1e-5)
    assert bars(ax, "loci")[:, :2].tolist() == [[marked[0, 0], marked[-1, 0]]]
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["1", "2", "X"]
    assert title(ax) == repr(result).splitlines()[-1]
    assert_legible(ax)


def test_a_chromosome_has_the_group_means_and_the_implications(ds, result):
    ax = result.plot("2")
    for line, expected in zip(parts(ax, "values"), means(ds), strict=True):
        np.testing.assert_array_equal(line.get_xdata(), ds.pos[50:95])
        np.testing.assert_allclose(line.get_ydata(), expected[50:95], atol=1e-5)
    ends = result.implications[["start", "end"]] + 0.5
    np.testing.assert_array_equal(bars(ax, "implications")[:, :2], ends)
    assert legend(ax) == ["_y = $a_$", "_y = _b", "Locus", "Implication"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Position on chromosome 2 (kb)", "Mean $v_$")
    assert_legible(ax)  # "$v_$" is no valid mathematics, so this draws only if it is literal


def test_a_range_shows_and_counts_only_its_positions(result):
    ax = result.plot("chr2:69,000-73,000")
    assert np.unique(points(ax, "values")[:, 0]).tolist() == list(range(69_000, 73_001, 1000))
    assert f"at least {result.discoveries('chr2:69,000-73,000')} of 5 positions" in title(ax)
    assert legend(result.plot("chr1")) == ["_y = $a_$", "_y = _b"]


def test_a_row_of_loci_is_shown_with_its_surroundings(result):
    loci = result.loci
    for row in (loci.iloc[0], loci.head(1), next(loci.itertuples())):
        ax = result.plot(row)
        assert points(ax, "values")[[0, -1], 0].tolist() == [61_000, 90_000]
        assert f"at least {loci.discoveries[0]} of 10 positions" in title(ax)


def test_islands_far_apart_are_spaced_by_rank():
    p = pvalues([0.5] * 8 + [1e-9] * 4 + [0.5] * 8, ["1"] * 20)
    result = p.assign_coords(pos=p.pos + np.repeat([0, 10**7], 10)).cherry.region()
    ax = result.plot(result.loci.iloc[0])
    assert ax.get_xlabel().endswith("spaced by rank")
    xy = points(ax, "values")
    assert xy[:, 0].tolist() == list(range(20))
    assert bars(ax, "implications")[:, :2].mean(axis=1).tolist() == [8, 9, 10, 11]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("chr9", "is no chromosome.*there are chr1, chr2, chrX"),
        ("chr1:1-2", "no position lies in 'chr1:1-2'"),
        (["chr1", "chr2"], "got 2 regions; plot one at a time"),
    ],
)
def test_bad_places(result, where, message):
    with pytest.raises((KeyError, ValueError), match=message):
        result.plot(where)


def test_the_triangle_is_of_one_chromosome(result):
    smallest = result.implications
    expected = np.column_stack([(smallest.left + smallest.right) / 2, smallest.n_positions])
    ax = result.plot_triangle("chr2")
    np.testing.assert_array_equal(points(ax, "implications"), expected)
    assert [float(t.get_text()) for t in ax.get_xticklabels()] == (51 + ax.get_xticks()).tolist()
    assert_legible(ax)
    assert not parts(result.plot_triangle("X"), "rejected")
    with pytest.raises(ValueError, match="name one; there are chr1"):
        result.plot_triangle()


def test_every_plot_draws_on_the_given_axes(result):
    hommel = pvalues([0.001, 0.5], ["1", "2"]).cherry.hommel()
    for draw, *args in [
        (result.plot,),
        (result.plot, "1"),
        (result.plot_triangle, "1"),
        (hommel.plot,),
        (hommel.plot_curve,),
    ]:
        ax = Figure().subplots()
        assert draw(*args, ax=ax) is ax
        assert ax.has_data()
    with pytest.raises(TypeError, match="one matplotlib Axes, but got ndarray"):
        result.plot(ax=Figure().subplots(2))


@pytest.mark.parametrize("alpha", [0.05, 0.001])
def test_hommel_marks_the_single_rejections(alpha):
    p = pvalues([1e-6, 0.004, np.nan, 0.03, 0.9], list("11222"))
    result = p.cherry.hommel()
    ax = result.plot(alpha=alpha)
    np.testing.assert_allclose(points(ax, "marked")[:, 1], -np.log10(p[result.adjusted <= alpha]))
    assert len(points(ax, "marked", "values")) == 4
    assert f"at least {result.discoveries(alpha=alpha)} of 4" in title(ax)
    assert not parts(result.plot("2", alpha=alpha), "marked")


@pytest.mark.parametrize(
    ("p", "chrom"), [([0.5], "1"), ([0.0], "1"), ([1, 1], "12"), ([np.nan, 0.5, np.nan], "112")]
)
def test_next_to_nothing(p, chrom):
    p = pvalues(p, list(chrom))
    region, hommel = p.cherry.region(), p.cherry.hommel()
    for ax in (region.plot(), region.plot_triangle("1"), hommel.plot(), hommel.plot_curve()):
        assert title(ax).startswith("No") == (p[0] != 0)
        assert_legible(ax)


def test_hundreds_of_contigs_get_as_many_names_as_fit():
    names = np.repeat([f"$scaffold_{k}_$" for k in range(400)], [500] + [3] * 399)
    ax = pvalues(np.full(names.size, 0.5), names).cherry.hommel().plot()
    assert "$scaffold_0_$" in [tick.get_text() for tick in ax.get_xticklabels()]
    assert np.unique(points(ax, "values")[:, 0]).size == names.size
    assert_legible(ax)


@pytest.mark.parametrize("dated", [True, False])
def test_a_time_series_keeps_its_times(dated):
    times = pd.date_range("2020", periods=30) if dated else np.arange(30) / 7
    p = xr.DataArray(np.r_[[0.5] * 20, 1e-9, [0.5] * 9], {"time": times})
    result = p[::-1].cherry.region()
    ax, x = result.plot(), date2num(times) if dated else times
    np.testing.assert_allclose(points(ax, "values"), np.column_stack([x, -np.log10(p)]), 1e-6)
    assert bars(ax, "implications")[0, 0] == x[20]
    assert ax.get_xlabel() == "time"
    for axes in (ax, result.plot(result.loci.iloc[0]), result.plot_triangle()):
        assert_legible(axes)


def test_a_real_cohort_is_legible():
    result = cohort("tcga_coad_chr21_450k").cherry.region("value", "sample_type")
    for where in (None, "21", *result.loci.nlargest(2, "n_positions").itertuples()):
        assert_legible(result.plot(where))
    segments = bars(result.plot(), "implications")
    for height in np.unique(segments[:, 2]):  # no implication hides another
        lane = segments[segments[:, 2] == height]
        assert np.all(lane[1:, 0] >= lane[:-1, 1])
