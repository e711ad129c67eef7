"""Multilevel Monte Carlo for the mean of a quantity at T."""
