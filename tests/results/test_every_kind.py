import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcherry
from tests.results.made import ANALYSES, analysed, cohort, pvalues

SELECTIONS = [None, "chr1", "chr2:4,000-5,500", ["cg10", "cg3"]]


@pytest.mark.parametrize("kind", ANALYSES)
def test_a_loaded_result_is_the_original(kind, tmp_path):
    result = analysed(kind)
    result.save(tmp_path / "result.zarr")
    loaded = xcherry.load(tmp_path / "result.zarr")
    assert result.discoveries() > 0
    assert type(loaded) is type(result)
    assert list(map(loaded.discoveries, SELECTIONS)) == list(map(result.discoveries, SELECTIONS))
    assert (repr(loaded), loaded.methods()) == (repr(result), result.methods())
    xr.testing.assert_identical(loaded.to_dataset(), result.to_dataset())
    for table in {"loci", "implications", "nodes", "rejections"} & set(dir(result)):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(result, table))
    for array in {"p", "rejected"} & set(dir(result)):
        xr.testing.assert_identical(getattr(loaded, array), getattr(result, array))
    if hasattr(result, "curve"):
        np.testing.assert_array_equal(loaded.curve(alpha=0.2), result.curve(alpha=0.2))
    if hasattr(result, "at"):
        pd.testing.assert_frame_equal(loaded.at(0.01).nodes, result.at(0.01).nodes)


@pytest.mark.parametrize("kind", ANALYSES)
def test_a_dataset_lies_along_the_input(kind, tmp_path):
    found = analysed(kind).to_dataset()
    for name in ("positions", "chrom", "pos"):
        assert found[name].values.tolist() == cohort()[name].values.tolist()
    known = found.evidence.notnull().values & pvalues().notnull().values
    assert known.sum() == (1 if kind == "dag" else 79)
    # `discover` moderates the variances, and approximates the tail.
    close = {"rtol": 0.1, "atol": 0.15} if kind == "discover" else {"rtol": 1e-3, "atol": 1e-4}
    np.testing.assert_allclose(found.evidence[known], -np.log10(pvalues()[known]), **close)
    found.to_netcdf(tmp_path / "result.nc", engine="scipy")
    found.evidence[:] = 0
    assert analysed(kind).to_dataset().evidence.max() > 5


@pytest.mark.parametrize("kind", ["discover", "region"])
def test_a_dataset_has_the_effects_and_the_loci(kind):
    result, found = analysed(kind), analysed(kind).to_dataset()
    means = cohort().value.groupby(cohort().status).mean().transpose("status", ...)
    np.testing.assert_allclose([found.mean_0, found.mean_1], means, atol=1e-5)
    np.testing.assert_allclose(found.effect, means[1] - means[0], atol=1e-5)
    expected = np.full(80, -1)
    for k, row in result.loci.sort_values("n_positions", ascending=False).iterrows():
        expected[(found.chrom == row.chrom) & (row.start < found.pos) & (found.pos <= row.end)] = k
    assert expected.max() > 0
    np.testing.assert_array_equal(found.locus, expected)
