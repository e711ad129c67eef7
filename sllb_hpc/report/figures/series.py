"""Quantities over time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sllb_hpc.report import labels
from sllb_hpc.report.figures.style import GUIDE, Plot, log_if_positive, panels
from sllb_hpc.results.results import Results

_MOST_PATHS = 100


def _sample_paths(axes: Any, time: np.ndarray, paths: np.ndarray) -> None:
    lines = axes.plot(time, paths[:_MOST_PATHS].T, color="0.55", alpha=0.45, linewidth=0.6)
    lines[0].set_label(f"{len(lines)} sample paths")


def _draw_series(axes: Any, results: Results, name: str) -> None:
    time, mean, spread = results["time"], results[f"{name}_mean"], results[f"{name}_std"]
    if np.isfinite(spread).all():
        if f"{name}_samples" in results:
            _sample_paths(axes, time, results[f"{name}_samples"])
        axes.fill_between(
            time, mean - spread, mean + spread, color="C0", alpha=0.22, linewidth=0, label="± one standard deviation"
        )
    axes.plot(time, mean, color="C0", linewidth=2, label="mean")
    axes.set(xlabel="t", ylabel=labels.latex(name), xlim=time[[0, -1]])


def ensemble_figures(results: Results) -> Iterator[Plot]:
    if "energy_mean" not in results:
        return
    figure, (axes,) = panels(1, size=(6.2, 3.9))
    _draw_series(axes, results, "energy")
    axes.legend()
    yield Plot("energy", "The energy over time.", figure)
    figure, both = panels(2)
    for axes, name in zip(both, ("l2_squared", "grad_squared"), strict=True):
        _draw_series(axes, results, name)
    yield Plot("norms", "The squared norms over time: the mean, one standard deviation and sample paths.", figure)


def stability_figures(results: Results) -> Iterator[Plot]:
    if "distance_squared_mean" not in results:
        return
    time, summary, means = results["time"], results.summary["stability"], results["distance_squared_mean"]
    has_samples = "distance_squared_samples" in results
    figure, (axes, *others) = panels(1 + has_samples, size=(4.8, 4.3))
    for amplitude, mean, stderr, rate in zip(
        summary["amplitudes"], means, results["distance_squared_stderr"], summary["decay_rate"], strict=True
    ):
        (line,) = axes.plot(time, mean, label=f"a = {amplitude:g}" + ("" if rate is None else f", rate {rate:.2f}"))
        axes.fill_between(
            time,
            np.maximum(mean - 1.96 * stderr, mean / 10),
            mean + 1.96 * stderr,
            color=line.get_color(),
            alpha=0.2,
            linewidth=0,
        )
    axes.axvline(summary["fit_from"], color=GUIDE, linestyle=":", linewidth=0.9, label="start of the fit")
    axes.set_ylabel(labels.latex("distance_squared"))
    for paths in others:
        _sample_paths(paths, time, results["distance_squared_samples"][:, 0])
        paths.plot(time, means[0], linewidth=2, label=f"mean, a = {summary['amplitudes'][0]:g}")
        paths.set_ylabel(r"$\|v-w\|^2$")
    for each in figure.axes:
        log_if_positive(each, means)
        each.set(xlabel="t", xlim=time[[0, -1]])
        each.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
    yield Plot(
        "stability",
        "The squared distance between solutions on one Brownian path. Bands are 95% intervals of the mean.",
        figure,
    )
