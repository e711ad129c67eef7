"""Multilevel Monte Carlo estimates a mean at T as that of a coarse level plus the differences of ever finer ones."""
