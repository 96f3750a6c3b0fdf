"""Studies with several samples a subject."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcherry import CalibrationWarning


def study(who, y):
    """Samples of one subject and one value of y share their noise, and five positions follow y."""
    rng, cell = np.random.default_rng(0), pd.factorize(100 * who + y)[0]
    values = rng.normal(size=(300, cell.max() + 1))[:, cell] + 0.1 * rng.normal(size=(300, y.size))
    values[:5] += 9 * y
    columns = {"who": ("samples", who), "y": ("samples", y)}
    return xr.Dataset({"value": (("positions", "samples"), values)} | columns)


def discover(ds, phenotype="y", **options):
    return ds.cherry.discover("value", phenotype, permutations=300, **options)


def finds_the_five_alone(result):
    return result.discoveries() == result.discoveries(np.arange(5)) == 5


def test_replicates_within_subjects_are_averaged():
    ds = study(np.arange(64) // 8, np.arange(64) % 2)
    found = discover(ds, subject="who")
    assert finds_the_five_alone(found)
    assert [found.options[key] for key in ("n_samples", "n_subjects", "permutations")] == [
        64,
        8,
        128,
    ]
    means = ds.groupby((2 * ds.who + ds.y).rename("cell")).mean().rename(cell="samples")
    pd.testing.assert_frame_equal(found.loci, discover(means, subject="who").loci, rtol=1e-5)
    assert discover(ds, strata="who").discoveries(np.arange(5, 300)) > 0


def test_replicates_in_different_strata_stay_apart():
    ds = study(np.arange(32) // 4, np.arange(32) % 2).assign(
        run=("samples", np.arange(32) // 2 % 2)
    )
    assert not discover(ds, subject="who", strata="run").options["enumerated"]
    assert discover(ds, subject="who", covariates="run").options["permutations"] == 128


def test_unequal_replicates_are_doubted():
    ds = study(np.arange(16) // 2, np.arange(16) % 2)
    extra = ds.isel(samples=[*range(16), 6])
    with pytest.warns(CalibrationWarning, match="'who' 3 has more samples of one value of 'y'"):
        assert discover(extra, subject="who").options["warnings"]
    assert finds_the_five_alone(discover(ds, subject="who"))
    assert finds_the_five_alone(discover(extra, strata="who"))


def test_a_trend_within_subjects_is_doubted():
    ds = study(np.arange(24) // 3, np.arange(24) % 3)
    with pytest.warns(CalibrationWarning, match="'y' has three or more values within a subject"):
        discover(ds, subject="who")
    slopes = (ds.value * (ds.y - 1)).groupby(ds.who).sum().rename(who="samples")
    assert finds_the_five_alone(discover(ds, subject="who", groups=[0, 2]))
    assert finds_the_five_alone(discover(slopes.to_dataset(name="value"), None))
    assert finds_the_five_alone(discover(ds, strata="who"))


def test_three_conditions_within_subjects_are_doubted():
    ds = study(np.arange(24) // 3, np.arange(24) % 3)
    ds["y"] = ds.y.astype(str)
    with pytest.warns(CalibrationWarning, match="compare two values with groups=, or, if"):
        discover(ds, subject="who")
    assert finds_the_five_alone(discover(ds, subject="who", groups=["0", "2"]))


def test_visits_that_follow_the_phenotype_are_doubted():
    who = np.repeat(np.arange(12), [1, 4] * 6)
    ds = study(who, who % 2)
    with pytest.warns(CalibrationWarning, match="number of samples of each 'who' depends on 'y'"):
        discover(ds, subject="who")
    one_each = ds.isel(samples=np.unique(who, return_index=True)[1])
    assert finds_the_five_alone(discover(one_each, subject="who"))
    assert finds_the_five_alone(discover(study(who, who // 6), subject="who"))
