"""Pictures of the magnetisation: snapshots, and a movie of one path."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sllb_hpc.report.contents import Contents
from sllb_hpc.report.raster import raster
from sllb_hpc.report.role import Role
from sllb_hpc.report.slices import middle_slice
from sllb_hpc.report.style import Movie, Plot, colour_scale, legend_below, panels

type Painter = Callable[[int], list[Any]]  # shows the field of a time's number, and returns what it changed

_MOST_TIMES = 6
_MOST_FRAMES = 80
_ARROWS_ACROSS = 10
_SHORTEST_ARROW = 0.3  # of the longest that there can be. A shorter one is a speck
_FEWEST_ARROWS = 0.25  # of the places, at some time. Fewer are mostly noise


def _spread(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


class _Canvas:
    """Component curves on a line. On a plane, the z component in colour and those in the plane as arrows."""

    def __init__(self, contents: Contents, fields: np.ndarray, across: int | None = None) -> None:
        """A solid is shown on its middle plane across an axis."""
        results, names = contents.results, contents.names
        self._axes, self._place = list(map(names.coordinate, results.axes)), ""
        points, self._cells, self._fields = results["points"], results["cells"], fields
        if across is not None:
            points, self._cells, sampling, level = middle_slice(points, self._cells, across)
            self._place = f"The slice at {self._axes.pop(across).valued(float(f'{level:.4g}'))}. ".replace("$", "")
            self._fields = np.array([sampling @ each for each in fields])
        self._points, self._notation = self._axes[0].scaled(points), names.notation
        self._reach = float(np.abs(fields).max()) or 1.0
        self._is_present = np.abs(self._fields).max(axis=(0, 1)) > 1e-11 * self._reach
        self.is_zero, self._on_line = not self._is_present.any(), len(self._axes) == 1
        if not self._on_line:
            self._colours, self._raster = (
                colour_scale("RdBu_r", -self._reach, self._reach),
                raster(self._points, self._cells),
            )
            self._sites, self._at_sites = self._raster.lattice(_ARROWS_ACROSS)
            self._in_plane = ["xyz".index(axis.key) for axis in self._axes]
            # Arrows along z alone would repeat the colour.
            across_z = [index for index in self._in_plane if index != 2]
            most = max(self._is_long(self._at_sites @ each[:, across_z]).sum() for each in self._fields)
            self._has_arrows = bool(most > _FEWEST_ARROWS * len(self._sites))

    def _is_long(self, arrows: np.ndarray) -> np.ndarray:
        return np.linalg.norm(arrows, axis=1) >= _SHORTEST_ARROW * self._reach

    def _arrows(self, u: np.ndarray) -> np.ma.MaskedArray:
        parts = self._at_sites @ u[:, self._in_plane]
        return np.ma.masked_array(parts.T, [~self._is_long(parts)] * 2)

    def _curves(self, axes: Any) -> Painter:
        x, order = self._points[:, 0], np.argsort(self._points[:, 0])
        lines = {
            index: axes.plot(x[order], 0 * x, style, color=f"C{index}", label=self._notation.components[index][1])[0]
            for index, style in enumerate(("--", ":", "-"))
            if self._is_present[index] or self.is_zero
        }
        axes.set(xlabel=self._axes[0].axis, ylim=(-1.05 * self._reach, 1.05 * self._reach))
        axes.set_ylabel(f"${self._notation.state}$")

        def paint(time: int) -> list[Any]:
            for index, line in lines.items():
                line.set_ydata(self._fields[time, order, index])
            return list(lines.values())

        return paint

    def _plane(self, axes: Any) -> Painter:
        sites, shades = self._sites.T, {"cmap": self._colours.cmap, "norm": self._colours.norm}
        image = self._raster.image(0 * self._points[:, 0])
        colours = axes.imshow(image, origin="lower", extent=self._raster.extent, interpolation="none", **shades)
        spacing = np.ptp(self._points, axis=0).max() / _ARROWS_ACROSS
        lengths = {"pivot": "middle", "angles": "xy", "units": "xy", "scale": self._reach / spacing}
        # White with a dark edge shows on every colour.
        look = {"width": spacing / 7, "headwidth": 3, "headlength": 2.4, "headaxislength": 2.2, "color": "white"}
        arrows = axes.quiver(
            *sites, *0 * sites, edgecolor="black", linewidth=0.5, visible=self._has_arrows, **lengths, **look
        )
        axes.set(xlabel=self._axes[0].axis, ylabel=self._axes[1].axis)
        axes.set(xlim=self._raster.extent[:2], ylim=self._raster.extent[2:])
        axes.grid(visible=False)

        def paint(time: int) -> list[Any]:
            colours.set_data(self._raster.image(self._fields[time, :, 2]))
            arrows.set_UVC(*self._arrows(self._fields[time]))
            return [colours, arrows]

        return paint

    def figure(self, count: int) -> tuple[Any, list[tuple[Any, Painter]]]:
        width, height = np.ptp(self._points, axis=0)[[0, -1]]
        tall = 2.8 if self._on_line else 0.9 + 2.4 * np.clip(height / width, 0.2, 1.3)
        columns, more = 2 if count == 4 else 3, count == 1
        figure, all_axes = panels(
            count, columns=columns, size=(3.5 + 1.6 * more + 0.4 * (columns == 2), tall + 0.7 * more)
        )
        painters = [(axes, (self._curves if self._on_line else self._plane)(axes)) for axes in all_axes]
        if self._on_line:
            legend_below(figure, all_axes[0])
        elif self._is_present[2]:
            figure.set_layout_engine("compressed")
            figure.colorbar(self._colours, ax=all_axes, label=self._notation.components[2][1], shrink=0.8)
        return figure, painters

    @property
    def caption(self) -> str:
        if self._on_line:
            zero = [
                name for (name, _), shown in zip(self._notation.components, self._is_present, strict=True) if not shown
            ]
            return f"Each curve is one component of {self._notation.state}." + f" Zero: {', '.join(zero)}." * bool(zero)
        names = [name for name, _ in self._notation.components]
        colour = f"Colour shows {names[2]}." if self._is_present[2] else f"{names[2]} is zero."
        arrows = f" Arrows show ({', '.join(names[index] for index in self._in_plane)}), except where that is short."
        return self._place + colour + arrows * self._has_arrows


def _time_title(contents: Contents, index: int) -> str:
    return contents.names.time.valued(float(f"{contents.results['snapshot_time'][index]:.4g}"))


def _movie(contents: Contents, canvas: _Canvas, count: int) -> Movie:
    figure, ((axes, paint),) = canvas.figure(1)
    title = axes.set_title("t")

    def frames() -> Iterator[list[Any]]:
        for index in _spread(count, _MOST_FRAMES):
            title.set_text(_time_title(contents, index))
            yield [*paint(index), title]

    caption = f"Path {contents.results['field_path'][0]} over time. {canvas.caption}"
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
        canvas, shown = _Canvas(contents, fields, across), _spread(len(fields), _MOST_TIMES)
        figure, painters = canvas.figure(len(shown))
        for (axes, paint), index in zip(painters, shown, strict=True):
            paint(index)
            axes.set_title(_time_title(contents, index))
        repeats = name != chosen[0][0] and np.allclose(fields, chosen[0][2], rtol=1e-10, atol=0)
        file = name if across == cuts[0] else f"{name}-{results.axes[across]}"
        yield Plot(
            file, f"{subject}. {canvas.caption}", figure, Role.FILE if repeats or canvas.is_zero else Role.ANSWER
        )
        if name == "snapshots" and len(fields) > _MOST_TIMES and across == cuts[0]:
            yield _movie(contents, canvas, len(fields))
