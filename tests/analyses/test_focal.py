import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcherry

BANDS = pd.DataFrame({"chrom": "chr1", "start": [0, 50], "end": [50, 200], "band": ["p1", "q1"]})


@pytest.mark.parametrize("build", [None, BANDS], ids=["chromosomes", "arms"])
@pytest.mark.parametrize("seed", range(4))
def test_it_takes_off_the_median_of_the_bases(seed, build):
    rng = np.random.default_rng(seed)
    start, width = rng.permutation(40) * 4, rng.integers(1, 2 + seed, size=40)
    chrom, values = rng.choice(["1", "2"], 40), rng.normal(size=(40, 3))
    values[rng.random(values.shape) < 0.2] = np.nan
    values[chrom == "2", 0] = np.nan
    places = {"chrom": chrom, "start": start, "end": start + width}
    ds = xr.Dataset(
        {"value": (("samples", "positions"), values.T, {"scale": "copies"})},
        {name: ("positions", column) for name, column in places.items()},
    )
    arm = np.where((chrom == "1") & (start >= 50) & (build is not None), "1q", chrom)
    if build is not None:  # only the bases on its own arm count
        width = np.where(arm == "1", np.minimum(width, 50 - start), width)
    bases = pd.DataFrame(values.repeat(width, axis=0))
    expected = values - bases.groupby(arm.repeat(width)).median().loc[arm].to_numpy()
    found = (ds.chunk(positions=9) if seed % 2 else ds).cherry.focal("value", build)
    assert found.value.chunks
    assert found.value.attrs["scale"] == "copies"
    np.testing.assert_allclose(found.value, expected.T)


def test_results_of_focal_values_know_the_build():
    ds = xcherry.simulate.copy_number(300, 60, chromosomes=2, effect=0.6, rng=0)
    ds = ds.assign_coords(pos=ds.pos // 10)
    result = ds.cherry.focal("value", "GRCh38").cherry.discover("value", "status")
    assert result.discoveries("1p") == result.discoveries("1:1-123,400,000") > 0
