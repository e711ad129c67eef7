"""The three streams of random numbers. Each depends on the seed and the path's number alone, and must never change."""
