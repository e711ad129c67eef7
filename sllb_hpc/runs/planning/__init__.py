"""What is decided before a job steps: its points, their engines and teams of ranks, and their cost."""
