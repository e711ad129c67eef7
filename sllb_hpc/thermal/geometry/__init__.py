"""Where a magnet is: its sites and bonds, its regions, and each region's expressions on its share of the sites."""
