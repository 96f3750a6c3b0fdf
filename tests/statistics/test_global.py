import mpmath
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import xcherry
from tests.shared import reference
from xcherry._kernels.native import fortran_integers
from xcherry.localtests import GlobalTest
from xcherry.statistics.global_test.dominant import dominant_bound, dominant_spectrum
from xcherry.statistics.global_test.tail import tail, two_point_bound
from xcherry.statistics.global_test.tridiagonal import reduce, workspace

seeds = st.integers(0, 2**32 - 1)


def tail_of(eigenvalues, df, statistic):
    eigenvalues = np.array(eigenvalues, float)
    return tail(eigenvalues, np.zeros(eigenvalues.size), df, statistic, 0.0)


def imhof(eigenvalues, df, statistic):
    """Imhof's (1961) integral."""
    a = np.append(eigenvalues, np.zeros(df - len(eigenvalues))) - statistic
    a /= np.abs(a).max()

    def integrand(log_u):
        u = np.exp(float(log_u))
        return np.sin(np.arctan(a * u).sum() / 2) * np.exp(-np.log1p((a * u) ** 2).sum() / 4)

    return 0.5 + float(mpmath.quad(integrand, np.linspace(-35, 35, 36))) / np.pi


def test_reference_tails():
    rng = np.random.default_rng(0)
    for case in reference("tail"):
        values, df, statistic = np.array(case["eigenvalues"]), case["df"], case["statistic"]
        expected = pytest.approx(case["pvalue"], rel=1e-9, abs=0)
        assert tail_of(values, df, statistic) == expected
        turn = np.linalg.qr(rng.normal(size=(values.size, values.size)))[0]
        bands = linalg.hessenberg(turn * values @ turn.T)
        beside = np.append(np.diag(bands, 1), 0)
        assert tail(np.diag(bands).copy(), beside, df, statistic, 0.0) == expected


def test_reference_global_tests():
    for case in reference("global_test"):
        values = np.array(case["values"], float)
        result = xcherry.global_test(values, case["phenotype"], case["covariates"])
        assert result.pvalue == pytest.approx(case["pvalue"], rel=1e-6, abs=0)


@given(st.integers(2, 3000), st.floats(0, 1), st.floats(1e-6, 1 - 1e-6), st.floats(-30, 30))
@example(2075, 1 / 32, 1 / 32, 0)  # at the centre of a narrow distribution, the error is 2e-7
@settings(max_examples=400)
def test_equal_eigenvalues_give_a_beta_tail(df, share, statistic, exponent):
    k, scale = 1 + int(share * (df - 2)), 10**exponent
    expected = stats.beta.sf(statistic, k / 2, (df - k) / 2)
    found = tail_of([scale] * k, df, statistic * scale)
    assert found == pytest.approx(expected, rel=1e-7 if expected < 0.1 else 1e-6, abs=1e-250)


@given(seeds, st.integers(2, 40))
@settings(max_examples=25)
def test_any_spectrum_against_imhof(seed, df):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0, rng.uniform(0.1, 5), rng.integers(1, df + 1))
    z = rng.normal(size=df) ** 2
    statistic = values @ z[: values.size] / z.sum()
    found = tail_of(values, df, statistic)
    assert found == pytest.approx(imhof(values, df, statistic), abs=1e-7)
    assert found <= two_point_bound(statistic, values.sum(), 0.0, df)


def test_degenerate_spectra():
    assert tail_of([0, 0], 5, 0.0) == tail_of([1, 2], 5, 0.0) == tail_of([3, 3], 2, 3.0) == 1
    assert tail_of([1, 2], 30, 2.0) < 1e-150
    assert tail_of([1, 2], 30, 2.1) < 1e-150


