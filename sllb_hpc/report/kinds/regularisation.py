"""A regularisation study is reported as one sweep, whose levels are the values of ε."""

from sllb_hpc.report.figures.sweep import error_figures
from sllb_hpc.report.tables.sweep import sweep_tables

tables = sweep_tables
figures = error_figures
