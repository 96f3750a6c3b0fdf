from itertools import pairwise

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from xcherry.model.design import make_design
from xcherry.model.prepare import prepare
from xcherry.statistics.on_data import DataTest, f_test

seeds = st.integers(0, 2**32 - 1)


def residual(x, columns):
    seen = ~np.isnan(x)
    return x - columns @ np.linalg.lstsq(columns[seen], x[seen], rcond=None)[0]


def blom(x):
    ranks = stats.rankdata(np.round(x, 9), nan_policy="omit")
    return stats.norm.ppf((ranks - 3 / 8) / (np.sum(~np.isnan(x)) + 1 / 4))


def entropy(x, floor):
    x = np.sort(x[~np.isnan(x)])
    step = int(x.size**0.5)
    return np.log(x[step:] - x[:-step] + max(floor * step / x.size, 1)).sum()  # whole numbers


def curved_terms(z):
    share = (stats.rankdata(z) - 0.5) / z.size
    return np.column_stack([stats.norm.ppf(share), share, share**2])


@given(seeds, st.integers(0, 3), st.sampled_from(["none", "standardize", "rank"]))
def test_each_row_equals_its_own_regression(seed, q, transform):
    rng = np.random.default_rng(seed)
    x, y, z = rng.normal(5, 2, (6, 24)).round(), rng.normal(size=24), rng.normal(size=(24, q))
    x[3:][rng.random((3, 24)) < 0.25] = np.nan
    design = make_design(24, y, z, transform)
    prepared = prepare(x, design)
    columns = np.column_stack([np.ones(24), z, design.basis[1 + q :].T])
    for k, row in enumerate(x):
        tested = row
        if transform == "rank":
            left, floor = residual(row, columns), 1e-3 * (np.nanmax(row) - np.nanmin(row))
            seen = row[~np.isnan(row)]
            assert not q or prepared.discrete[k] == (3 * stats.mode(seen).count >= seen.size)
            raw = prepared.discrete[k] or entropy(row, floor) < entropy(left, floor)
            tested = blom(row if raw else left)
        full = np.column_stack([y, columns])
        fits = [sm.OLS(response, full, missing="drop").fit() for response in (tested, row)]
        assert prepared.pvalues()[k] == pytest.approx(fits[0].pvalues[0], rel=1e-8)
        assert prepared.effect[k] == pytest.approx(fits[1].params[0], rel=1e-5)
        expected = np.nan_to_num(residual(tested, columns))
        expected /= 1 if transform == "none" else np.linalg.norm(expected)
        np.testing.assert_allclose(prepared.rows[k], expected, atol=1e-10)


