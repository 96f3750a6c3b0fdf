import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

import xcherry
from tests.procedures.region import oracle
from xcherry import localtests
from xcherry.procedures.region import run
from xcherry.procedures.region.loci import merge_implications
from xcherry.procedures.region.run import reject
from xcherry.procedures.region.search import block_search
from xcherry.procedures.region.staircase import implications, nothing_rejected
from xcherry.statistics.global_test.quadratic import DECOMPOSITIONS

seeds = st.integers(0, 2**32 - 1)


def cohort(rng, m, n):
    """Correlated rows of unequal spread, with a few stretches of signal."""
    y = rng.normal(size=n)
    x = rng.normal(size=(m, n)) + rng.uniform(0, 0.5) * rng.normal(size=(m, n)).cumsum(0)
    for _ in range(3):
        lo = rng.integers(m)
        x[lo : lo + rng.integers(1, m + 1)] += rng.normal() * y
    return x * rng.uniform(0.5, 2, (m, 1)), y


def assert_same(test, p, weights, alpha=0.2):
    """The block search, and Algorithm 1 with shortcuts, against Algorithm 1 on all p-values."""
    slow = xcherry.region(p, weights=weights, alpha=alpha)
    fast = xcherry.region(test, weights=weights, alpha=alpha)
    assert fast.implications[["left", "right"]].equals(slow.implications[["left", "right"]])
    exact = slow.implications["p_adjusted"]
    assert np.all(fast.implications["p_adjusted"] >= exact * (1 - 1e-8))
    assert np.all(fast.implications["p_adjusted"] <= alpha)
    adjusted = xcherry.region(test, weights=weights, alpha=alpha, adjust=True)
    np.testing.assert_allclose(adjusted.implications["p_adjusted"], exact, rtol=1e-8)


def some_weights(rng, m):
    return rng.uniform(0.1, 4, m) if rng.random() < 0.5 else np.ones(m)


@given(seeds, st.integers(1, 40), st.sampled_from(["Simes", "Fisher", "Bonferroni"]))
def test_pooled_tests(seed, m, name):
    rng = np.random.default_rng(seed)
    p, weights = rng.random(m) ** rng.choice([1, 3, 9], m), some_weights(rng, m)
    pool = getattr(oracle, name.lower())
    every = oracle.matrix(lambda i, j: pool(p[i : j + 1], weights[i : j + 1]), m)
    assert_same(getattr(localtests, f"{name}Test")(p), every, weights)


@given(seeds, st.integers(1, 45), st.integers(4, 25))
@example(145, 5, 24)
@settings(max_examples=40)
def test_tests_on_values(seed, m, n):
    rng = np.random.default_rng(seed)
    (x, y), weights = cohort(rng, m, n), some_weights(rng, m)
    test = localtests.GlobalTest(x, y, transform="none")
    overall = oracle.matrix(test, m)
    assert_same(test, overall, weights)

    def scan(longer):
        windows = oracle.scan_windows(x, y, weights, 1 / 2, longer)
        return oracle.matrix(lambda i, j: oracle.scan(windows, weights, i, j), m)

    assert_same(localtests.ScanTest(x, y, transform="none"), scan(1 / 2), weights)
    heavy = stats.kurtosis(y) > 1  # a few samples carry the phenotype, so the global part goes
    adaptive = scan(1 / 2) if heavy else np.minimum(scan(1 / 4), 4 * overall)
    assert_same(localtests.AdaptiveTest(x, y, transform="none"), adaptive, weights)


@pytest.mark.parametrize("name", ["GlobalTest", "AdaptiveTest"])
@pytest.mark.parametrize("seed", range(3))
def test_longer_chromosome(name, seed):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(600, 16)), np.arange(16) % 2
    x[100:450] += np.outer(rng.normal(size=350) * 0.5 * (seed + 1), y)
    test = getattr(localtests, name)(x.astype(np.float32), y)
    fast, slow = (xcherry.region(test, adjust=adjust).implications for adjust in (False, True))
    assert len(fast) > 10
    assert fast[["left", "right"]].equals(slow[["left", "right"]])


