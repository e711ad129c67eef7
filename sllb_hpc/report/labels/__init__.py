"""This package decides what a report shows, and what it calls each quantity."""
