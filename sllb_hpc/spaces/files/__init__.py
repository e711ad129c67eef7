"""This package reads meshes from files. Each format has a reader, and `reading.py` checks what that gives."""
