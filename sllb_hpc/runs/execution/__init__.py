"""A job as it runs: its points, the loop on rank 0, the resolution check and the progress."""
