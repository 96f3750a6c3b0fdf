import warnings
from dataclasses import replace

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import xcherry
from tests.shared import cohort
from xcherry.diagnostics.shuffled_tests import any_passes
from xcherry.display.warnings import CalibrationWarning
from xcherry.model.design import make_design
from xcherry.model.prepare import prepare

pytestmark = pytest.mark.filterwarnings("error::xcherry.display.warnings.CalibrationWarning")


def dataset(x, y, **more):
    columns = {name: ("samples", data) for name, data in {"y": y, **more}.items()}
    rows = np.arange(len(x))
    coords = {"chrom": ("positions", 1 + 2 * rows // len(x)), "pos": ("positions", 1 + rows)}
    return xr.Dataset({"value": (("positions", "samples"), x), **columns}, coords)


def rare(cases=10):
    x = np.random.default_rng(0).binomial(2, 0.01, (600, 100)).astype(float)
    return dataset(x, np.arange(100) < cases)


def noise(m, n):
    return np.random.default_rng(1).normal(size=(m, n))


def hommel(ds, **options):
    return ds.cherry.pvalues("value", "y", **options).cherry.hommel()


def region(ds, **options):
    return ds.cherry.region("value", "y", **options)


def caught(call):
    with pytest.warns(CalibrationWarning) as found:
        call()
    return [warning for warning in found if warning.category is CalibrationWarning]


@pytest.mark.parametrize(
    ("name", "phenotype", "floor"),
    [
        ("neve2006_breast_lines", "er_positive", 24),
        ("farkas2013_cervix_450k", "group", 22),
        ("tcga_coad_chr21_450k", "sample_type", 70),
        ("epicitaly_blood_chrX_450k", "sex", 4100),
    ],
)
def test_default_bounds_on_real_cohorts(name, phenotype, floor):
    ds = cohort(name)
    assert ds.cherry.region("value", phenotype).discoveries() >= floor
    assert ds.cherry.pvalues("value", phenotype).cherry.hommel().discoveries() >= floor * 0.8


@pytest.mark.parametrize("call", [region, hommel])
@pytest.mark.parametrize("chunks", [None, 130])
def test_rare_genotypes_warn_once_at_the_callers_line(call, chunks):
    ds = rare() if chunks is None else rare().chunk(positions=chunks)
    (found,) = caught(lambda: call(ds))
    assert found.filename == __file__
    for words in ("discrete or rare", "10 against 90", ".cherry.discover"):
        assert words in str(found.message)


@pytest.mark.parametrize("call", [region, hommel])
@pytest.mark.parametrize("chunks", [None, 130])
def test_the_result_keeps_and_shows_its_warning(call, chunks, tmp_path):
    with pytest.warns(CalibrationWarning) as found:
        result = call(rare() if chunks is None else rare().chunk(positions=chunks))
    result.save(tmp_path / "result")
    for copy in (result, xcherry.load(tmp_path / "result")):
        assert copy.options["warnings"] == [str(found[0].message)]
        assert repr(copy).endswith(f"in doubt: {found[0].message}.")
        for where in (None, "1"):
            ax = copy.plot(where, ax=Figure().subplots())
            assert "in doubt" in ax.get_title("left")
    assert "doubt" not in repr(call(rare(50)))


def test_silent_where_the_tests_hold():
    y = np.arange(60) < 6
    for ds in (rare(50), dataset(noise(500, 60), y), dataset(noise(500, 16), np.arange(16) % 2)):
        assert region(ds).discoveries() == hommel(ds).discoveries() == 0


def test_permutations_are_not_warned_of():
    ds = rare()
    assert "warnings" not in region(ds, permutations=99, rng=0).options
    assert ds.cherry.max_t("value", "y", permutations=99, rng=0).min() >= 0.01


def test_lazy_calls_read_nothing_and_each_chunk_is_read_once():
    ds, reads = rare(), []

    def read(block, block_id=None):
        reads.append(block_id[0])
        return block

    data = da.from_array(ds.value.values, (100, -1)).map_blocks(read, meta=np.empty((0, 0)))
    ds = ds.assign(value=(ds.value.dims, data))
    p, delayed = ds.cherry.pvalues("value", "y"), region(ds, compute=False)
    assert not reads
    for call in (p.cherry.hommel, p.cherry.region, p.compute, delayed.compute):
        assert len(caught(call)) == 1
        assert sorted(reads) == list(range(6))
        reads.clear()
    assert len(caught(p.isel(positions=slice(250)).cherry.hommel)) == 1
    assert sorted(reads) == [0, 1, 2]


def test_two_phenotypes_merge_lazily():
    ds = rare(50).assign(other=("samples", np.arange(100) % 2)).chunk(positions=200)
    both = xr.Dataset({name: ds.cherry.pvalues("value", name) for name in ("y", "other")})
    least = np.minimum(both["y"], both["other"])
    np.testing.assert_array_equal(least.cherry.hommel().p, least)


def test_warnings_come_back_from_a_cluster():
    distributed = pytest.importorskip("distributed")
    ds = rare().chunk(positions=200)
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster),
    ):
        for call in (region, hommel):
            (found,) = caught(lambda call=call: call(ds))
            assert found.filename == __file__
        assert len(caught(region(ds, compute=False).compute)) == 1


