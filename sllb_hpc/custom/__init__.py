"""Schemes that users write in UFL: their registry, and from a function to a checked form. This needs no solver."""
