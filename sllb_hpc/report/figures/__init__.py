"""The figures that several kinds of study share."""
