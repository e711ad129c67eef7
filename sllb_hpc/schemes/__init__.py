"""Time-stepping schemes, written once for both engines, and the levels of a study."""
