"""The resolution check: how far a run's means are from the equation's."""
