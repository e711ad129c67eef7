"""The problem as the user states it: the study file, its expressions and the Brownian paths."""
