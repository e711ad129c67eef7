"""The temperatures of the electrons and of the lattice. The magnet gives no heat back, so they serve all paths."""
