"""Rare events, by populations of paths that are resampled as they go."""
