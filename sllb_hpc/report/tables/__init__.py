"""The tables that several kinds of study share."""
