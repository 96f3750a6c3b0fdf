"""The windows that can add to a count of disjoint ones."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from xcherry.procedures.discover.disjoint import (
    ObservedWindows,
    PermutedWindows,
    essential,
    keep_essential,
)


def windows(seed, widest):
    """With ties, and with scores that may improve with the width or along the sequence."""
    rng = np.random.default_rng(seed)
    start, width = rng.integers(0, widest, 80), rng.integers(1, widest, 80)
    slopes = rng.choice([-10, 0, 10], 2) / widest
    score = np.round(rng.normal(size=80) + slopes[0] * width + slopes[1] * start)
    return start.astype(np.int32), (start + width).astype(np.int32), score


def literal(*columns):
    rows = set(zip(*columns, strict=True))
    return {
        (a, b, score)
        for a, b, score in rows
        if not any(c >= a and d <= b and s <= score for c, d, s in rows - {(a, b, score)})
    }


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([6, 40, 2000]))
def test_an_observed_window_stays_if_it_holds_none_as_good(seed, widest):
    start, stop, score = windows(seed, widest)
    kept = keep_essential(ObservedWindows(start, stop, score, score))
    expected = sorted(literal(start, stop, score), key=lambda row: (row[1], -row[0]))
    assert list(zip(*kept[:3], strict=True)) == expected


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_each_permutation_keeps_its_own(seed):
    scored = PermutedWindows(np.arange(80, dtype=np.int32) % 3, *windows(seed, 40))
    scored = scored.take(np.unique(np.column_stack(scored[:3]), axis=0, return_index=True)[1])
    kept = scored.take(essential(scored))
    for number in range(3):
        own, expected = (part.take(part.permutation == number)[1:] for part in (kept, scored))
        assert set(zip(*own, strict=True)) == literal(*expected)
