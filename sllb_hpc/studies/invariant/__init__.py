"""Long runs from several initial states, on independent paths."""
