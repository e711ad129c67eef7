"""The tables and figures of a regularisation study."""

from sllb_hpc.report.figures.sweep import error_figures
from sllb_hpc.report.tables.sweep import sweep_tables

tables = sweep_tables
figures = error_figures