@given(seeds, st.integers(5, 140), st.sampled_from([np.float32, np.float64]))
@settings(max_examples=25)
def test_regions_in_any_order_equal_fresh_eigenvalues(seed, n, dtype):
    """One position dwarfs the others, which running sums of X'X would not survive."""
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(700, n)).astype(dtype), rng.normal(size=n)
    x[rng.integers(700)] *= 1e9
    test = GlobalTest(x, y, transform="none")
    x = x - x.mean(axis=1, keepdims=True, dtype=float)
    y = (y - y.mean()) / np.linalg.norm(y - y.mean())
    ends = np.sort(rng.integers(700, size=2))
    for jump in rng.choice([3, 30, 700], 25):
        left, right = ends = np.sort(np.clip(ends + rng.integers(-jump, jump, 2), 0, 699))
        rows = x[left : right + 1]
        values = linalg.svdvals(rows)[: n - 1] ** 2
        expected = tail_of(values, n - 1, np.sum((rows @ y) ** 2))
        assert test(left, right) == pytest.approx(
            expected, rel=1e-8 if dtype is np.float64 else 1e-4
        )


def test_one_position_is_a_t_test():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 30))
    assert xcherry.global_test(x, y).pvalue == pytest.approx(stats.pearsonr(x, y).pvalue)
    assert xcherry.global_test(x, None).pvalue == pytest.approx(stats.ttest_1samp(x, 0).pvalue)


def test_nothing_to_test():
    assert xcherry.global_test([[1, 1, 1, 1], [np.nan] * 4], [0, 1, 0, 1]).pvalue == 1


@given(seeds, st.sampled_from([2, 3, 5, 20, 200, 2000]))
@settings(max_examples=500)
def test_shortcuts_fall_on_the_right_side(seed, df):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0, rng.uniform(0.01, 5), rng.integers(1, df + 1))
    mean = values.sum() / df
    statistic = mean + (values.max() - mean) * rng.random() ** 3
    exact = tail_of(values, df, statistic)
    goal = exact * np.exp(rng.normal(0, 0.1))
    found = tail(values, np.zeros(values.size), df, statistic, goal, goal)
    assert min(exact, goal) * (1 - 1e-9) <= found <= max(exact, goal) * (1 + 1e-9)


@pytest.mark.parametrize("size", [1, 2, 3, 7, 8, 9, 12, 13, 50, 601])
def test_reduction_keeps_the_eigenvalues(size):
    x = np.random.default_rng(0).normal(size=(size // 2 + 1, size))
    x[:, size // 3] *= size == 1
    gram, room, bands = x.T @ x, workspace(size + 9), np.zeros((2, size))
    room[:] = 7
    padded = np.pad(np.tril(gram), 3, constant_values=np.nan)
    reduce(padded, 3, size, 0.5, room, bands, fortran_integers())
    found = linalg.eigvalsh_tridiagonal(bands[0], bands[1, :-1])
    np.testing.assert_allclose(2 * found, linalg.eigvalsh(gram), atol=1e-13 * gram.trace())


def dominant_and_exact(x, df, share):
    """The bound and the tail, for a statistic `share` of the way from the mean to the largest."""
    gram = x @ x.T / np.sum(x * x)
    values = np.maximum(linalg.eigvalsh(gram), 0)[-df:]
    statistic = 1 / df + share * (values[-1] - 1 / df)
    padded, size = np.pad(np.tril(gram), 2, constant_values=np.nan), len(gram)
    spectrum = dominant_spectrum(padded, 2, size, 1.0, np.sum(gram**2), df, np.empty((2, size)))
    return dominant_bound(statistic, *spectrum, df), tail_of(values, df, statistic)


@given(seeds, st.sampled_from([3, 4, 10, 50, 200]), st.integers(1, 14), st.floats(0.001, 0.999))
@settings(max_examples=400)
def test_the_bound_from_a_dominant_eigenvalue_is_never_too_small(seed, df, size, share):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(size, df)) * rng.lognormal(0, rng.uniform(0, 2), (size, 1))
    for strength in rng.lognormal(0, 2, rng.integers(3)):
        x += strength * np.outer(rng.normal(size=size), rng.normal(size=df))
    bound, exact = dominant_and_exact(x, df, share)
    assert bound >= exact * (1 - 1e-6)


def test_that_bound_is_close_within_a_segment():
    rng = np.random.default_rng(0)
    x = 2 * rng.normal(size=(100, 199)) + rng.normal(size=199)
    bound, exact = dominant_and_exact(x, 199, 0.1)
    assert exact < bound < 1.15 * exact < 1e-4