@pytest.mark.parametrize(("n", "shift"), [(12, 3.0), (40, 1.2), (100, 0.6)])
def test_the_rough_bound_saves_reductions_in_segments_and_changes_no_rejection(n, shift):
    rng = np.random.default_rng(n)
    y, levels = np.arange(n) % 2, rng.normal(size=(3, n))
    levels -= np.outer(levels @ (y - 0.5) / (n / 4), y)
    x = np.repeat(levels, 500, axis=0) + 2 * rng.normal(size=(1500, n))
    x[200:1300] += 1.3 * shift * y
    found, reductions = [], []
    for rough in (False, True):
        local = localtests.GlobalTest(x, y, transform="none")._region_test(np.ones(1500), 0.05)
        local, reach = local.for_search() if rough else local, nothing_rejected(1500)
        sums, stop = np.arange(1501.0), np.zeros(1, bool)
        local.run(block_search, local.windows, None, sums, 0.05, reach, stop)
        found.append(np.array(implications(reach)))
        reductions.append(local.bound.last[DECOMPOSITIONS])
    assert found[0].shape[1] > 20
    assert np.array_equal(*found)
    assert reductions[1] < 0.8 * reductions[0]


class SumTest:
    """A user's test with a bound: the sum of squares of independent normal scores."""

    def __init__(self, z):
        self.size, self.sums, self.calls = z.size, np.append(0, np.cumsum(z**2)), 0

    def tail(self, outer, inner):
        self.calls += 1
        return stats.chi2.sf(self.sums[inner[1] + 1] - self.sums[inner[0]], np.ptp(outer) + 1)

    def pvalue(self, left, right):
        return self.tail((left, right), (left, right))

    def bound(self, outer, inner):
        return self.tail(outer, inner) / (np.ptp(inner) + 1)


def test_own_test_with_a_bound():
    z = np.random.default_rng(1).normal(size=150)
    z[40:110] += 2
    slow = xcherry.region(SumTest(z).pvalue, z.size)
    test = SumTest(z)
    fast = xcherry.region(test)
    assert fast.implications[["left", "right"]].equals(slow.implications[["left", "right"]])
    assert test.calls < slow.n_rejected / 5
    test.bound = lambda outer, inner: np.nan
    with pytest.raises(ValueError, match="bound is nan"):
        xcherry.region(test)


def test_upper_bounds_rank_the_findings():
    p = np.random.default_rng(0).uniform(0.1, 1, 300)
    p[[50, 150, 250]] = 1e-200, 1e-60, 1e-120
    test = localtests.FisherTest(p)
    bounds, exact = (xcherry.region(test, adjust=a).implications["p_adjusted"] for a in (0, 1))
    assert list(np.argsort(bounds)) == list(np.argsort(exact)) == [0, 2, 1]
    assert np.all(bounds <= 2 * exact**0.89)


def test_few_decompositions_a_position():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(20_000, 68)), np.arange(68) % 2
    x[4_000:16_000] += 0.4 * y
    local = localtests.GlobalTest(x, y)._region_test(np.ones(len(x)), 0.05)
    assert reject(local, 0.05, False).count(0, len(x)) > 1e8
    assert local.bound.last[DECOMPOSITIONS] <= 5 * len(x)


@pytest.mark.parametrize(
    ("implications", "signs", "loci"),
    [
        ([(k, k) for k in range(5, 15)], 1, [(5, 14)]),
        ([(5, 5), (7, 8), (40, 40)], 1, [(5, 8), (40, 40)]),
        ([(5, 5), (6, 6), (7, 7), (8, 8)], [1, 1, -1, -1], [(5, 6), (7, 8)]),
        ([(5, 5), (6, 200), (50, 300)], 1, [(5, 5), (6, 300)]),
        ([(0, 99), (100, 100), (101, 200)], 1, [(0, 200), (100, 100)]),
        ([(k, k) for k in [*range(50), *range(80, 130)]], 1, [(0, 49), (80, 129)]),
    ],
)
def test_loci(implications, signs, loci):
    left, right = np.array(implications).T.copy()
    merged = merge_implications(left, right, np.ones(left.size) * signs)
    assert list(zip(*merged, strict=True)) == loci


@pytest.mark.parametrize("width", [6, 150])
def test_skipping_the_ranking_of_diluted_findings_changes_no_p_value(monkeypatch, width):
    y, skipped, diluted = np.arange(40) % 2, [], run._none_can_improve

    def noted(test, left, *rest):
        answer = diluted(test, left, *rest)
        skipped.extend([answer] * left.size)
        return answer

    for seed in range(8):
        x = np.random.default_rng(seed).normal(size=(300, 40))
        x[100 : 100 + width] += y
        found = []
        for shortcut in (noted, lambda _, left, *rest: not left.size):
            monkeypatch.setattr(run, "_none_can_improve", shortcut)
            found.append(xcherry.region(localtests.AdaptiveTest(x, y)).implications.p_adjusted)
        np.testing.assert_allclose(*found, rtol=1e-9)
    assert (width == 6) in skipped
