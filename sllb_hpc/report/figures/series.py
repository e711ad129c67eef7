"""This draws quantities over time: each one's mean, with its band and some sample paths."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.report.figures.style import legend_below, panels
from sllb_hpc.report.labels.contents import Contents

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PATHS = 100
_PANEL_SIZES = {1: (6.2, 3.7), 2: (4.4, 3.3)}  # in inches, by their number
_SMALLEST_PANEL = (3.5, 3.0)
BAND: dict[str, Any] = {"color": "C0", "alpha": 0.22, "linewidth": 0}


def draw_sample_paths(axes: Axes, time: np.ndarray, paths: np.ndarray) -> None:
    lines = axes.plot(time, paths[:_MOST_PATHS].T, color="0.55", alpha=0.45, linewidth=0.6)
    lines[0].set_label(f"{len(lines)} sample paths")


def _draw_series(axes: Axes, contents: Contents, key: str) -> None:
    results = contents.results
    name = contents.names.quantity(key)
    time = contents.names.time
    times = time.scaled(results["time"])
    mean = results[f"{key}_mean"]
    spread = results[f"{key}_std"]
    if f"{key}_survival" in results:
        mean = results[f"{key}_survival"]
        name = name.within(key, "share of paths before {}", "")
        if not contents.study.is_deterministic:
            axes.fill_between(times, *results[f"{key}_survival_interval"].T, label="95% interval", **BAND)
        axes.set_ylim(-0.02, 1.02)
    elif f"{key}_interval" in results and not contents.study.is_deterministic:
        axes.fill_between(times, *results[f"{key}_interval"].T, label="95% interval", **BAND)
    elif np.isfinite(spread).all() and (spread > 1e-12 * np.abs(mean)).any():
        if f"{key}_samples" in results:
            draw_sample_paths(axes, times, name.scaled(results[f"{key}_samples"]))
        ends = contents.cut(key, np.array([mean - spread, mean + spread]), mean)
        axes.fill_between(times, *name.scaled(ends), label="± one standard deviation", **BAND)
    axes.plot(times, name.scaled(mean), color="C0", linewidth=2, label="mean")
    axes.set(xlabel=time.axis, ylabel=name.axis, xlim=times[[0, -1]])


def series_figure(contents: Contents, keys: list[str]) -> Figure:
    figure, all_axes = panels(len(keys), size=_PANEL_SIZES.get(len(keys), _SMALLEST_PANEL))
    for axes, key in zip(all_axes, keys, strict=True):
        _draw_series(axes, contents, key)
    fullest = max(all_axes, key=lambda axes: len(axes.get_children()))
    _, labels = fullest.get_legend_handles_labels()
    if len(labels) > 1:
        legend_below(figure, fullest)
    return figure
