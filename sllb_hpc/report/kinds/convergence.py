"""The tables and figures of a convergence study."""

from collections.abc import Iterator

from sllb_hpc.report.means import final_table
from sllb_hpc.report.style import Plot
from sllb_hpc.report.sweeps import error_figures, sweep_tables, weak_figures
from sllb_hpc.report.table import Summary, Table
from sllb_hpc.results.results import Results


def tables(summary: Summary) -> Iterator[Table]:
    yield from sweep_tables(summary)
    yield from final_table(summary)


def figures(results: Results) -> Iterator[Plot]:
    yield from error_figures(results)
    yield from weak_figures(results)
