"""This gives all figures their common look."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from cycler import cycler

from sllb_hpc.report.role import Role

# The Okabe-Ito colours, which colour-blind readers can tell apart; markers keep them apart in grey.
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]),
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.25,
    "font.size": 10,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.usetex": False,
}
MARKERS = "os^Dv"
GUIDE = "0.4"


class Plot(NamedTuple):
    """A plot is a figure of the report, with its caption and its role."""

    name: str  # of its files
    caption: str
    figure: Any
    role: Role = Role.DIAGNOSTIC


class Movie(NamedTuple):
    """A movie is a figure of the report that is redrawn for each frame."""

    name: str
    caption: str
    figure: Any
    frames: Callable[[], Iterator[list[Any]]]  # changes the figure for each, and gives the artists that changed
    role: Role = Role.ANSWER


def panels(
    count: int, *, columns: int = 3, size: tuple[float, float] = (4.4, 3.5), **options: Any
) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure  # slow to load, and tables alone have no use for it

    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1, **options) for index in range(count)]


def numbers(values: Any) -> np.ndarray:
    """Convert to an array, with NaN for the summary's nulls."""
    return np.array(values, dtype=float)


def log_if_positive(axes: Any, values: Any) -> None:
    if (numbers(values) > 0).any():
        axes.set_yscale("log", nonpositive="mask")


def colour_scale(name: str, low: float, high: float) -> Any:
    from matplotlib import cm, colors

    return cm.ScalarMappable(colors.Normalize(low, high), name)


def shades(count: int) -> list[Any]:
    """Return colours for curves that have an order."""
    return [colour_scale("viridis", 0, count - 0.2).to_rgba(index) for index in range(count)]


def _legend_columns(names: list[str], inches: float) -> int:
    longest = max(len(re.sub(r"\\[a-z]+|[$_^{}]", "", name)) for name in names)
    return max(1, min(len(names), int(inches / (0.6 + 0.072 * longest))))


def _make_room(figure: Any, entries: int, columns: int) -> None:
    figure.set_figheight(figure.get_figheight() + 0.22 * -(-entries // columns))


def legend_under(axes: Any) -> None:
    """Put a legend under one panel. No legend stands inside a panel, where it could cross a curve."""
    from matplotlib.transforms import offset_copy

    inches = axes.figure.get_figwidth() / axes.get_subplotspec().get_geometry()[1]
    _, names = axes.get_legend_handles_labels()
    columns = _legend_columns(names, inches)
    if not any(panel.get_legend() for panel in axes.figure.axes):
        _make_room(axes.figure, len(names), columns)
    below = offset_copy(axes.transAxes, axes.figure, y=-0.5, units="inches")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=columns, columnspacing=1)


def legend_below(figure: Any, axes: Any) -> None:
    """Put one legend below all panels, from this panel's curves."""
    handles, names = axes.get_legend_handles_labels()
    columns = _legend_columns(names, figure.get_figwidth())
    figure.legend(handles, names, loc="outside lower center", ncols=columns)
    _make_room(figure, len(names), columns)


def sparse_ticks(figure: Any) -> None:
    """Keep no more labels along x than have room."""
    for axes in figure.axes:
        if axes.get_xscale() == "log":
            axes.tick_params("x", which="minor", labelbottom=False)
        elif type(axes.xaxis.get_major_locator()).__name__ == "AutoLocator":
            axes.locator_params("x", nbins=5)
