"""There are three streams of random numbers. Each depends on the seed and the path alone, and must never change."""
