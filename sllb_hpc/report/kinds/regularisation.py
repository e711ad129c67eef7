"""The tables and figures of a regularisation study."""

from sllb_hpc.report.sweep_figures import error_figures
from sllb_hpc.report.sweep_tables import sweep_tables

tables, figures = sweep_tables, error_figures
