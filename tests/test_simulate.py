import pickle
import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from xcherry.genome.layout import find_layout
from xcherry.genome.selection import select
from xcherry.simulate import bisulfite, copy_number, methylation, methylation_array, planted

both = pytest.mark.parametrize("simulate", [copy_number, methylation])
clustered = pytest.mark.parametrize("simulate", [methylation_array, bisulfite])
every = pytest.mark.parametrize(
    "simulate", [copy_number, methylation, methylation_array, bisulfite]
)


@every
def test_the_cohort(simulate):
    ds = simulate(5000, 21, rng=0).compute()
    assert (ds.value.dims, ds.value.shape) == (("positions", "samples"), (5000, 21))
    assert ds.value.dtype == np.float32
    assert np.bincount(ds.status).tolist() == [11, 10]
    assert ds.age.dims == ("samples",)
    layout = find_layout(ds.value)
    assert layout.names == tuple(str(c) for c in range(1, 23))
    assert layout.order is None
    assert np.all(np.diff(ds.pos)[np.diff(ds.chrom) == 0] > 0)
    sizes = np.diff(layout.offsets)
    assert sizes[0] / sizes[20] == pytest.approx(249 / 47, rel=0.03)
    assert ds.pos.max() == pytest.approx(249e6, rel=0.1)


@every
@pytest.mark.parametrize("chunks", [97, 1024, 1500])
def test_values_do_not_depend_on_the_chunks(simulate, chunks):
    chunked = simulate(3000, 6, chunks=chunks, rng=1)
    assert chunked.chunks["positions"][0] == chunks
    xr.testing.assert_identical(chunked.compute(), simulate(3000, 6, rng=1).compute())


@both
def test_seeds(simulate):
    seeds = [1, np.random.default_rng(1), 2, None, None]
    # In one graph, where equal task names would hand one cohort another's values.
    values = dask.compute(*(simulate(2048, 4, n_effects=0, rng=s).value.data for s in seeds))
    assert np.array_equal(values[0], values[1])
    assert len({array.tobytes() for array in values}) == 4
    assert len(np.unique(values[0], axis=0)) == 2048


@every
def test_a_whole_genome_is_a_small_graph(simulate):
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    with dask.config.set(scheduler=refuse):
        ds = simulate(28_000_000, 50, chromosomes=24, rng=0)
    assert len(pickle.dumps(ds)) < 500_000
    tail = ds.isel(positions=slice(-5, None)).compute()
    assert tail.chrom.values.tolist() == [24] * 5
    assert np.all(np.diff(tail.pos) > 0)
    assert np.isfinite(tail.value).mean() > 0.8


@every
@pytest.mark.parametrize("effect", [0.1, 0.4, 0.9])
def test_the_groups_differ_by_the_effect(simulate, effect):
    ds = simulate(200, 20_000, chromosomes=2, n_effects=6, width=9, effect=effect, rng=2).compute()
    means = ds.value.groupby(ds.status).mean()
    np.testing.assert_allclose(means.diff("status").squeeze(), ds.effect, atol=0.013)
    assert set(ds.effect.values) == {-effect, 0, effect}
    assert np.array_equal(ds.truth, ds.effect != 0)


@both
def test_effects_change_nothing_else(simulate):
    ds, null = simulate(3000, 8, rng=3).compute(), simulate(3000, 8, n_effects=0, rng=3).compute()
    xr.testing.assert_identical(ds.isel(positions=~ds.truth), null.isel(positions=~ds.truth))
    assert not null.truth.any()
    assert planted(null).shape == (0, 5)


@both
def test_null_pvalues_are_uniform(simulate):
    ds = simulate(300, 40, n_effects=0, rng=4).compute()
    cohorts = [ds] + [simulate(300, 40, n_effects=0, rng=seed).compute() for seed in range(5, 15)]
    p = [
        stats.ttest_ind(
            *(cohort.value.values[::20, cohort.status == g] for g in (0, 1)), axis=1
        ).pvalue
        for cohort in cohorts
    ]
    assert stats.kstest(np.concatenate(p), "uniform").pvalue > 0.01


def correlation(values, lag):
    scores = stats.zscore(values, axis=1)
    return np.mean(scores[lag:] * scores[:-lag])


def test_copy_number_noise_comes_in_segments():
    values = copy_number(5000, 300, chromosomes=1, n_effects=0, rng=5).value.values
    assert values.std() == pytest.approx(np.hypot(0.2, 0.1), rel=0.02)
    assert correlation(values, 1) == pytest.approx(0.2, abs=0.02)
    assert correlation(values, 100) > 0.15
    assert abs(correlation(values, 4000)) < 0.02


def test_methylation_is_bimodal_with_correlated_neighbours():
    values = methylation(5000, 100, n_effects=0, rng=6).value.values
    assert 0 <= values.min() < values.max() <= 1
    low, middle, high = np.histogram(values, [0, 1 / 3, 2 / 3, 1])[0]
    assert min(low, high) > 2 * middle
    assert correlation(values, 1) == pytest.approx(0.45, abs=0.03)
    assert abs(correlation(values, 20)) < 0.01


