"""The figures of a scan of a rare event. Its estimates span many orders of magnitude."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sllb_hpc.report.contents import Contents
from sllb_hpc.report.names import Name
from sllb_hpc.report.role import answer_if
from sllb_hpc.report.scan_figures import along, draw_curves, varied_keys
from sllb_hpc.report.style import GUIDE, Plot, legend_below, panels
from sllb_hpc.schema.kinds.rare import ESTIMATES


def _draw_brown(axes: Any, contents: Contents, name: Name, keys: list[Name]) -> None:
    results = contents.results
    if "brown_lifetime" in results and (scanned := results[keys[0].key]).dtype.kind in "fi":
        order, lifetimes = np.argsort(scanned), along(results, name, keys, results["brown_lifetime"])
        values = lifetimes[order] ** (1 if name.key == "lifetime" else -1)
        axes.plot(keys[0].scaled(scanned)[order], values, "--", color=GUIDE)[0].set_label("Brown's formula")


def _as_arrhenius(axes: Any) -> None:
    """The curves are redrawn against 1000/T."""
    for line in axes.lines:
        line.set_xdata(1000 / np.asarray(line.get_xdata(), dtype=float))
    for bars in axes.collections:
        bars.set_segments([np.c_[1000 / each[:, 0], each[:, 1]] for each in bars.get_segments() if len(each)])
    ends = np.concatenate([line.get_xdata() for line in axes.lines])
    room = 0.05 * (np.ptp(ends) or ends.max())
    axes.set(xscale="linear", xlim=(max(ends.min() - room, ends.min() / 2), ends.max() + room), xlabel="1000/$T$ (1/K)")
    axes.secondary_xaxis("top", functions=(lambda x: 1000 / x,) * 2).set_xlabel("$T$ (K)")


def figures(contents: Contents) -> Iterator[Plot]:
    results, keys = contents.results, varied_keys(contents)
    keys.sort(key=lambda key: key.unit != "K")
    for key in (key for key in reversed(ESTIMATES) if key in results and np.isfinite(results[key]).any()):
        name, (figure, (axes,)) = contents.names.quantity(key), panels(1, size=(5.6, 4.0))
        draw_curves(axes, contents, name, keys)
        axes.set_yscale("log")
        if len(axes.containers) == 1:
            axes.containers[0].set_label("estimate")
        _draw_brown(axes, contents, name, keys)
        scanned = results[keys[0].key]
        if key != "probability" and keys[0].shown[0] == "K" and scanned.dtype.kind in "fi" and scanned.min() > 0:
            _as_arrhenius(axes)
        if len(axes.get_legend_handles_labels()[1]) > 1:
            legend_below(figure, axes)
        caption = f"The {key} of the event over the scan. Bars are 95% intervals, of sampling alone."
        missing = " A point at which no population reached the event is left out." * bool(np.isnan(results[key]).any())
        yield Plot(f"scan-{key}", caption + missing, figure, answer_if(key != "rate"))
