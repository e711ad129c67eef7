"""This package solves eight sparse systems of 3 × 3 blocks at once, and assumes nothing of them but their pattern."""
