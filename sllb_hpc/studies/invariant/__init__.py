"""An invariant study averages long runs over time. Its paths are independent, and begin at several initial states."""
