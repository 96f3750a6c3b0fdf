import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from xcherry.procedures.discover.screen import PermutedContrasts


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    n=st.sampled_from([12, 200, 2000]),
    d=st.sampled_from([1, 1, 2, 9]),
    scale=st.sampled_from([1e-100, 1e-20, 1, 1e30]),
    drift=st.sampled_from([0, 1, 1e4]),
)
def test_the_screen_passes_a_product_that_just_reaches_its_limit(seed, n, d, scale, drift):
    rng, count = np.random.default_rng(seed), 300 // d
    contrasts = np.ascontiguousarray(np.linalg.qr(rng.normal(size=(count, n, d)))[0].mT)
    steps = rng.normal(size=(60, n))
    steps[:20] += drift * contrasts[0, 0]
    rows, lo = scale * np.cumsum(steps, axis=0), rng.integers(50, size=40)
    hi = lo + rng.integers(1, 10, 40)
    squares = np.sum((contrasts @ (rows[hi] - rows[lo]).T) ** 2, axis=1).T
    least = np.sort(squares, axis=1)[:, -5]
    found = np.full(squares.shape, np.nan)
    for window, permutation, square in PermutedContrasts(contrasts).reaching(rows, lo, hi, least):
        found[window, permutation] = square
    wanted = squares >= least[:, None]
    np.testing.assert_allclose(found[wanted], squares[wanted], rtol=1e-9)
