"""Test statistics and p-values of sets of positions. `xcherry.localtests` has the public ones."""
