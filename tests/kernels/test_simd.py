"""If a new numba or llvmlite fails here, `_kernels/simd.py` must follow it."""

import numba
import numpy as np

from xcherry._kernels.simd import LANES, first, load, multiply_add, spread, store, total


def test_numba_still_compiles_each_vector_instruction_to_what_numpy_computes():
    @numba.njit
    def run(x, out):
        vector = multiply_add(spread(3.0), load(x, 1), load(x, 5))
        store(out, 2, first(vector, 5))
        return total(vector)

    x, out = np.arange(2.0 * LANES) ** 2, np.full(LANES + 3, -1.0)
    expected = 3 * x[1 : 1 + LANES] + x[5 : 5 + LANES]
    assert run(x.reshape(2, LANES), out) == expected.sum()
    assert out.tolist() == [-1, -1, *expected[:5], *[0] * (LANES - 5), -1]