@pytest.mark.parametrize(
    ("name", "cases", "words"),
    [
        ("lokk2014_tissue_450k", 2, r"few samples \(12\).*tiny \(2 against 10\)"),
        ("gallegosruiz_lung_calls", 4, "discrete"),
    ],
)
@pytest.mark.parametrize("call", [region, hommel])
def test_real_cohorts_that_need_permutations(name, cases, words, call):
    ds = cohort(name)
    with pytest.warns(CalibrationWarning, match=words):
        call(ds.assign(y=("samples", np.arange(ds.sizes["samples"]) < cases)))


def test_outliers_without_ranks():
    ds = dataset(np.exp(2 * noise(500, 40)), np.arange(40) < 8)
    with pytest.warns(CalibrationWarning, match="outliers.*pass transform='rank'"):
        region(ds, transform="standardize")
    assert region(ds).transform == "rank"
    # The ranks of so small a group could hardly be significant, so they are not advised.
    few = dataset(np.exp(2 * noise(500, 40)), np.arange(40) < 5)
    with pytest.warns(CalibrationWarning, match="outliers.*0.05; use .cherry.discover"):
        region(few, transform="standardize")


def test_a_group_of_two_puts_regions_in_doubt_but_not_positions():
    ds = dataset(noise(200, 40), np.arange(40) < 2)
    with pytest.warns(CalibrationWarning, match=r"tiny \(2 against 38\)"):
        region(ds)
    assert hommel(ds).discoveries() == 0


def test_mostly_missing_values():
    x = noise(500, 60)
    x[np.random.default_rng(0).random(x.shape) < 0.8] = np.nan
    with pytest.warns(CalibrationWarning, match=r"mostly missing \(80%\)"):
        region(dataset(x, np.exp(noise(1, 60)[0] * 1.5)))


def test_gaps_that_follow_the_phenotype():
    x, y = noise(500, 100), np.arange(100) < 20
    gaps = np.random.default_rng(0).random(x.shape) < 0.4
    ds = dataset(np.where(gaps & ~y, np.nan, x), y)
    with pytest.warns(CalibrationWarning, match="missing depends on the phenotype"):
        region(ds)
    assert region(ds, test="bonferroni").discoveries() == 0
    assert region(dataset(np.where(gaps, np.nan, x), y)).discoveries() == 0


def test_a_spread_that_follows_the_covariate():
    batch = np.arange(80) < 40
    ds = dataset(noise(500, 80) * np.where(batch, 3, 1), np.arange(80) < 20, batch=batch)
    with pytest.warns(CalibrationWarning, match="depends on the covariates"):
        hommel(ds, covariates="batch")


def test_signs_of_few_samples():
    ds = dataset(np.sign(noise(200, 10)), np.zeros(10))
    with pytest.warns(CalibrationWarning, match="discrete.*changes of sign"):
        ds.cherry.region("value", None)


def test_fisher_needs_independent_neighbours():
    y = np.arange(60) % 2
    assert region(dataset(noise(200, 60) + 2 * y, y), test="fisher").discoveries() > 150
    ds = xcherry.simulate.methylation(400, chromosomes=2, n_effects=0, rng=0)
    with pytest.warns(CalibrationWarning, match="neighbouring positions are correlated"):
        ds.cherry.region("value", "status", test="fisher")


def test_a_sample_of_the_positions_stands_for_all(monkeypatch):
    monkeypatch.setattr("xcherry.diagnostics.check._WORK", 5e6)
    with pytest.warns(CalibrationWarning, match="discrete"):
        hommel(rare())
    with warnings.catch_warnings(action="error"):
        hommel(rare(50))


def test_a_few_tied_positions_are_not_passed_over(monkeypatch):
    """With three values left, a tie fits two groups perfectly in one shuffle out of four."""
    monkeypatch.setattr("xcherry.diagnostics.check._WORK", 5e6)
    x = noise(2000, 16)
    x[7] = [1, 1, 2, *[np.nan] * 13]
    with pytest.warns(CalibrationWarning, match="few samples"):
        hommel(dataset(x, np.arange(16) % 2))


@pytest.mark.parametrize("q", [0, 2])
@pytest.mark.parametrize("transform", ["none", "rank"])
def test_shuffled_tests_equal_the_real_ones(q, transform):
    rng = np.random.default_rng(q)
    x, z = rng.integers(3, size=(40, 14)).astype(float), rng.normal(size=(14, q))
    x[10:][rng.random((30, 14)) < 0.3] = np.nan
    linear = [make_design(14, y, z, "none") for y in rng.normal(size=(60, 14))]
    designs = [replace(design, transform=transform) for design in linear]
    least = np.array([np.nanmin(prepare(x, design).pvalues()) for design in designs])
    levels, directions = np.array([0.03, 0.005]), np.array([design.direction for design in designs])
    found = any_passes(prepare(x, designs[0]), designs[0], directions, levels)
    np.testing.assert_array_equal(found, least <= levels[:, None])
    assert 0 < found.mean() < 1


def test_pvalues_of_two_calls_are_each_checked_once():
    ds = rare().chunk(positions=200)
    least = np.minimum(ds.cherry.pvalues("value", "y"), ds.cherry.pvalues("value", "y"))
    for call in (least.cherry.hommel, least.compute, least.cherry.hommel):
        assert len(caught(call)) == 2
