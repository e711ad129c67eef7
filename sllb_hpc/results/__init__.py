"""Stored results. Nothing here needs MPI or DOLFINx."""
