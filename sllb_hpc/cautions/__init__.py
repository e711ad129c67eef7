"""These are the warnings that a study can draw, as records, and the words in which users read them."""
