"""Several kinds of study share these tables."""
