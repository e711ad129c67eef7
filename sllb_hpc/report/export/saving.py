"""This saves a report's figures and tables as files."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from sllb_hpc.report.export.latex import as_latex
from sllb_hpc.report.export.spreadsheet import as_csv, unit_rows
from sllb_hpc.report.figures.style import Movie, Plot, sparse_ticks
from sllb_hpc.report.tables.table import Table
from sllb_hpc.results.own_files import OwnFiles
from sllb_hpc.results.results import Results

_DOTS_PER_INCH = 160


def _write_movie(movie: Movie, file: Path) -> None:
    """Write a movie as a GIF. Only what changes is drawn again for each frame."""
    canvas = FigureCanvasAgg(movie.figure)
    for artist in next(movie.frames()):
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(movie.figure.bbox)
    images = []
    for artists in movie.frames():
        canvas.restore_region(background)
        for artist in artists:
            movie.figure.draw_artist(artist)
        images.append(
            Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]).quantize(method=Image.Quantize.FASTOCTREE)
        )
    images[0].save(file, "GIF", save_all=True, append_images=images[1:], duration=max(60, 4000 // len(images)), loop=0)


def save_figure(plot: Plot | Movie, folder: Path) -> list[Path]:
    """Save a figure, and return its files. The last is the one for the page."""
    sparse_ticks(plot.figure)
    files = OwnFiles(folder)
    names = [f"figures/{plot.name}.{form}" for form in (["gif"] if isinstance(plot, Movie) else ["pdf", "png"])]
    for name in names:
        with files.creating(name) as partial:
            if isinstance(plot, Movie):
                _write_movie(plot, partial)
            else:
                plot.figure.savefig(partial, format=Path(name).suffix[1:], dpi=_DOTS_PER_INCH)
                plot.figure.set_layout_engine(None)  # the next format keeps this layout, which is slow to find
    return list(map(files.place_for, names))


def save_tables(tables: list[Table], results: Results) -> None:
    files = OwnFiles(results.directory)
    units: list[tuple[str, ...]] = []
    for table in tables:
        if "csv" in table.forms:
            files.write_text(f"{table.name}.csv", as_csv(table.columns, table.rows))
            units += unit_rows(table)
        if "tex" in table.forms:
            files.write_text(f"{table.name}.tex", as_latex(table))
    if series := [name for name in results if results.dims(name) == ("time",) and "energy_mean" in results]:
        rows = zip(*(results[name].tolist() for name in series), strict=True)
        files.write_text("series.csv", as_csv(series, rows))
        by_name = {name: results.units(name) for name in series}
        units += [("series.csv", name, "", unit or "unknown") for name, unit in by_name.items() if unit != ""]
    if units:
        files.write_text("units.csv", as_csv(["file", "column", "row", "unit"], units))
    if "failures" in results.summary:
        rows_of_failures = (list(failure.values()) for failure in results.failures())
        files.write_text("failures.csv", as_csv(["path", "step", "reason"], rows_of_failures))
