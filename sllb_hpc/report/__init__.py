"""Figures, tables and the HTML page. This reads results and nothing else."""
