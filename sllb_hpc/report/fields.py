"""Snapshots of the magnetisation: arrows coloured by magnitude."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sllb_hpc.report.style import Plot, colour_scale, panels
from sllb_hpc.results.results import Results

_MOST_TIMES = 6
_ARROWS_ACROSS = 17


def _thinned(points: np.ndarray) -> np.ndarray:
    """At most one vertex near each point of a coarse lattice, whose spacing is a multiple of a regular mesh's."""
    cells = len(points) ** (1 / points.shape[1]) - 1
    spacings = cells / np.ceil(cells / (_ARROWS_ACROSS - 1)) if cells > _ARROWS_ACROSS - 1 else 1e3
    lattice = (points - points.min(axis=0)) / np.ptp(points, axis=0).max() * spacings
    nearest_first = np.argsort(np.abs(lattice - lattice.round()).sum(axis=1), kind="stable")
    return nearest_first[np.unique(lattice.round()[nearest_first], axis=0, return_index=True)[1]]


def _arrows_on_line(axes: Any, x: np.ndarray, u: np.ndarray, colours: Any) -> None:
    reach, shades = 0.3 * np.ptp(x), colours.to_rgba(np.linalg.norm(u, axis=1))
    arrows = u * reach / (colours.norm.vmax or 1)
    axes.plot(np.sort(x), 0 * x, 0 * x, color="0.6", linewidth=0.8)
    # Matplotlib draws all shafts first, then each arrow's two barbs.
    axes.quiver(x, 0 * x, 0 * x, *arrows.T, colors=np.vstack([shades, shades, shades]), arrow_length_ratio=0.25)
    axes.set(
        xlim=(x.min(), x.max()),
        ylim=(-reach, reach),
        zlim=(-reach, reach),
        yticks=[],
        zticks=[],
        xticks=[x.min(), x.max()],
    )
    axes.set_xlabel("x, $u_1$", labelpad=-4)
    axes.set_ylabel("$u_2$", labelpad=-12)
    axes.set_zlabel("$u_3$", labelpad=-12)
    axes.set_box_aspect((1, 0.6, 0.6), zoom=1.05)


def _arrows_on_plane(axes: Any, points: np.ndarray, u: np.ndarray, colours: Any) -> None:
    scale = (colours.norm.vmax or 1) * _ARROWS_ACROSS / (1.5 * np.ptp(points, axis=0).max())
    shades = colours.to_rgba(np.linalg.norm(u, axis=1))
    axes.quiver(
        *points.T, *u[:, :2].T, color=shades, pivot="middle", angles="xy", scale_units="xy", scale=scale, width=0.008
    )
    axes.set(aspect="equal", xlabel="x", ylabel="y")
    axes.grid(visible=False)


def field_figures(results: Results) -> Iterator[Plot]:
    chosen = [("snapshots", f"Path {results['field_path'][0]}", results["fields"][0])] if "fields" in results else []
    chosen += [("mean-field", "The ensemble mean", results["field_mean"])] if "field_mean" in results else []
    for name, subject, fields in chosen:
        points, times = results["points"], results["snapshot_time"]
        shown, vertices = (np.unique(np.linspace(0, len(times) - 1, _MOST_TIMES).round().astype(int)), _thinned(points))
        on_line = points.shape[1] == 1
        colours = colour_scale("plasma", 0, np.linalg.norm(fields[shown], axis=2).max())
        options = {"projection": "3d"} if on_line else {}
        figure, all_axes = panels(
            len(shown), columns=2 if len(shown) == 4 else 3, size=(4, 3.1 if on_line else 3.6), **options
        )
        for axes, index in zip(all_axes, shown, strict=True):
            if on_line:
                _arrows_on_line(axes, points[vertices, 0], fields[index, vertices], colours)
            else:
                _arrows_on_plane(axes, points[vertices], fields[index, vertices], colours)
            axes.set_title(f"t = {times[index]:g}")
        figure.colorbar(colours, ax=all_axes, label="|u|", shrink=0.7)
        arrows = "Arrows show u" if on_line else "Arrows show the in-plane part of u"
        yield Plot(name, f"{subject}. {arrows}, and their colour its whole magnitude.", figure)
