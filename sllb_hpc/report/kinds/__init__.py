"""One file for each kind of study, with its `tables` and its `figures`."""

import importlib
from types import ModuleType

from sllb_hpc.report import scan
from sllb_hpc.report.means import resolution_table
from sllb_hpc.report.style import Movie, Plot
from sllb_hpc.report.table import Summary, Table
from sllb_hpc.results.results import Results


def _module(summary: Summary) -> ModuleType | None:
    """None while the run has nothing to show."""
    if "scan" in summary:
        return scan
    if not summary.keys() & {"final", "estimate", "eigenvalues", summary["kind"]}:
        return None
    return importlib.import_module(f"{__name__}.{summary['kind']}")


def shown_tables(summary: Summary) -> list[Table]:
    return [*module.tables(summary), *resolution_table(summary)] if (module := _module(summary)) else []


def figures(results: Results) -> list[Plot | Movie]:
    return list(module.figures(results)) if (module := _module(results.summary)) else []
