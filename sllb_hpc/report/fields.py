"""Pictures of the magnetisation: snapshots, and a movie of one path."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sllb_hpc.report import labels
from sllb_hpc.report.slices import middle_slice
from sllb_hpc.report.style import Movie, Plot, colour_scale, legend_below, panels
from sllb_hpc.results.results import Results

type Painter = Callable[[np.ndarray], list[Any]]  # shows a field (vertex, 3), and returns what it changed

_MOST_TIMES = 6
_MOST_FRAMES = 80
_ARROWS_ACROSS = 15


def _spread(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def _thinned(points: np.ndarray) -> np.ndarray:
    """At most one vertex near each point of a coarse lattice."""
    lattice = (points - points.min(axis=0)) / np.ptp(points, axis=0).max() * (_ARROWS_ACROSS + 1)
    nearest_first = np.argsort(np.abs(lattice - lattice.round()).sum(axis=1), kind="stable")
    return nearest_first[np.unique(lattice.round()[nearest_first], axis=0, return_index=True)[1]]


class _Canvas:
    """Component curves on a line. On a plane, u₃ in colour and the other two components as arrows."""

    def __init__(self, results: Results, fields: np.ndarray, across: int | None = None) -> None:
        """A solid is shown on its middle plane across an axis."""
        self._study, self._axes, self._place = results.study, results.axes, ""
        self._points, self._cells, self._sampling = results["points"], results["cells"], None
        if across is not None:
            self._points, self._cells, self._sampling, level = middle_slice(self._points, self._cells, across)
            self._place = f"The slice at {labels.valued(self._axes[across], level, self._study)}. "
            self._axes = self._axes.replace(self._axes[across], "")
        self._reach = float(np.abs(fields).max()) or 1.0
        self._colours = colour_scale("RdBu_r", -self._reach, self._reach)
        self.on_line = self._points.shape[1] == 1

    def _curves(self, axes: Any) -> Painter:
        x, order = self._points[:, 0], np.argsort(self._points[:, 0])
        lines = [
            axes.plot(x[order], 0 * x, style, label=f"$u_{c}$")[0]
            for c, style in zip("123", ("--", ":", "-"), strict=True)
        ]
        axes.set(xlabel=labels.axis(self._axes, self._study), ylim=(-1.05 * self._reach, 1.05 * self._reach))

        def paint(u: np.ndarray) -> list[Any]:
            for line, values in zip(lines, u[order].T, strict=True):
                line.set_ydata(values)
            return lines

        return paint

    def _plane(self, axes: Any) -> Painter:
        points, shown = self._points, _thinned(self._points)
        shades = {"cmap": self._colours.cmap, "norm": self._colours.norm, "shading": "gouraud", "rasterized": True}
        colours = axes.tripcolor(*points.T, self._cells, np.zeros(len(points)), **shades)
        scale = self._reach * _ARROWS_ACROSS / np.ptp(points, axis=0).max()
        arrows = axes.quiver(
            *points[shown].T,
            *0 * points[shown].T,
            pivot="middle",
            angles="uv",
            scale_units="x",
            scale=scale,
            width=0.006,
            minlength=0,
        )
        axes.set(
            aspect="equal",
            xlabel=labels.axis(self._axes[0], self._study),
            ylabel=labels.axis(self._axes[1], self._study),
        )
        axes.margins(0)
        axes.grid(visible=False)

        def paint(u: np.ndarray) -> list[Any]:
            u = u if self._sampling is None else self._sampling @ u
            colours.set_array(u[:, 2])
            arrows.set_UVC(*u[shown, :2].T)
            return [colours, arrows]

        return paint

    def figure(self, count: int) -> tuple[Any, list[tuple[Any, Painter]]]:
        width, height = np.ptp(self._points, axis=0)[[0, -1]]
        tall = 3.0 if self.on_line else 0.9 + 2.7 * np.clip(height / width, 0.2, 1.3)
        figure, all_axes = panels(
            count, columns=2 if count == 4 else 3, size=(3.9 + 1.2 * (count == 1), tall + 0.5 * (count == 1))
        )
        painters = [(axes, (self._curves if self.on_line else self._plane)(axes)) for axes in all_axes]
        if self.on_line:
            legend_below(figure, all_axes[0])
        else:
            figure.colorbar(self._colours, ax=all_axes, label="$u_3$", shrink=0.8)
        return figure, painters

    @property
    def caption(self) -> str:
        plane = f"{self._place}Colour shows u₃, and arrows show (u₁, u₂)."
        return "Each curve is one component of u." if self.on_line else plane


def _movie(results: Results, canvas: _Canvas, fields: np.ndarray) -> Movie:
    figure, ((axes, paint),) = canvas.figure(1)
    title = axes.set_title("t")

    def frames() -> Iterator[list[Any]]:
        for index in _spread(len(fields), _MOST_FRAMES):
            title.set_text(labels.valued("t", results["snapshot_time"][index], results.study))
            yield [*paint(fields[index]), title]

    return Movie("movie", f"Path {results['field_path'][0]} over time. {canvas.caption}", figure, frames)


def field_figures(results: Results) -> Iterator[Plot | Movie]:
    chosen = [("snapshots", f"Path {results['field_path'][0]}", results["fields"][0])] if "fields" in results else []
    chosen += [("mean-field", "The ensemble mean", results["field_mean"])] if "field_mean" in results else []
    if not results.axes:  # a grain
        return
    # A solid is cut across each axis, the shortest first, which is a film's own plane.
    sides = np.ptp(results["points"], axis=0) if chosen else np.zeros(0)
    cuts = (2 - np.argsort(sides[::-1], kind="stable")).tolist() if len(sides) == 3 else [None]
    for (name, subject, fields), across in itertools.product(chosen, cuts):
        canvas, shown = _Canvas(results, fields, across), _spread(len(fields), _MOST_TIMES)
        figure, painters = canvas.figure(len(shown))
        for (axes, paint), index in zip(painters, shown, strict=True):
            paint(fields[index])
            axes.set_title(labels.valued("t", results["snapshot_time"][index], results.study))
        yield Plot(
            name if across == cuts[0] else f"{name}-{results.axes[across]}", f"{subject}. {canvas.caption}", figure
        )
        if name == "snapshots" and len(fields) > _MOST_TIMES and across == cuts[0]:
            yield _movie(results, canvas, fields)
