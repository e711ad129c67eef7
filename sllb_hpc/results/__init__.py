"""This package holds a run's results, on disk and as users get them. Nothing here needs MPI or DOLFINx."""
