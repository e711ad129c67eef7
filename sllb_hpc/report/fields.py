"""Pictures of the magnetisation: snapshots, and a movie of one path."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from sllb_hpc.report.canvas import Canvas, Line, Plane
from sllb_hpc.report.contents import Contents
from sllb_hpc.report.role import Role
from sllb_hpc.report.slices import middle_slice
from sllb_hpc.report.style import Movie, Plot

_MOST_TIMES = 6
_MOST_FRAMES = 80


def _spread(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def _canvas(contents: Contents, fields: np.ndarray, across: int | None) -> tuple[Canvas, str]:
    """A solid is shown on its middle plane across an axis, which the text names."""
    results, notation = contents.results, contents.names.notation
    axes, points, cells = list(map(contents.names.coordinate, results.axes)), results["points"], results["cells"]
    if len(axes) == 1:
        return Line(notation, axes, points, fields), ""
    if across is None:
        return Plane(notation, axes, points, fields, cells, "xyz".index(*{*"xyz"} - {*results.axes})), ""
    points, cells, sampling, level = middle_slice(points, cells, across)
    place = f"The slice at {axes.pop(across).valued(float(f'{level:.4g}'))}. ".replace("$", "")
    return Plane(notation, axes, points, np.array([sampling @ each for each in fields]), cells, 2), place


def _time_title(contents: Contents, index: int) -> str:
    return contents.names.time.valued(float(f"{contents.results['snapshot_time'][index]:.4g}"))


def _movie(contents: Contents, canvas: Canvas, place: str, count: int) -> Movie:
    figure, ((axes, paint),) = canvas.figure(1)
    title = axes.set_title("t")

    def frames() -> Iterator[list[Any]]:
        for index in _spread(count, _MOST_FRAMES):
            title.set_text(_time_title(contents, index))
            yield [*paint(index), title]

    caption = f"Path {contents.results['field_path'][0]} over time. {place}{canvas.caption}"
    return Movie("movie", caption, figure, frames, Role.FILE if canvas.is_zero else Role.ANSWER)


def field_figures(contents: Contents) -> Iterator[Plot | Movie]:
    results = contents.results
    chosen = [("snapshots", f"Path {results['field_path'][0]}", results["fields"][0])] if "fields" in results else []
    chosen += [("mean-field", "The ensemble mean", results["field_mean"])] if "field_mean" in results else []
    if not results.axes:  # a grain
        return
    # A solid is cut across each axis, the shortest first, which is a film's own plane.
    sides = np.ptp(results["points"], axis=0) if chosen else np.zeros(0)
    cuts = (2 - np.argsort(sides[::-1], kind="stable")).tolist() if len(sides) == 3 else [None]
    for (name, subject, fields), across in itertools.product(chosen, cuts):
        (canvas, place), shown = _canvas(contents, fields, across), _spread(len(fields), _MOST_TIMES)
        figure, painters = canvas.figure(len(shown))
        for (axes, paint), index in zip(painters, shown, strict=True):
            paint(index)
            axes.set_title(_time_title(contents, index))
        repeats = name != chosen[0][0] and np.allclose(fields, chosen[0][2], rtol=1e-10, atol=0)
        file = name if across == cuts[0] else f"{name}-{results.axes[across]}"
        yield Plot(
            file, f"{subject}. {place}{canvas.caption}", figure, Role.FILE if repeats or canvas.is_zero else Role.ANSWER
        )
        if name == "snapshots" and len(fields) > _MOST_TIMES and across == cuts[0]:
            yield _movie(contents, canvas, place, len(fields))
