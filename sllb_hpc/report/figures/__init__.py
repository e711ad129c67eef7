"""Several kinds of study share these figures."""
