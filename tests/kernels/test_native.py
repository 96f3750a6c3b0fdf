"""If a new numba or SciPy fails here, `_kernels/native.py` must follow it."""

import numba
import numpy as np
from scipy import special

from xcherry._kernels.native import add_gram, fortran_integers, gamma_tail, normal_quantile


def test_kernels_still_reach_scipy_s_special_functions():
    found = numba.njit(lambda: (normal_quantile(0.3), gamma_tail(2.5, 7.0)))()
    assert found == (special.ndtri(0.3), special.gammaincc(2.5, 7.0))


def test_kernels_still_reach_scipy_s_blas():
    run = numba.njit(lambda *arguments: add_gram(*arguments))
    x = np.arange(6.0).reshape(2, 3)
    for of_rows, sign, expected in (True, 1.0, x @ x.T), (False, -1.0, 1 - x.T @ x):
        out, size = np.ones((4, 4)), len(expected)
        run(x, of_rows, sign, out, fortran_integers())
        assert np.array_equal(np.tril(out[:size, :size]), np.tril(expected))
