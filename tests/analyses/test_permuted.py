import itertools
import pickle

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import xcherry
from tests.procedures import permutation_oracle as oracle
from tests.shared import cohort
from xcherry.model.design import make_design
from xcherry.model.prepare import correlation_pvalues, prepare
from xcherry.permutations.draw import draw_permutations
from xcherry.procedures import calibrated_simes

# The cohorts have columns of subjects that only some tests use.
pytestmark = pytest.mark.filterwarnings("ignore:.*takes the samples for independent")


def dataset(x, y, **more):
    m = len(x)
    variables = {name: ("samples", np.asarray(column)) for name, column in {"y": y, **more}.items()}
    return xr.Dataset(
        {"x": (("positions", "samples"), x), **variables},
        {
            "chrom": ("positions", 1 + (np.arange(m) >= 0.6 * m)),
            "pos": ("positions", 1 + np.arange(m)),
        },
    )


def planted(m=100, n=20, seed=0):
    rng = np.random.default_rng(seed)
    y, x = np.arange(n) % 2, rng.normal(size=(m, n)) + 0.5 * rng.normal(size=n)
    x[5:15] += 3 * y
    x[65:90] -= 1.3 * y
    x[rng.random(x.shape) < 0.03] = np.nan
    return dataset(x, y, age=rng.normal(size=n), pair=np.arange(n) // 2)


def correlations(ds, count, seed):
    """Permutations x positions, in size; the observed ones are first."""
    design = make_design(ds.y.size, ds.y.values, None, "standardize")
    rows = prepare(ds.x.values, design).rows
    return np.abs(directions_of(design, count, seed) @ rows.T)


def directions_of(design, count, seed):
    return oracle.directions(design, draw_permutations(design, count, None, seed))


def literal_max_t(sizes):
    adjusted, left, p = np.empty(sizes.shape[1]), list(np.argsort(sizes[0])), 0
    while left:
        p = max(p, np.mean([row[left].max() >= sizes[0, left[-1]] - 1e-9 for row in sizes]))
        adjusted[left.pop()] = p
    return adjusted


@pytest.mark.parametrize("family", ["genome", "chromosome"])
def test_region_equals_the_definition(family):
    ds, weights = planted(), np.random.default_rng(1).uniform(50, 200, 100)
    result = ds.cherry.region("x", "y", permutations=300, rng=4, weights=weights, family=family)
    design = make_design(20, ds.y.values, None, "auto")
    drawn = draw_permutations(design, 300, None, 4)
    sequences = [(prepare(ds.x.values[k], design), weights[k]) for k in (slice(60), slice(60, 100))]
    groups = [sequences] if family == "genome" else [sequences[:1], sequences[1:]]
    adjusted = [oracle.adjusted_windows(group, design, drawn) for group in groups]
    for alpha in (0.05, 0.01):
        expected = [row[1:] for part in adjusted for row in oracle.implications(part, alpha)]
        table = result.implications_at(alpha)[["left", "right", "p_adjusted"]]
        assert list(table.itertuples(index=False, name=None)) == expected != []
    assert (result.options["permutations"], result.options["seed"]) == (300, 4)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 30), st.integers(1, 30))
def test_max_t_equals_a_loop_of_t_tests(seed, m, chunk):
    rng = np.random.default_rng(seed)
    y = np.arange(12) < rng.integers(3, 7)
    x = rng.normal(size=(m, 12)) + rng.choice([0, 1, 3], (m, 1)) * y
    x = np.round(x) if seed % 2 else x
    x[:, 0] = -4
    groups = directions_of(make_design(12, y, None, "none"), 270, seed) > 0
    t = np.abs([x[:, cases].mean(axis=1) - x[:, ~cases].mean(axis=1) for cases in groups])
    t /= np.sqrt(
        [x[:, g].var(axis=1) * g.sum() + x[:, ~g].var(axis=1) * (~g).sum() for g in groups]
    )
    ds = dataset(x, y).chunk(positions=chunk)
    found = ds.cherry.max_t("x", "y", transform="none", permutations=270, rng=seed)
    np.testing.assert_array_equal(found, literal_max_t(t))


def test_max_t_on_many_positions_with_gaps():
    ds = planted(600)
    ds.x[3], ds.x[4, ::2] = 1, np.nan
    found = ds.cherry.max_t("x", "y", permutations=99, rng=0)
    sizes = correlations(ds, 99, 0)
    sizes[0, 3:5] = 0
    assert np.flatnonzero(found.isnull()).tolist() == [3, 4]
    np.testing.assert_array_equal(found, np.where(found.isnull(), np.nan, literal_max_t(sizes)))
    xr.testing.assert_equal(found.pos, ds.pos)


