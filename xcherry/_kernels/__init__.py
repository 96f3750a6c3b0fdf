"""What compiled code is built from: numba's options, vectors, sums and calls into SciPy."""
