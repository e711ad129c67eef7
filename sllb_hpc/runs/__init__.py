"""Whole jobs: running, resuming, merging and reading a study."""
