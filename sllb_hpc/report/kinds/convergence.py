"""The tables and figures of a convergence study."""

from collections.abc import Iterator

from sllb_hpc.report.means import final_table
from sllb_hpc.report.sweeps import error_figures, sweep_tables
from sllb_hpc.report.table import Summary, Table


def tables(summary: Summary) -> Iterator[Table]:
    yield from sweep_tables(summary)
    yield from final_table(summary)


figures = error_figures
