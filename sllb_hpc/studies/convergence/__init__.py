"""Strong and weak errors, and their orders, against a reference level on the same Brownian paths."""
