"""A scan of a rare event has figures of its own, since its estimates span many orders of magnitude."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sllb_hpc.report.figures.scan import along, draw_curves, is_text, varied_keys
from sllb_hpc.report.figures.style import GUIDE, Plot, legend_below, panels
from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.role import answer_if
from sllb_hpc.schema.kinds.rare import ESTIMATES

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _draw_brown(axes: Axes, contents: Contents, name: Name, keys: list[Name], x: np.ndarray) -> None:
    results = contents.results
    order = np.argsort(results[keys[0].key])
    lifetimes = along(results, name, keys, results["brown_lifetime"])
    values = lifetimes[order] ** (1 if name.key == "lifetime" else -1)
    axes.plot(x[order], values, "--", color=GUIDE, label="Brown's formula")


def _reciprocal(values: ArrayLike) -> np.ndarray:
    """Turn temperatures into the abscissae of an Arrhenius plot, or those back."""
    return np.divide(1000, values)


def _label_arrhenius(axes: Axes, x: np.ndarray) -> None:
    room = 0.05 * (np.ptp(x) or x.max())
    axes.set(xscale="linear", xlim=(max(x.min() - room, x.min() / 2), x.max() + room), xlabel="1000/$T$ (1/K)")
    axes.secondary_xaxis("top", functions=(_reciprocal, _reciprocal)).set_xlabel("$T$ (K)")


def figures(contents: Contents) -> Iterator[Plot]:
    results = contents.results
    keys = varied_keys(contents)
    keys.sort(key=lambda key: key.unit != "K")
    scanned = results[keys[0].key]
    x = None if is_text(scanned) else keys[0].scaled(scanned)
    is_arrhenius = x is not None and "lifetime" in results and keys[0].shown.name == "K" and x.min() > 0
    if is_arrhenius:
        x = _reciprocal(scanned)
    for key in reversed(ESTIMATES):
        if key not in results or not np.isfinite(results[key]).any():
            continue
        name = contents.names.quantity(key)
        figure, (axes,) = panels(1, size=(5.6, 4.0))
        draw_curves(axes, contents, name, keys, x)
        axes.set_yscale("log")
        if len(axes.containers) == 1:
            axes.containers[0].set_label("estimate")
        if x is not None and "brown_lifetime" in results:
            _draw_brown(axes, contents, name, keys, x)
        if is_arrhenius:
            _label_arrhenius(axes, _reciprocal(scanned))
        if len(axes.get_legend_handles_labels()[1]) > 1:
            legend_below(figure, axes)
        caption = f"The {key} of the event over the scan. Bars are 95% intervals, of sampling alone."
        if np.isnan(results[key]).any():
            caption += " A point at which no population reached the event is left out."
        yield Plot(f"scan-{key}", caption, figure, answer_if(key != "rate"))
