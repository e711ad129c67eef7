"""This package does whole jobs: it runs, resumes, merges and reads a study."""
