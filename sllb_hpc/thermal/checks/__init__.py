"""These files examine a material before any path is run."""
