"""What a report shows, and what it calls each quantity."""
