"""One file for each kind of study: what a path measures, and how measurements become a summary."""
