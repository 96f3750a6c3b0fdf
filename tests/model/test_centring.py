import numpy as np
import pytest
import xarray as xr

import xcherry


def cohort(lost=0.8, everywhere=0.0, groups=2, centre=True, level=0.0, attrs=None):
    """One group has lost chromosome 1 of 10."""
    values = np.random.default_rng(0).normal(0, 0.05, (300, 60))
    group = np.arange(60) % groups
    values[:30] -= lost * (group == 1)
    values += level + everywhere * (group == 1) - centre * values.mean(axis=0)
    places = {"chrom": 1 + np.arange(300) // 30, "pos": 1 + np.arange(300)}
    return xr.Dataset(
        {
            "value": (("positions", "samples"), values, attrs),
            "group": ("samples", group.astype(str)),
        },
        {name: ("positions", array) for name, array in places.items()},
    )


def discover(ds):
    return ds.cherry.discover("value", "group", permutations=99)


@pytest.mark.parametrize("groups", [2, 3])
def test_a_shift_by_centring_is_named_and_focal_values_lack_it(groups):
    ds = cohort(groups=groups)
    with pytest.warns(xcherry.CalibrationWarning, match="broad stretch of chromosome 1 "):
        assert discover(ds).discoveries("5") > 0
    result = discover(ds.cherry.focal("value"))
    assert (result.options.get("warnings"), result.discoveries()) == (None, 0)


@pytest.mark.parametrize(
    "study",
    [
        {"centre": False},
        {"lost": 0, "everywhere": 0.1},
        {"level": 0.5},
        {"attrs": {"scale": "copies"}},
    ],
)
def test_other_studies_raise_no_doubt(study):
    assert "warnings" not in discover(cohort(**study)).options
