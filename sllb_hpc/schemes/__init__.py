"""The paper's schemes are written here once for both engines, with the system and the levels of its equation."""
