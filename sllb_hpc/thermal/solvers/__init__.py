"""Two solvers move the magnetisation: Heun's method with its step limit, and a minimiser of the free energy."""
