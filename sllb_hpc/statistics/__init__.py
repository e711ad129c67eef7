"""These statistics merge, so any grouping of the paths, in any order, gives the same result up to rounding."""