@pytest.mark.parametrize(("m", "count"), [(100, 500), (2500, 500), (100, 8)])
def test_bounds_equal_the_definition(m, count, monkeypatch):
    """In the last case too few are kept for the step-down, which is then conservative."""
    monkeypatch.setattr(calibrated_simes, "THRESHOLDS", count)
    monkeypatch.setattr("xcherry.analyses.permutation_bounds.KEPT", 1000 if count > 8 else 8)
    ds, rng = planted(m), np.random.default_rng(0)
    result = ds.cherry.permutation_bounds("x", "y", permutations=199, rng=1)
    p = correlation_pvalues(correlations(ds, 199, 1), 18)
    for alpha in (0.05, 0.2):
        step = 0
        for _ in range(10):
            left = np.sort(p[1:, p[0] >= step], axis=1)[:, :count]
            pivots = np.min(left / np.arange(1, left.shape[1] + 1), axis=1)
            step = np.sort(pivots)[round(200 * alpha) - 1]
        for size in (5, 30, m):
            picked = rng.permutation(m)[:size]
            ks = range(1, min(m, count) + 1)
            expected = max(np.sum(p[0, picked] < k * step) - k + 1 for k in ks)
            found = result.discoveries(picked, alpha=alpha)
            assert found == expected if count > 8 else 0.7 * expected - 1 <= found <= expected
            assert result.curve(picked, alpha=alpha)[-1] == found
    assert result.curve()[-1] == result.discoveries() == round(m * result.tdp()) > 5
    assert f"at least {result.discoveries()} of" in repr(result)


def test_max_t_and_bounds_hold_their_level_over_all_phenotypes():
    noise = np.random.default_rng(0).choice([0, 1, 2, np.nan], (30, 10), p=[0.5, 0.2, 0.1, 0.2])
    errors = np.zeros(2)
    for cases in itertools.combinations(range(10), 2):
        y = np.isin(np.arange(10), cases)
        ds = dataset(np.vstack([noise, noise[:10] + 9 * y]), y)
        errors[0] += (ds.cherry.max_t("x", "y")[:30] <= 0.3).any()
        errors[1] += ds.cherry.permutation_bounds("x", "y").discoveries(range(30), alpha=0.3) > 0
    assert 0 < errors.min() <= errors.max() <= 0.3 * 45


def answers(ds, **options):
    options = {"permutations": 200, "rng": 7, "covariates": "age", **options}
    table = pd.DataFrame({"chrom": ["1", "2"], "start": [0, 0], "end": [30, 100]})
    return (
        ds.cherry.region("x", "y", **options).loci,
        ds.cherry.max_t("x", "y", **options).compute().sortby("pos").to_dataframe(),
        ds.cherry.permutation_bounds("x", "y", **options).summarize(table),
    )


def assert_same(found, expected):
    for table, other in zip(found, expected, strict=True):
        pd.testing.assert_frame_equal(table, other, check_exact=True)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_chunks_and_row_order_change_nothing(dtype):
    ds = planted()
    ds["x"] = ds.x.astype(dtype)
    expected = answers(ds)
    shuffled = ds.isel(positions=np.random.default_rng(0).permutation(100))
    for variant in (ds.chunk(positions=9), ds.chunk(positions=37, samples=7), shuffled.chunk(30)):
        assert_same(answers(variant), expected)


def test_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    expected = answers(planted())
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 1}
    options |= {"protocol": "tcp", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(processes=False, **options) as cluster,
        distributed.Client(cluster),
    ):
        assert_same(answers(planted().chunk(positions=30)), expected)


def test_lazy_calls_read_no_values():
    ds, read = planted(), []
    values = ds.x.chunk(positions=40).data
    values = values.map_blocks(lambda x: read.append(1) or x, meta=values._meta)
    lazy, options = ds.assign(x=(ds.x.dims, values)), {"permutations": 99, "rng": 0}
    calls = [
        lazy.cherry.region("x", "y", compute=False, **options),
        lazy.cherry.permutation_bounds("x", "y", compute=False, **options),
        lazy.cherry.max_t("x", "y", **options),
    ]
    assert not read
    region, bounds, p = pickle.loads(pickle.dumps(dask.compute(*calls)))
    assert region.loci.equals(ds.cherry.region("x", "y", **options).loci)
    assert bounds.discoveries() == ds.cherry.permutation_bounds("x", "y", **options).discoveries()
    xr.testing.assert_identical(p, ds.cherry.max_t("x", "y", **options))


