"""The common look of the figures."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from cycler import cycler

# The Okabe-Ito colours, which colour-blind readers can tell apart; markers keep them apart in grey.
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]),
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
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
    name: str  # of its files
    caption: str
    figure: Any


class Movie(NamedTuple):
    name: str
    caption: str
    figure: Any
    frames: Callable[[], Iterator[list[Any]]]  # changes the figure for each, and gives the artists that changed


def panels(
    count: int, *, columns: int = 3, size: tuple[float, float] = (4.4, 3.5), **options: Any
) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure  # slow to load, and tables alone have no use for it

    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1, **options) for index in range(count)]


def numbers(values: Any) -> np.ndarray:
    """With NaN for the summary's nulls."""
    return np.array(values, dtype=float)


def log_if_positive(axes: Any, values: Any) -> None:
    if (numbers(values) > 0).any():
        axes.set_yscale("log", nonpositive="mask")


def colour_scale(name: str, low: float, high: float) -> Any:
    from matplotlib import cm, colors

    return cm.ScalarMappable(colors.Normalize(low, high), name)


def legend_below(figure: Any, axes: Any) -> None:
    handles, names = axes.get_legend_handles_labels()
    columns = max(1, min(len(names), int(figure.get_figwidth() / (0.6 + 0.075 * max(map(len, names))))))
    figure.legend(handles, names, loc="outside lower center", ncols=columns)
    figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(names) // columns))


def sparse_ticks(figure: Any) -> None:
    """No more labels along x than have room."""
    for axes in figure.axes:
        if axes.get_xscale() == "log":
            axes.tick_params("x", which="minor", labelbottom=False)
        elif type(axes.xaxis.get_major_locator()).__name__ == "AutoLocator":
            axes.locator_params("x", nbins=5)
