"""`qc` against a literal computation, and on samples that are odd, doubled or empty."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from xcherry.analyses import qc as analysis
from xcherry.model import similarity


def cohort(values):
    names = [f"S{k}" for k in range(values.shape[1])]
    return xr.Dataset({"value": (("positions", "samples"), values)}, {"samples": names})


def noise(m=400, n=20, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(m, n)) * rng.lognormal(size=(m, 1)) + 10 * rng.normal(size=(m, 1))


def standardised(values):
    rows = pd.DataFrame(values)
    rows = rows[rows.nunique(axis=1) > 1]
    return rows.sub(rows.mean(axis=1), axis=0).div(rows.std(axis=1, ddof=0), axis=0).to_numpy()


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(5, 30), st.sampled_from(["f4", "f8", "i2"]))
def test_complete_values_against_the_definitions(seed, n, dtype):
    values = (10 * noise(150, n, seed)).astype(dtype)
    values[3] = values[3, 0]
    qc, z = cohort(values).cherry.qc("value", components=3), standardised(values.astype(float))
    apart = np.sqrt(np.mean((z[:, :, None] - z[:, None]) ** 2, axis=0)) + np.diag([np.inf] * n)
    rest = [np.delete(z, k, axis=1).mean(axis=1) for k in range(n)]
    np.testing.assert_allclose(qc["mean"], values.mean(axis=0, dtype=float))
    np.testing.assert_allclose(qc["distance"], np.sqrt(np.mean((z.T - rest) ** 2, axis=1)), 1e-5)
    np.testing.assert_allclose(qc["nearest_distance"], apart.min(axis=1), 1e-5)
    assert list(qc["nearest"]) == [f"S{k}" for k in apart.argmin(axis=1)]
    _, lengths, directions = np.linalg.svd(z / np.sqrt(len(z)), full_matrices=False)
    for k in range(3):
        found = qc[f"pc{k + 1}"]
        np.testing.assert_allclose(abs(found), abs(lengths[k] * directions[k]), atol=2e-3)
        assert found.attrs["variance_share"] == pytest.approx(lengths[k] ** 2 / n, 1e-4)
    assert "pc4" not in qc
    assert not qc["missing"].any()


@pytest.mark.parametrize("seed", range(3))
def test_with_gaps_each_pair_has_its_own_positions(seed):
    values, rng = noise(1500, 9, seed), np.random.default_rng(seed)
    values[:1200][rng.random((1200, 9)) < np.linspace(0, 0.6, 9)] = np.nan
    z = standardised(values)
    expected = np.nanmean(z[:, :, None] * z[:, None], axis=0)
    np.testing.assert_allclose(similarity.SampleSums.of(values).covariance(), expected, atol=1e-5)
    qc = cohort(values).cherry.qc("value")
    np.testing.assert_allclose(qc["missing"], np.isnan(values).mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(qc["mean"], np.nanmean(values, axis=0))
    assert not (qc["outlier"] | qc["duplicate"]).any()


def test_many_samples_get_the_same_components_by_iteration(monkeypatch):
    values = noise(300, 60) + np.outer(noise(300, 1, 1), np.arange(60) % 3) / 20
    expected = cohort(values).cherry.qc("value", components=2)
    monkeypatch.setattr(similarity, "_DENSE_SAMPLES", 10)
    xr.testing.assert_allclose(cohort(values).cherry.qc("value", components=2), expected, atol=1e-3)


@pytest.mark.parametrize("chunks", [(7, 20), (150, 6), (400, 1)])
def test_any_chunks_are_read_once_and_give_the_same(chunks, monkeypatch):
    values, read = noise(), []
    values[::9, 4] = np.nan
    expected = cohort(values).cherry.qc("value")
    monkeypatch.setattr(analysis, "CHUNK_VALUES", 1000)
    lazy = da.from_array(values, chunks)
    lazy = lazy.map_blocks(lambda x: read.append(x.size) or x, meta=np.empty((0, 0)))
    found = cohort(lazy).transpose().cherry.qc("value")
    xr.testing.assert_allclose(found, expected, atol=1e-4)
    assert sum(read) == values.size


@pytest.mark.parametrize("gaps", [0, 0.2])
def test_copies_and_outliers_are_marked(gaps):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(1000, 24))
    values[:, [1, 2]] = values[:, [0]]
    values[:, 6] = values[:, 5] + 0.3 * rng.normal(size=1000)
    values[:, 9] *= 3
    values[rng.random(values.shape) < gaps] = np.nan
    qc = cohort(values).cherry.qc("value")
    assert list(np.flatnonzero(qc["duplicate"])) == [0, 1, 2, 5, 6]
    assert list(qc["nearest"][[5, 6]]) == ["S6", "S5"]
    assert list(np.flatnonzero(qc["outlier"])) == [9]
    assert gaps or not qc["nearest_distance"][:3].any()


def test_two_tight_groups_of_three_are_no_duplicates():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(500, 6)) + 5 * np.outer(rng.normal(size=500), np.arange(6) // 3)
    assert not cohort(values).cherry.qc("value")["duplicate"].any()


def test_an_empty_sample_is_named_and_changes_no_other():
    values = noise()
    values[:, 2] = np.nan
    with pytest.warns(UserWarning, match=r"1 of 20 samples have no value .*\(S2\)"):
        qc = cohort(values).cherry.qc("value")
    empty = qc.sel(samples="S2")
    assert empty["missing"] == 1
    assert all(empty[name].isnull() for name in ("mean", "distance", "nearest", "pc1"))
    expected = cohort(values).drop_sel(samples="S2").cherry.qc("value")
    xr.testing.assert_allclose(qc.drop_sel(samples="S2"), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("shape", "cause", "components"),
    [((3, 20), "only 3 of the 100 positions", 3), ((200, 2), "only 2 of the 5 samples", 1)],
)
def test_too_little_marks_no_sample(shape, cause, components):
    with pytest.warns(UserWarning, match=cause):
        qc = cohort(noise(*shape)).cherry.qc("value")
    assert not (qc["outlier"] | qc["duplicate"]).any()
    assert sum(name.startswith("pc") for name in qc) == components


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.full((200, 7), 0.1), "no position differs"),
        (np.full((200, 7), np.nan), "no position differs"),
        (noise(200, 1), "two samples or more"),
        (noise(0, 7), r"shape \(0, 7\)"),
        (np.where(np.arange(400)[:, None] == 333, -np.inf, noise()), "row 333 of 'value' is inf"),
    ],
)
def test_refusals(values, message, monkeypatch):
    monkeypatch.setattr(analysis, "CHUNK_VALUES", 1000)
    with pytest.raises(ValueError, match=message):
        cohort(values).chunk(positions=100).cherry.qc("value")


def test_a_component_serves_as_a_covariate():
    values, batch = noise(), np.arange(20) % 2
    ds = cohort(values + 5 * values.std(axis=1, keepdims=True) * batch)
    ds = ds.assign(y=("samples", np.arange(20) // 10), pc1=ds.cherry.qc("value")["pc1"])
    assert abs(np.corrcoef(ds["pc1"], batch)[0, 1]) > 0.99
    assert ds.cherry.pvalues("value", "y", covariates=["pc1"]).notnull().all()
