"""Writes the report of a results folder, with its figures, tables and fields."""

import base64
import json
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from sllb_hpc.loading.shorthands import flatten
from sllb_hpc.report import kinds, labels
from sllb_hpc.report.inputs import understood
from sllb_hpc.report.paraview import write_fields
from sllb_hpc.report.style import STYLE, Movie, Plot, sparse_ticks
from sllb_hpc.report.sweeps import order_table
from sllb_hpc.report.table import as_csv, as_latex, as_text
from sllb_hpc.results.report_files import remove_report
from sllb_hpc.results.results import Results, facts_of
from sllb_hpc.schema.study import equation_in
from sllb_hpc.sealed import replacing, write_text

_DOTS_PER_INCH = 160


def _write_movie(movie: Movie, file: Path) -> None:
    """Only what changes is drawn again for each frame."""
    canvas = FigureCanvasAgg(movie.figure)
    for artist in next(movie.frames()):
        artist.set_animated(True)
    canvas.draw()
    background, images = canvas.copy_from_bbox(movie.figure.bbox), []
    for artists in movie.frames():
        canvas.restore_region(background)
        for artist in artists:
            movie.figure.draw_artist(artist)
        images.append(
            Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]).quantize(method=Image.Quantize.FASTOCTREE)
        )
    images[0].save(file, "GIF", save_all=True, append_images=images[1:], duration=max(60, 4000 // len(images)), loop=0)


def _save(plot: Plot | Movie, results: Results) -> dict[str, Any]:
    sparse_ticks(plot.figure)
    labels.scale_ticks(plot.figure)
    forms = ("gif",) if isinstance(plot, Movie) else ("pdf", "png")
    for form in forms:
        with replacing(file := results.directory / "figures" / f"{plot.name}.{form}") as partial:
            if isinstance(plot, Movie):
                _write_movie(plot, partial)
            else:
                plot.figure.savefig(partial, format=form, dpi=_DOTS_PER_INCH)
    image, width = base64.b64encode(file.read_bytes()).decode(), round(96 * plot.figure.get_figwidth())
    return {"name": plot.name, "caption": plot.caption, "forms": forms, "image": image, "width": width}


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
    if "points" in results and results.axes:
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
        scheme=", ".join(results.study.get("scan", {}).get("time.scheme", [results.study["time"]["scheme"]]))
        + " scheme",
        summary=results.summary,
        inputs=understood(results.study, facts_of(results).ranges),
        figures=figures,
        tables=tables,
        symbols=labels.meanings(
            (cell for table in tables for row in (table.columns, *table.rows) for cell in row), results.study
        ),
        study=[
            (key, json.dumps(value, ensure_ascii=False))
            for key, value in flatten(results.study)
            if value not in (None, "", [])
            and key not in ("as_written", "as_read", f"{equation_in(results.study).key}.initial.values")
        ],
        provenance=list(flatten(results.provenance)),
    )
    write_text(results.directory / "report.html", page)
