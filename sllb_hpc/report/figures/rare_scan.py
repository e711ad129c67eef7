"""The figures of a scan of a rare event. Its estimates span many orders of magnitude."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sllb_hpc.report.figures.scan import along, draw_curves, is_text, varied_keys
from sllb_hpc.report.figures.style import GUIDE, Plot, legend_below, panels
from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.role import answer_if
from sllb_hpc.schema.kinds.rare import ESTIMATES


def _draw_brown(axes: Any, contents: Contents, name: Name, keys: list[Name], x: np.ndarray) -> None:
    results = contents.results
    order = np.argsort(results[keys[0].key])
    lifetimes = along(results, name, keys, results["brown_lifetime"])
    values = lifetimes[order] ** (1 if name.key == "lifetime" else -1)
    axes.plot(x[order], values, "--", color=GUIDE)[0].set_label("Brown's formula")


def _label_arrhenius(axes: Any, x: np.ndarray) -> None:
    room = 0.05 * (np.ptp(x) or x.max())
    axes.set(xscale="linear", xlim=(max(x.min() - room, x.min() / 2), x.max() + room), xlabel="1000/$T$ (1/K)")
    axes.secondary_xaxis("top", functions=(lambda value: 1000 / value,) * 2).set_xlabel("$T$ (K)")


def figures(contents: Contents) -> Iterator[Plot]:
    results = contents.results
    keys = varied_keys(contents)
    keys.sort(key=lambda key: key.unit != "K")
    scanned = results[keys[0].key]
    x = None if is_text(scanned) else keys[0].scaled(scanned)
    is_arrhenius = x is not None and "lifetime" in results and keys[0].shown[0] == "K" and x.min() > 0
    x = 1000 / scanned if is_arrhenius else x
    for key in (key for key in reversed(ESTIMATES) if key in results and np.isfinite(results[key]).any()):
        name = contents.names.quantity(key)
        figure, (axes,) = panels(1, size=(5.6, 4.0))
        draw_curves(axes, contents, name, keys, x)
        axes.set_yscale("log")
        if len(axes.containers) == 1:
            axes.containers[0].set_label("estimate")
        if x is not None and "brown_lifetime" in results:
            _draw_brown(axes, contents, name, keys, x)
        if is_arrhenius:
            _label_arrhenius(axes, 1000 / scanned)
        if len(axes.get_legend_handles_labels()[1]) > 1:
            legend_below(figure, axes)
        caption = f"The {key} of the event over the scan. Bars are 95% intervals, of sampling alone."
        missing = " A point at which no population reached the event is left out." * bool(np.isnan(results[key]).any())
        yield Plot(f"scan-{key}", caption + missing, figure, answer_if(key != "rate"))
