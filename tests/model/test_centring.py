import numpy as np
import pytest
import xarray as xr

from xcherry.model.centring import centring_doubts


def doubts(lost=0.8, everywhere=0.0, groups=2, centre=True, level=0.0, scale=None, focal=False):
    """One group has lost chromosome 1 of 10."""
    values = np.random.default_rng(0).normal(0, 0.05, (300, 60))
    group = np.arange(60) % groups
    values[:30] -= lost * (group == 1)
    values += level + everywhere * (group == 1) - centre * values.mean(axis=0)
    places = {"chrom": 1 + np.arange(300) // 30, "pos": 1 + np.arange(300)}
    ds = xr.Dataset(
        {"value": (("positions", "samples"), values), "group": ("samples", group.astype(str))},
        {name: ("positions", array) for name, array in places.items()},
    )
    result = (ds.cherry.focal("value") if focal else ds).cherry.discover(
        "value", "group", permutations=99
    )
    return list(centring_doubts(result.layout, result._tracks, scale)), result


@pytest.mark.filterwarnings("ignore:most of the genome")
@pytest.mark.parametrize("groups", [2, 3])
def test_a_shift_by_centring_is_named_and_focal_values_lack_it(groups):
    (doubt,), result = doubts(groups=groups)
    assert "broad stretch of chromosome 1 " in doubt
    assert result.discoveries("5") > 0
    said, result = doubts(groups=groups, focal=True)
    assert (said, result.discoveries()) == ([], 0)


@pytest.mark.filterwarnings("ignore:most of the genome")
@pytest.mark.parametrize(
    "study",
    [{"centre": False}, {"lost": 0, "everywhere": 0.1}, {"level": 0.5}, {"scale": "copies"}],
)
def test_other_studies_raise_no_doubt(study):
    assert doubts(**study)[0] == []
