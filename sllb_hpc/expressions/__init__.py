"""The language of a study's numbers and formulas, with its units. A text is parsed, and never run as Python."""
