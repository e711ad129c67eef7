"""Loading turns what a user typed into a study that is valid as a whole, and tells whether two studies are the same."""
