"""This package declares the keys of a study file, with their types, units and defaults."""
