"""The states that a material's paths start from."""
