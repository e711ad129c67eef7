"""A loop study follows a minimum of the free energy through a sequence of applied fields."""
