"""The tables and figures of an ensemble study."""

from collections.abc import Iterator

from sllb_hpc.report.bounds import bound_tables
from sllb_hpc.report.fields import field_figures
from sllb_hpc.report.means import final_table
from sllb_hpc.report.series import draw_series
from sllb_hpc.report.style import Plot, panels
from sllb_hpc.report.table import Summary, Table
from sllb_hpc.results.results import Results


def tables(summary: Summary) -> Iterator[Table]:
    yield from final_table(summary)
    yield from bound_tables(summary)


def figures(results: Results) -> Iterator[Plot]:
    figure, (axes,) = panels(1, size=(6.2, 3.9))
    draw_series(axes, results, "energy")
    axes.legend()
    yield Plot("energy", "The energy over time.", figure)
    figure, both = panels(2)
    for axes, name in zip(both, ("l2_squared", "grad_squared"), strict=True):
        draw_series(axes, results, name)
    yield Plot("norms", "The squared norms over time: the mean, one standard deviation and sample paths.", figure)
    yield from field_figures(results)
