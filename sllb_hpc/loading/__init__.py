"""From what a user typed to a study that is valid as a whole, and whether two such studies are the same."""
