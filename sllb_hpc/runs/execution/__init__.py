"""These files run a job: its points, the loop on rank 0, the resolution check and the progress."""