@every
@pytest.mark.parametrize(("m", "n_effects", "width"), [(3000, 40, 25), (24, 12, 1), (2000, 2, 500)])
def test_planted_selects_the_truth(simulate, m, n_effects, width):
    ds = simulate(m, 4, chromosomes=3, n_effects=n_effects, width=width, rng=7).compute()
    table = planted(ds)
    assert list(table) == ["chrom", "start", "end", "n_positions", "effect"]
    assert table.n_positions.tolist() == [width] * n_effects
    assert np.array_equal(select(table, find_layout(ds.value)), np.flatnonzero(ds.truth))
    assert np.array_equal(table.start, ds.pos[ds.truth][::width] - 1)
    assert np.array_equal(table.end, ds.pos[ds.truth][width - 1 :: width])
    assert np.array_equal(table.effect, ds.effect[ds.truth][::width])
    shuffled = ds.isel(positions=np.random.default_rng(0).permutation(m))
    pd.testing.assert_frame_equal(planted(shuffled), table)


@every
def test_a_round_trip_through_zarr(simulate, tmp_path):
    ds = simulate(3000, 6, chunks=700, rng=8)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ds.to_zarr(tmp_path / "cohort.zarr", zarr_format=3, consolidated=False)
    stored = xr.open_zarr(tmp_path / "cohort.zarr", consolidated=False)
    xr.testing.assert_equal(stored.compute(), ds.compute())
    pd.testing.assert_frame_equal(planted(stored), planted(ds))


@pytest.mark.parametrize(
    ("simulate", "m", "median_gap", "alone", "in_fives"),
    [
        (methylation_array, 30_000, (200, 380), (0.2, 0.3), (0.42, 0.6)),
        (bisulfite, 30_000, (10, 25), (0, 0.02), (0.9, 0.99)),
    ],
)
def test_cpgs_cluster_as_real_ones_do(simulate, m, median_gap, alone, in_fives):
    """The ranges are those of three 450K cohorts and of two RRBS studies."""
    gaps = np.diff(simulate(m, 2, chromosomes=1, rng=0).pos)
    sizes = np.diff(np.flatnonzero(np.r_[True, gaps > 500, True]))
    assert median_gap[0] <= np.median(gaps) <= median_gap[1]
    assert alone[0] <= np.sum(sizes == 1) / m <= alone[1]
    assert in_fives[0] <= sizes[sizes >= 5].sum() / m <= in_fives[1]


@clustered
@pytest.mark.parametrize("m", [5000, 3_000_000, 200_000_000])
def test_places_rise_however_dense_they_are(simulate, m):
    ds = simulate(m, 2, chromosomes=1, chunks=min(m, 1 << 20), rng=0)
    pos = ds.pos[:5000].values
    assert pos[0] >= 1
    assert np.diff(pos).min() >= 2


@clustered
def test_planted_regions_are_a_few_hundred_base_pairs(simulate):
    ds = simulate(20_000, 2, n_effects=400, rng=1)
    table = planted(ds)
    spans = table.end - table.start
    assert 200 < spans.median() < 600
    assert np.all(spans <= 500 * table.n_positions)
    null = simulate(20_000, 2, n_effects=400, effect=0, rng=1)
    assert np.array_equal(null.pos, ds.pos)
    assert not null.truth.any()


@pytest.mark.parametrize(
    ("depth", "dispersion", "uncovered"), [(15, 0.05, 0.05), (4, 0.2, 1 / 3), (60, 0, 0)]
)
def test_counts_are_beta_binomial(depth, dispersion, uncovered):
    options = {"depth": depth, "dispersion": dispersion, "uncovered": uncovered}
    ds = bisulfite(3000, 200, n_effects=0, rng=2, **options).compute()
    assert ds.value.attrs == {"coverage": "coverage"}
    reads, fractions = ds.coverage.values.astype(float), ds.value.values
    assert np.array_equal(np.isnan(fractions), reads == 0)
    assert np.mean(reads == 0) == pytest.approx(uncovered, abs=0.005)
    assert reads[reads > 0].mean() == pytest.approx(depth, rel=0.04)
    methylated = np.nan_to_num(fractions) * reads
    np.testing.assert_allclose(methylated, methylated.round(), atol=1e-3)
    level = np.nanmean(fractions, axis=1, keepdims=True)
    pairs = np.sum(methylated * (methylated - 1) - reads * (reads - 1) * level**2)
    correlation = pairs / np.sum(reads * (reads - 1) * level * (1 - level))
    assert correlation == pytest.approx(dispersion, abs=0.015)


@clustered
def test_discover_finds_the_planted_regions(simulate):
    ds = simulate(3000, 20, n_effects=4, effect=0.4, rng=3)
    result = ds.cherry.discover("value", "status", permutations=200)
    assert result.summarize(planted(ds)).discoveries.min() >= 1
    assert result.options.get("coverage") == ("coverage" if simulate is bisulfite else None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: copy_number(1e6), "n_positions is 1000000.0"),
        (lambda: copy_number(100, 1), "n_samples is 1"),
        (lambda: copy_number(10), "with 10 positions, pass at most 10"),
        (lambda: copy_number(chromosomes=25), "at most 24"),
        (lambda: copy_number(width=5000), "room for 0"),
        (lambda: copy_number(effect=np.nan), "effect is nan"),
        (lambda: methylation(effect=1.1), r"\[0, 1\)"),
        (lambda: methylation(n_effects=-1), "n_effects is -1"),
        (lambda: methylation(chunks=0), "chunks is 0"),
        (lambda: bisulfite(depth=0), "depth is 0; pass a number from 1 to 1000"),
        (lambda: bisulfite(dispersion=1), "dispersion is 1"),
        (lambda: bisulfite(uncovered=-0.1), "uncovered is -0.1"),
        (lambda: bisulfite(10**6, width=2000), "none can be wider than 1,024"),
        (lambda: planted(methylation().value), "lacks chrom, pos, effect"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
