"""The petsc engine: DOLFINx assembly, and KSP or SNES solves over a group of ranks."""
