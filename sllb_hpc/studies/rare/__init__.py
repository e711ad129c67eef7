"""A rare study follows populations of weighted paths, and resamples them by the weighted ensemble method."""
