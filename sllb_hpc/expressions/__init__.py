"""This is the language of a study's numbers, formulas and units. A text is parsed, and never run as Python."""
