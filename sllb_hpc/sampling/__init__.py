"""Sharing paths among groups of ranks, and gathering what they find."""
