"""Writes the report of a results folder, with its figures, tables and fields."""

import base64
import json
from typing import Any

import jinja2
import matplotlib
import numpy as np

from sllb_hpc.model.identity import flatten
from sllb_hpc.report import kinds, labels
from sllb_hpc.report.paraview import write_fields
from sllb_hpc.report.style import STYLE, Plot
from sllb_hpc.report.sweeps import order_table
from sllb_hpc.report.table import as_csv, as_latex, as_text
from sllb_hpc.results.report_files import remove_report
from sllb_hpc.results.results import Results
from sllb_hpc.results.sealed import replacing, write_text

_DOTS_PER_INCH = 160


def _save(plot: Plot, results: Results) -> dict[str, Any]:
    base = results.directory / "figures" / plot.name
    for form in ("pdf", "png"):
        with replacing(base.with_suffix(f".{form}")) as partial:
            plot.figure.savefig(partial, format=form, dpi=_DOTS_PER_INCH)
    image = base64.b64encode(base.with_suffix(".png").read_bytes()).decode()
    return {"name": plot.name, "caption": plot.caption, "image": image, "width": round(96 * plot.figure.get_figwidth())}


def _write_tables(results: Results) -> None:
    for table in [*kinds.shown_tables(results.summary), *order_table(results.summary)]:
        write_text(results.directory / f"{table.name}.csv", as_csv(table.columns, table.rows))
        write_text(results.directory / f"{table.name}.tex", as_latex(table))
    if series := [name for name in results if results.dims(name) == ("time",) and "energy_mean" in results]:
        rows = zip(*(results[name].tolist() for name in series), strict=True)
        write_text(results.directory / "series.csv", as_csv(series, rows))
    if "failures" in results.summary:
        rows_of_failures = (list(failure.values()) for failure in results.failures())
        write_text(results.directory / "failures.csv", as_csv(["path", "step", "reason"], rows_of_failures))


def write_report(results: Results) -> None:
    remove_report(results.directory)
    _write_tables(results)
    if "points" in results:
        write_fields(results)
    with matplotlib.rc_context(STYLE), np.errstate(all="ignore"):
        figures = [_save(plot, results) for plot in kinds.figures(results)]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("sllb_hpc.report", "."), autoescape=True, trim_blocks=True
    )
    templates.filters["cell"] = as_text
    tables = kinds.shown_tables(results.summary)
    page = templates.get_template("page.html").render(
        title=results.study["title"] or f"{results.summary['kind'].capitalize()} study",
        scheme=results.study["time"]["scheme"],
        summary=results.summary,
        figures=figures,
        tables=tables,
        symbols=labels.meanings(cell for table in tables for row in (table.columns, *table.rows) for cell in row),
        study=[
            (key, json.dumps(value, ensure_ascii=False))
            for key, value in flatten(results.study)
            if value not in (None, "")
        ],
        provenance=list(flatten(results.provenance)),
    )
    write_text(results.directory / "report.html", page)
