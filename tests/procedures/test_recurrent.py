"""The parts of `recurrent`, against dense arrays of bins."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xcherry.genome.layout import Layout
from xcherry.procedures.recurrent.arms import arm_tests
from xcherry.procedures.recurrent.events import UNIT_HEIGHT, Events, RandomPlacement
from xcherry.procedures.recurrent.peaks import NullMoments, largest_excesses
from xcherry.procedures.recurrent.profiles import make_profiles

SIZES = [40, 25, 12]
EDGES = np.cumsum([0, *SIZES])
START = 100 * np.concatenate(list(map(np.arange, SIZES)))
BINS = Layout("bins", ("1", "2", "3"), EDGES, None, START, START + 100)
SEEDS = st.integers(0, 10_000)


def cohort(seed, n=8):
    """Samples x bins, and the same as profiles."""
    rng, dense, rows = np.random.default_rng(seed), np.zeros((n, EDGES[-1])), []
    for sample, chrom in product(range(n), range(3)):
        cuts = np.unique([0, *rng.integers(SIZES[chrom], size=rng.integers(6)), SIZES[chrom]])
        for lo, hi in np.c_[cuts[:-1], cuts[1:]]:
            value = rng.choice([0, 0, 0.05, 0.4, -0.7, 2])
            dense[sample, EDGES[chrom] + lo : EDGES[chrom] + hi] = value
            rows.append((sample, chrom, 100 * lo, 100 * hi, value))
    table = pd.DataFrame(rows, columns=["sample", "chrom", "start", "end", "value"])
    return dense, make_profiles(table, BINS, n)


def painted(lo, hi, heights, size=2 * EDGES[-1]):
    sums = np.zeros(size)
    for first, stop, height in zip(lo, hi, heights, strict=True):
        sums[first:stop] += height
    return sums


@settings(max_examples=25)
@given(SEEDS)
def test_heights_are_roots_of_changes_from_both_the_arm_and_the_sample(seed):
    dense, profiles = cohort(seed)
    events = Events.of(profiles, 0.1)
    for sample, row in enumerate(dense):
        expected, baseline = [], np.quantile(row, 0.5, method="inverted_cdf")
        for sign, arm in product((1, -1), np.split(row, EDGES[1:-1])):
            level = max(np.quantile(sign * arm, 0.25, method="inverted_cdf"), sign * baseline)
            change = sign * arm - level
            expected += list(np.rint(UNIT_HEIGHT * np.sqrt(change.clip(0, 1.5))) * (change > 0.1))
        own = events.take(events.sample == sample)
        np.testing.assert_array_equal(painted(own.lo, own.hi, own.height), expected)


@settings(max_examples=25)
@given(SEEDS)
def test_chance_keeps_each_event_whole_and_of_its_kind(seed):
    events = Events.of(cohort(seed)[1], 0.1)
    chance, inner = RandomPlacement(events), events.take(~events.at_an_end())
    outer = events.take(events.at_an_end())
    lo, hi = next(chance.draws(30, np.random.default_rng(seed)))
    arm = events.edges[:-1].searchsorted(lo, "right") - 1
    assert np.all((lo <= hi) & (hi <= events.edges[arm + 1]))
    shift = lo[:, chance.track < 2] - inner.lo
    assert np.all(hi[:, chance.track < 2] - inner.hi == shift)
    assert np.all(arm[:, chance.track < 2] == inner.arm)
    assert np.all((np.diff(shift) == 0) | (np.diff(inner.event) != 0))
    before, after, slack = inner.margins()
    assert np.all((before + shift > slack) & (after - shift > slack))
    at_left = outer.lo == events.edges[outer.arm]
    for track in (2, 3, 4):
        here = chance.track == track
        assert np.all((lo == events.edges[arm])[:, here][:, at_left])
        alike = (events.kinds[arm[:, here]] == events.kinds[outer.arm]).all(axis=-1)
        assert np.all(alike | (lo == hi)[:, here])
    assert np.all((hi - lo)[:, chance.track == 2] == outer.hi - outer.lo)


@settings(max_examples=15)
@given(SEEDS)
def test_the_largest_excess_of_a_draw_is_that_of_its_painted_sums(seed):
    chance = RandomPlacement(Events.of(cohort(seed, 20)[1], 0.1))
    mean, dispersion = NullMoments.of(chance, 2 * EDGES[-1], np.random.default_rng(0))
    expected = NullMoments(mean / 2, dispersion)  # so that most draws pass the least that counts
    found = largest_excesses(chance, expected, 10, np.random.default_rng(seed))
    drawn = next(chance.draws(10, np.random.default_rng(seed)))
    for k, (lo, hi) in enumerate(zip(*drawn, strict=True)):
        short, long, *ends = (
            painted(lo, hi, chance.height * (chance.track == t)) for t in range(5)
        )
        for largest, at_ends in zip(found[k], ends, strict=True):
            sums = np.maximum([short + long + at_ends, short], expected.mean)
            ratio = sums * np.log(sums / expected.mean) - sums + expected.mean
            assert largest == pytest.approx(max((ratio / dispersion).max(), 2))


def test_short_segments_take_a_bin_and_gaps_go_to_the_longer_neighbour():
    rows = [(0, 1010, 0), (1010, 1040, 1), (1040, 2045, 2), (2045, 2055, 3), (2055, 2500, 4)]
    table = pd.DataFrame([*rows, (3000, 3200, 5)], columns=["start", "end", "value"])
    p = make_profiles(table.assign(sample=0, chrom=0), BINS, 1)
    expected = np.repeat([0, 1, 2, 4, 5], [10, 1, 10, 9, 10])
    np.testing.assert_array_equal(painted(p.lo, p.hi, p.value, 40), expected)


@settings(max_examples=25)
@given(SEEDS)
def test_an_arm_s_p_value_is_at_least_the_exact_one(seed):
    rng = np.random.default_rng(seed)
    gained = rng.random((30, 6)) < rng.uniform(0, 0.4, (30, 1)) + 0.6 * (np.arange(6) == 0)
    found = arm_tests(0.3 * gained, 0.1)
    exact = np.ones(1)
    for rate in gained.mean(axis=1):
        exact = np.convolve(exact, [1 - rate, rate])
    tails = np.array([exact[count:].sum() for count in gained.sum(axis=0)])
    np.testing.assert_allclose(found["gain_frequency"], gained.mean(axis=0))
    assert found["gain_p_adjusted"].argmin() == 0
    assert found["gain_p_adjusted"][0] >= min(12 * tails[0], 1)
    assert np.all(found["gain_p_adjusted"] >= tails - 1e-12)
    assert np.all(found["loss_p_adjusted"] == 1)