def test_pairs_with_missing_members_give_the_paired_t_test():
    rng = np.random.default_rng(0)
    x, y, subjects = rng.normal(size=(1, 20)), np.arange(20) % 2, np.eye(10)[np.arange(20) // 2]
    x[0, [0, 1, 5]] = np.nan
    expected = stats.ttest_rel(x[0, ::2], x[0, 1::2], nan_policy="omit").pvalue
    assert prepare(x, make_design(20, y, subjects, "none")).pvalues() == pytest.approx(expected)


@pytest.mark.parametrize("transform", ["standardize", "rank"])
def test_discrete_rows_are_marked(transform):
    rng = np.random.default_rng(0)
    genotypes = rng.binomial(2, rng.uniform(0.01, 0.5, (200, 1)), (200, 90))
    x = np.vstack([genotypes, np.arange(90) % 2, rng.normal(size=(200, 90)).round(1)])
    x[::2][rng.random((201, 90)) < 0.5] = np.nan
    design = make_design(90, rng.normal(size=90), rng.normal(size=90), transform)
    found = prepare(x, design).discrete
    assert found[:201].mean() > (0.999 if transform == "rank" else 0.97)
    assert not found[201:].any()


def test_ranks_of_rare_genotypes_do_not_take_up_the_covariate():
    """Ranked residuals would follow the covariate's curve, as the risk of disease does."""
    rng = np.random.default_rng(0)
    z = rng.lognormal(size=1000)
    y = rng.random(1000) < np.where(z > 1.5, 0.4, 0.02)
    p = prepare(rng.binomial(2, 0.03, (200, 1000)), make_design(1000, y, z, "rank")).pvalues()
    assert np.mean(p < 0.05) < 0.1


@given(seeds, st.sampled_from([0, 0.3, 3]))
def test_a_curve_joins_the_covariates_if_its_f_test_hints_at_it(seed, bend):
    rng = np.random.default_rng(seed)
    z, level = rng.lognormal(size=80), rng.integers(2, size=80)
    y = bend * np.log(z) * level + rng.normal(size=80)

    def fitted(*terms):
        return sm.OLS(y, np.column_stack([np.ones(80), z, level, *terms])).fit()

    linear = fitted()
    terms = curved_terms(z), curved_terms(linear.fittedvalues), z * z, z * level
    hinted = [term for term in terms if fitted(term).compare_f_test(linear)[1] < 0.2]
    for transform, added in (("rank", hinted), ("standardize", [])):
        design, fit = make_design(80, y, np.column_stack([z, level]), transform), fitted(*added)
        np.testing.assert_allclose(design.direction, fit.resid / np.sqrt(fit.ssr), atol=1e-8)
        assert design.df == 77 - bool(added)


def test_ranks_of_additive_values_do_not_take_up_an_interaction():
    rng = np.random.default_rng(0)
    z = (rng.random((1000, 2)) < 0.5).astype(float)
    y = 2 * z.prod(axis=1) + rng.exponential(size=1000)
    x = rng.poisson(0.2 + rng.uniform(0, 1.5, (500, 1)) * z.sum(axis=1))
    assert np.mean(prepare(x, make_design(1000, y, z, "rank")).pvalues() < 0.05) < 0.08


def test_counts_that_follow_a_covariate_keep_their_power():
    rng = np.random.default_rng(0)
    y, depth = np.arange(200) < 40, rng.lognormal(size=200)
    x = np.round(rng.normal(size=(300, 200)) + 0.8 * y + 3 * depth)
    assert np.mean(prepare(x, make_design(200, y, depth, "rank")).pvalues() < 1e-3) > 0.75


def test_signed_ranks_take_no_covariates():
    with pytest.raises(ValueError, match="pass transform='standardize'"):
        make_design(6, None, np.arange(6), "rank")


@pytest.mark.parametrize("peaks", [0.1, 0.5])
def test_ranks_of_clustered_values_do_not_take_up_the_covariates(peaks):
    rng = np.random.default_rng(0)
    z = rng.random((1000, 2)) < 0.5
    y = rng.random(1000) < np.where(z.all(axis=1), 0.45, 0.02)
    x = (rng.random((1000, 1000)) < peaks) + rng.normal(0, 0.005, (1000, 1000))
    p = prepare(x, make_design(1000, y, z, "rank")).pvalues()
    assert np.mean(p < 0.05) < 0.07
    assert p.min() > 1e-5


def test_a_lead_variant_and_its_proxies_are_not_found_again():
    rng = np.random.default_rng(0)
    haplotypes = rng.random((2, 4000)) < 0.3
    lead = haplotypes.sum(axis=0)
    x = np.vstack([lead, (haplotypes ^ (rng.random((200, 2, 4000)) < 0.002)).sum(axis=1)])
    y = rng.random(4000) < np.where(lead == 2, 0.5, 0.1)
    z = np.column_stack([lead, rng.normal(size=4000)])
    prepared = prepare(x, make_design(4000, y, z, "rank"))
    assert np.isnan(prepared.pvalues()[0])
    assert not prepared.rows[0].any()
    assert prepared.pvalues()[1:].min() > 1e-4


@pytest.mark.parametrize("transform", ["standardize", "rank"])
def test_rounding_is_no_signal(transform):
    dose = np.arange(400) % 4
    y = (dose == 0) + np.random.default_rng(0).normal(size=400)
    x = np.array([0.1 + 0.7 * dose / 3, 0.31 + 0.17 * dose, 0.8 - 0.13 * dose], np.float32)
    assert np.isnan(prepare(x, make_design(400, y, dose, transform)).pvalues()).all()


def test_a_zero_mean_is_tested_at_the_average_covariates():
    rng = np.random.default_rng(0)
    age = rng.normal(50, 10, 30)
    x = 0.2 * (age - age.mean()) + rng.normal(size=30)
    fit = sm.OLS(x, sm.add_constant(age - age.mean())).fit()
    prepared = prepare(x[None], make_design(30, None, age, "auto"))
    assert prepared.pvalues() == pytest.approx(fit.pvalues[0])
    assert prepared.effect == pytest.approx(x.mean())


@pytest.mark.parametrize("transform", ["none", "standardize", "rank"])
def test_a_constant_is_not_tested_for_a_zero_mean(transform):
    x = np.array([[-1.0] * 9, [np.nan, *[2] * 8]])
    prepared = prepare(x, make_design(9, None, None, transform))
    assert np.isnan(prepared.pvalues()).all()
    assert not prepared.rows.any()
    assert prepared.effect.tolist() == [-1, 2]


def test_only_gaps_are_zero():
    x = np.array([[1, 2, 3, np.nan]], np.float32)
    for transform in ("none", "standardize", "rank"):
        rows = prepare(x, make_design(4, [0, 1, 1, 0], None, transform)).rows
        assert (rows[0] == 0).tolist() == [False, False, False, True]


def test_signed_ranks():
    x = np.array([[0.5, -0.5, 2, 3, 0, -1, 9, np.nan]])
    share = (stats.rankdata(np.abs(x[0, :7])) - 3 / 8) / 7.25
    scores = np.sign(x[0, :7]) * stats.halfnorm.ppf(share)
    found = prepare(x, make_design(8, None, None, "rank")).pvalues()
    assert found == pytest.approx(stats.ttest_1samp(scores, 0).pvalue)


@pytest.mark.parametrize("transform", ["none", "standardize", "rank"])
def test_rows_with_nothing_to_test(transform):
    y, z = np.arange(8) // 4, np.array([0.3, 1, 4, 2, 8, 5, 7, 1])
    x = np.array(
        [[0.1] * 8, [np.nan] * 8, [np.nan, *[0.7] * 7], 3 * z + 1e3, [1, 5, 2, 4, *[np.nan] * 4]]
    )
    prepared = prepare(x, make_design(8, y, z, transform))
    assert np.isnan(prepared.pvalues()).all()
    assert not prepared.rows[:4].any()


@pytest.mark.parametrize(
    ("y", "transform"),
    [
        (np.arange(40) % 2, "standardize"),
        (stats.norm.ppf(np.linspace(0.01, 0.99, 40)), "standardize"),
        (np.arange(40) % 5 == 0, "rank"),
        (stats.t.ppf(np.linspace(0.005, 0.995, 40), 2), "rank"),
    ],
)
def test_auto_ranks_for_a_long_tail(y, transform):
    assert make_design(40, y, None, "auto").transform == transform


def test_f_test_counts_independent_rows():
    rng = np.random.default_rng(0)
    x, y, z = rng.normal(size=(3, 20)), rng.normal(size=20), rng.normal(size=20)
    design = make_design(20, y, z, "none")
    rows = prepare(np.vstack([x, x[0] - x[1], np.ones(20)]), design).rows
    null, full = (
        sm.OLS(y, sm.add_constant(terms)).fit() for terms in (z, np.column_stack([z, x.T]))
    )
    assert f_test(rows, design) == pytest.approx(full.compare_f_test(null)[1])


@given(seeds, st.integers(1, 90))
def test_windows_do_not_depend_on_the_pieces(seed, m):
    rng = np.random.default_rng(seed)
    design = make_design(9, rng.normal(size=9), None, "none")
    whole, test = prepare(rng.normal(size=(m, 9)), design), DataTest("scan", design, m)
    cuts = np.unique([0, m, *rng.integers(m, size=rng.integers(12))]).tolist()
    pieces = [test.evidence(whole.take(slice(lo, hi)), lo) for lo, hi in pairwise(cuts)]
    found, expected = test.join(pieces, np.ones(m))[0], test.whole(whole, np.ones(m))
    left, right = np.triu_indices(m)
    np.testing.assert_array_equal(found.pvalues(left, right), expected.pvalues(left, right))


@pytest.mark.parametrize(
    ("n", "y", "z", "message"),
    [
        (4, [1, 1, 1, 1], None, "constant"),
        (5, [0, 1, 0, 1, 1], [2, 4, 2, 4, 4], "explain the phenotype"),
        (2, [0, 1], None, "too few samples"),
        (4, [0, 1, 2, 4], np.eye(4)[:, :2], "too few samples"),
        (4, [0, 1, np.inf, 1], None, "infinite for sample 2"),
        (4, [0, 1, 1], None, "positions x samples"),
        (4, [0, 1, 1, 0], [[1, 2, 3, 4]], "one row for each"),
    ],
)
def test_bad_designs(n, y, z, message):
    with pytest.raises(ValueError, match=message):
        make_design(n, y, z, "auto")


@pytest.mark.parametrize("row", [[1, np.inf, 2, 3], [-np.inf, np.nan, 1, 2], [np.inf] * 4])
def test_infinite_values(row):
    with pytest.raises(ValueError, match="row 1 of the values is infinite"):
        prepare(np.array([[1, 2, 3, 5], row]), make_design(4, [0, 0, 1, 1], None, "rank"))
