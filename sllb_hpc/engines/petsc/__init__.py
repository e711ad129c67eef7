"""The petsc engine assembles with DOLFINx, and solves with KSP or SNES over a group of ranks."""
