"""What moves the magnetisation: Heun's method with its step limit, and the minimisation of the free energy."""
