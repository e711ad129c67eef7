"""This package lets Numba kernels step eight sample paths in the lanes of one vector register."""
