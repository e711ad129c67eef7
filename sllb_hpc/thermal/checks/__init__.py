"""What can be said of a material before any path is run."""
