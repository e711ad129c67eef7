"""This package makes the states that a material's paths start from."""
