"""Meshes, finite element spaces, norms and transfer between levels. Serial, and shared by the engines."""
