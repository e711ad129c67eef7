"""Each kind of study says what it measures, which paths it wants, and how it is summed up. See `kind.py`."""
