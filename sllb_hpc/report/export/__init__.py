"""This package writes the files of a report, in the formats that other programs read."""
