"""A convergence study's report shows its strong and weak errors against the resolution, with their orders."""

from collections.abc import Iterator

from sllb_hpc.report.figures.style import Plot
from sllb_hpc.report.figures.sweep import error_figures, field_figures, wants_weak_errors, weak_figures
from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.tables.means import answer_table, final_tables
from sllb_hpc.report.tables.sweep import sweep_tables
from sllb_hpc.report.tables.table import Table


def tables(contents: Contents) -> Iterator[Table]:
    """Yield the tables. Without observables, the energy shows how far the reference itself is from the equation."""
    yield from answer_table(contents, contents.observables)
    yield from sweep_tables(contents)
    if not contents.observables:
        yield from answer_table(contents, ["energy"])
    yield from final_tables(contents, contents.observables or ["energy"])


def figures(contents: Contents) -> Iterator[Plot]:
    strong = [*error_figures(contents), *field_figures(contents)]
    weak = list(weak_figures(contents))
    ordered = weak + strong if wants_weak_errors(contents) else strong + weak
    yield from ordered
