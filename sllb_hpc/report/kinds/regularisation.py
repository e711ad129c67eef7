"""The tables and figures of a regularisation study."""

from sllb_hpc.report.sweeps import error_figures, sweep_tables

tables, figures = sweep_tables, error_figures
