"""This package has the paper's equation: its terms, their weights, and its matrices on a space. `schemes` steps it."""
