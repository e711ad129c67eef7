"""Each kind of study has a file of its name here, whose `tables` and `figures` come in the order of the page."""

import importlib
from types import ModuleType

from sllb_hpc.report.figures import rare_scan
from sllb_hpc.report.figures import scan as scan_figures
from sllb_hpc.report.figures.histories import history_figures
from sllb_hpc.report.figures.style import Movie, Plot
from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.tables import scan as scan_tables
from sllb_hpc.report.tables.means import resolution_table
from sllb_hpc.report.tables.table import Table
from sllb_hpc.results.headline import Summary


def _module(summary: Summary) -> ModuleType | None:
    """Return the module of a run's kind, or None while the run has nothing to show."""
    if not summary.keys() & {"final", "estimate", "eigenvalues", summary["kind"]}:
        return None
    return importlib.import_module(f"{__name__}.{summary['kind']}")


def tables(contents: Contents) -> list[Table]:
    module = scan_tables if "scan" in contents.summary else _module(contents.summary)
    if module is None:
        return []
    return [*module.tables(contents), *resolution_table(contents)]


def figures(contents: Contents) -> list[Plot | Movie]:
    of_scan = rare_scan if contents.summary["kind"] == "rare" else scan_figures
    module = of_scan if "scan" in contents.summary else _module(contents.summary)
    of_results = list(module.figures(contents)) if module else []
    return [*of_results, *history_figures(contents)]
