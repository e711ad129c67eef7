"""Quantities over time."""

from typing import Any

import numpy as np

from sllb_hpc.report import labels
from sllb_hpc.results.results import Results

_MOST_PATHS = 100


def draw_sample_paths(axes: Any, time: np.ndarray, paths: np.ndarray) -> None:
    lines = axes.plot(time, paths[:_MOST_PATHS].T, color="0.55", alpha=0.45, linewidth=0.6)
    lines[0].set_label(f"{len(lines)} sample paths")


def draw_series(axes: Any, results: Results, name: str) -> None:
    time, mean, spread = results["time"], results[f"{name}_mean"], results[f"{name}_std"]
    if f"{name}_interval" in results:
        axes.fill_between(
            time, *results[f"{name}_interval"].T, color="C0", alpha=0.22, linewidth=0, label="95% interval"
        )
    elif np.isfinite(spread).all():
        if f"{name}_samples" in results:
            draw_sample_paths(axes, time, results[f"{name}_samples"])
        axes.fill_between(
            time, mean - spread, mean + spread, color="C0", alpha=0.22, linewidth=0, label="± one standard deviation"
        )
    axes.plot(time, mean, color="C0", linewidth=2, label="mean")
    axes.set(xlabel=labels.axis("t", results.study), ylabel=labels.axis(name, results.study), xlim=time[[0, -1]])
