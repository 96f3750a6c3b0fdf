"""Test statistics and p-values of sets of positions. `xcherry.localtests` has the public ones."""

# The region search is compiled for these tests' bounds. Importing them here makes its cached code
# depend on their source (see `_kernels/jit.py`).
import xcherry.statistics.builtin
import xcherry.statistics.custom  # noqa: F401
