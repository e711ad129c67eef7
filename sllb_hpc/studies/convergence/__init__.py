"""A convergence study finds strong and weak errors and their orders, against a reference on the same Brownian paths."""
