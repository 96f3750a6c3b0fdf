"""Which columns of the sheet the components follow."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from xcherry.model.quality import Quality


def followed(scores, **columns):
    quality = Quality(pd.DataFrame(), np.column_stack([scores]).astype(float), np.ones(1), None)
    return quality.followed(pd.Series(x, name=name) for name, x in columns.items())[0]


def test_the_fits_are_the_adjusted_r2_of_least_squares():
    rng = np.random.default_rng(0)
    age, plate = rng.normal(size=80), rng.choice(list("abcd"), 80).astype(object)
    scores = age + 2 * (plate == "b") + rng.normal(size=80) / 2
    age[:5], plate[5:9], scores[9] = np.nan, None, np.nan
    found = followed(scores, plate=plate, age=age, other=rng.normal(size=80))
    levels = pd.get_dummies(plate, drop_first=True, dtype=float).mask(
        pd.Series(plate).isna(), axis=0
    )
    for name, x in ("age", age), ("plate", levels):
        fit = sm.OLS(scores, sm.add_constant(x), missing="drop").fit()
        assert found.pop(name) == pytest.approx(fit.rsquared_adj)
    assert not found


def test_one_odd_sample_makes_no_fit():
    scores, dose = np.random.default_rng(1).normal(size=(2, 30))
    scores[0] = dose[0] = 100
    assert followed(scores, dose=dose) == {}


def test_columns_that_can_tell_nothing_are_passed_over():
    columns = {"id": list("abcdefgh"), "same": [1] * 8, "none": [np.nan] * 8, "lists": [[1]] * 8}
    columns |= {"huge": [np.inf] * 8, "day": pd.date_range("2020-01-01", periods=8)}
    assert followed(np.arange(8), **columns) == {"day": pytest.approx(1)}


def test_unrelated_columns_are_named_in_few_studies():
    def study(rng):
        return followed(rng.normal(size=30), a=rng.normal(size=30), b=rng.choice(list("xyz"), 30))

    assert np.mean([bool(study(np.random.default_rng(seed))) for seed in range(200)]) < 0.08
