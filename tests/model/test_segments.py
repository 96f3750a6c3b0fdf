from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xcherry.model.segments import cut_into_segments, weighted_quantiles


@given(st.lists(st.tuples(st.sampled_from([0, 0.5, -1, np.nan]), st.integers(2, 5)), max_size=12))
def test_segmented_values_are_only_joined(runs):
    values = np.array([value for value, count in runs for _ in range(count)], float)
    known = [(k, value) for k, value in enumerate(values) if value == value]
    groups = [list(group) for _, group in groupby(known, lambda pair: pair[1])]
    first, last, means, noise = cut_into_segments(values)
    assert list(zip(first, last, means, strict=True)) == [
        (group[0][0], group[-1][0], group[0][1]) for group in groups
    ]
    assert noise == 0


@pytest.mark.parametrize("seed", range(5))
def test_noisy_bins_get_their_segments_and_means(seed):
    levels = np.repeat([0, 0.6, 0, 2, 0, -0.3], [300, 40, 200, 1, 300, 200])
    values = levels + np.random.default_rng(seed).normal(0, 0.1, levels.size)
    first, last, means, noise = cut_into_segments(values)
    np.testing.assert_allclose(first, [0, 300, 340, 540, 541, 841], atol=5)
    np.testing.assert_allclose(means, [values[a : b + 1].mean() for a, b in np.c_[first, last]])
    assert noise == pytest.approx(0.1, rel=0.15)


@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(-3, 3), st.integers(1, 4)), min_size=1),
    st.sampled_from([0.25, 0.5]),
)
def test_quantiles_are_those_of_the_repeated_values(rows, share):
    groups, values, weights = np.array(rows).T
    parts = [np.repeat(values, weights * (groups == k)) for k in range(4)]
    expected = [np.quantile(x, share, method="inverted_cdf") if x.size else np.nan for x in parts]
    np.testing.assert_array_equal(weighted_quantiles(groups, values, weights, share, 4), expected)