@pytest.mark.parametrize("rng", [None, np.random.default_rng(0)])
def test_the_recorded_seed_repeats_a_run(rng, tmp_path):
    ds = planted()
    ds.cherry.region("x", "y", permutations=99, rng=rng).save(tmp_path / "r")
    first = xcherry.load(tmp_path / "r")
    again = ds.cherry.region("x", "y", permutations=99, rng=first.options["seed"])
    assert again.implications.equals(first.implications)


def test_pairs_are_swapped_as_their_differences_are_flipped():
    ds = planted(n=16)
    ds = ds.assign(x=ds.x.fillna(0), subject=ds.pair.astype(str))
    differences = dataset(ds.x.values[:, 1::2] - ds.x.values[:, ::2], np.zeros(8))
    expected = differences.cherry.max_t("x", None)
    for options in ({"strata": "pair"}, {"covariates": "subject"}):
        found = ds.cherry.max_t("x", "y", **options)
        assert (found.attrs["permutations"], found.attrs["enumerated"]) == (256, 1)
        np.testing.assert_array_equal(found, expected)
    assert expected.min() < 0.05


def test_a_confounder_does_not_raise_the_error_rate():
    rng, errors = np.random.default_rng(0), 0
    for seed in range(100):
        z = rng.normal(size=24)
        ds = dataset(rng.exponential(size=(20, 24)) + 2 * z, z + rng.normal(size=24) > 0.5, z=z)
        errors += ds.cherry.max_t("x", "y", covariates="z", permutations=99, rng=seed).min() <= 0.2
    assert stats.binomtest(int(errors), 100, 0.2).pvalue > 0.01


def test_a_sample_without_a_stratum_is_named():
    ds = planted()
    with pytest.warns(UserWarning, match="left out 1 of 20 samples .* 'pair'"):
        ds.cherry.max_t("x", "y", strata=ds.pair.where(ds.samples != 3))


def test_a_design_too_small_says_so():
    ds = planted(n=6)
    with pytest.warns(UserWarning, match="only 20 distinct permutations.* below 2/20"):
        assert ds.cherry.region("x", "y", permutations=1000).discoveries() == 0
    one_pair = ds.assign(s=("samples", [0, 0, 1, 2, 1, 2]))  # all its permutations are tied
    with pytest.warns(UserWarning, match="only 2 distinct"):
        assert one_pair.cherry.max_t("x", "y", strata="s").min() == 1
    with pytest.warns(UserWarning, match="only 2 distinct"):
        assert one_pair.cherry.region("x", "y", permutations=99, strata="s").loci.empty
    with pytest.warns(UserWarning, match="only 2 distinct"):
        assert one_pair.cherry.permutation_bounds("x", "y", strata="s").discoveries() == 0
    result = planted().cherry.permutation_bounds("x", "y", permutations=99)
    with pytest.warns(UserWarning, match="pass more permutations"):
        assert not result.curve(alpha=0.001).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"permutations": 18}, "nothing can be rejected at alpha=0.05; pass 1,000"),
        ({"permutations": True}, "whole number"),
        ({"test": "global"}, "'global' cannot be calibrated"),
        ({"test": max}, "of your own cannot"),
        ({"rng": 0.5}, "rng is 0.5"),
        ({"strata": "pair", "permutations": None}, "none were asked for"),
        ({"strata": "pair", "phenotype": None}, "sign is flipped"),
        ({"strata": "plate"}, "there is no 'plate'"),
        ({"strata": "y"}, "explain the phenotype"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, KeyError), match=message):
        planted().cherry.region("x", **{"phenotype": "y", "permutations": 99, **options})


@pytest.mark.parametrize(
    ("name", "phenotype"),
    [
        ("neve2006_breast_lines", "er_positive"),
        ("farkas2013_cervix_450k", "group"),
        ("tcga_coad_chr21_450k", "sample_type"),
        ("epicitaly_blood_chrX_450k", "sex"),
    ],
)
def test_permutations_find_more_than_holm(name, phenotype):
    ds = cohort(name)
    holm = (ds.cherry.pvalues("value", phenotype).cherry.adjust("holm") <= 0.05).sum()
    assert ds.cherry.region("value", phenotype, permutations=1000, rng=0).discoveries() >= holm
