"""These files work on a stored run without stepping it: they read it, sum it up and prepare to repeat a path."""
