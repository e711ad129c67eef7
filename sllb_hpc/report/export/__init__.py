"""The files of a report, in the formats that other programs read."""
