"""Eight sample paths in the lanes of one vector register, for Numba kernels."""
