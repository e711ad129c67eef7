"""What can be done with a stored run without stepping it: reading it, summing it up and repeating a path."""
