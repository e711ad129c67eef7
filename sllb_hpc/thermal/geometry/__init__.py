"""This package says where a magnet is: its sites and bonds, its regions, and the values of each region's keys."""
