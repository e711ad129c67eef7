"""The kinds of study: what each measures, which paths it wants, its summary and its check. `kind.py` has the parts."""
