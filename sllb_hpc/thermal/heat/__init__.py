"""The two-temperature model is solved here. The magnet gives no heat back, so one solution serves all paths."""
