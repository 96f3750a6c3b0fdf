import numpy as np
import pytest
from scipy import stats

from xcherry.definitions.thresholds import LEAST_FOR_PRIOR
from xcherry.procedures.discover.statistic import Prior, fit_prior, least_r2, log_pvalue, tail_terms


@pytest.mark.parametrize("prior_df", [1, 4, 12])
def test_the_prior_of_the_variances_is_recovered(prior_df):
    rng = np.random.default_rng(0)
    squares = 0.3 * prior_df / rng.chisquare(prior_df, 4000) * rng.chisquare(10, 4000)
    assert fit_prior(squares, 10, 100) == pytest.approx((prior_df, 0.3), rel=0.15)
    assert fit_prior(squares, 10, 0.5).df == 0.5
    assert fit_prior(squares[: LEAST_FOR_PRIOR - 1], 10, 100) == Prior()


@pytest.mark.parametrize("contrasts", [1, 2, 3, 4])
@pytest.mark.parametrize("df", [3.0, 20.0, 1000.0])
def test_the_nominal_pvalue_is_near_that_of_the_f_test(contrasts, df):
    p, terms = np.geomspace(1e-5, 0.05, 9), tail_terms(np.array(df), contrasts)
    r2 = stats.beta.isf(p, contrasts / 2, df / 2)
    log_p = log_pvalue(r2, *terms)
    np.testing.assert_allclose(log_p, np.log(p), atol=0.5)
    assert np.all(least_r2(log_p, *terms) <= r2)
    np.testing.assert_allclose(least_r2(log_p, *terms), r2, atol=1e-5)
