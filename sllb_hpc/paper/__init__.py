"""The paper's equation: its terms and their weights, and its matrices on a space. `schemes` steps it."""
