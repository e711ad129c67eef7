"""Errors against resolution: the sweeps, and the multilevel diagnostics."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, NullLocator

from sllb_hpc.report import labels
from sllb_hpc.report.figures.style import GUIDE, MARKERS, Plot, log_if_positive, numbers, panels
from sllb_hpc.results.results import Results

_TITLES = {"space": "Space", "time": "Time", "joint": "Joint refinement", "regularisation": "Regularisation"}


def _slope_guide(axes: Any, x: np.ndarray, errors: np.ndarray, slope: float, *, above: bool) -> None:
    """A dashed line just beside the curve."""
    line = x**slope
    line *= 1.5 * np.max(errors / line) if above else 0.65 * np.min(errors / line)
    axes.plot(x[[0, -1]], line[[0, -1]], "--", color=GUIDE, linewidth=0.9)
    middle, to_right = (np.sqrt(x[0] * x[-1]), np.sqrt(line[0] * line[-1])), (slope > 0) != above
    place = {"xytext": (3 if to_right else -3, 3 if above else -3), "textcoords": "offset points"}
    alignment = {"ha": "left" if to_right else "right", "va": "bottom" if above else "top"}
    axes.annotate(f"slope {Fraction(abs(slope))}", middle, color=GUIDE, fontsize=8, **place, **alignment)


def _draw_sweep(axes: Any, name: str, sweep: dict[str, Any], norms: list[str], guides: dict[str, float]) -> None:
    axis = labels.SWEEPS[name]
    by_size = np.argsort(sweep[axis])
    x = numbers(sweep[axis])[by_size]
    for norm, marker in zip(norms, MARKERS, strict=False):
        errors, stderr = (numbers(sweep[key])[by_size] for key in (norm, f"{norm}_stderr"))
        order = sweep[f"{norm}_order"]
        label = labels.latex(norm) + ("" if order is None else f", order {order:.2f}")
        axes.errorbar(x, errors, 1.96 * np.nan_to_num(stderr), marker=marker, markersize=4.5, capsize=3, label=label)
        if order is not None and norm in guides:
            slope = guides[norm] * (1 if axis == "epsilons" else -1)
            _slope_guide(axes, x, errors, slope, above=norm == norms[-1])
    log_if_positive(axes, sweep[norms[0]])
    axes.set(xscale="log", xlabel=labels.latex(axis), ylabel="root-mean-square error", title=_TITLES[name])
    axes.set_xticks(x, [f"{value:g}" for value in x])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, columnspacing=1)


def error_figures(results: Results) -> Iterator[Plot]:
    summary = results.summary
    if not (names := [name for name in labels.SWEEPS if name in summary]):
        return
    in_space = {"l2": 2, "h1": 2, "h2": 1} if "h2" in summary[names[0]] else {"l2": 2, "h1": 1}
    in_time = dict.fromkeys(("l2", "path_l2"), summary.get("strong_order", 1))
    for file, caption, family in (
        ("errors", "Errors at the final time", labels.ERROR_NORMS[:3]),
        ("path-errors", "Errors along the path", labels.ERROR_NORMS[3:]),
    ):
        if norms := [norm for norm in family if norm in summary[names[0]]]:
            figure, all_axes = panels(len(names), size=(4.6, 4.3))
            for axes, name in zip(all_axes, names, strict=True):
                _draw_sweep(axes, name, summary[name], norms, in_space | {"path_l2": 1} if name == "space" else in_time)
            yield Plot(file, f"{caption}. Bars are 95% intervals, and dashed lines are slope guides.", figure)


def multilevel_figures(results: Results) -> Iterator[Plot]:
    if "level" not in results:
        return
    level = results["level"]
    figure, (means, variances, paths, kurtosis) = panels(4, columns=2, size=(4.4, 3))
    for axes, key in ((means, "mean"), (variances, "variance")):
        axes.plot(level, np.abs(results[f"level_value_{key}"]), "s--", label="the quantity")
        sizes, reach = np.abs(results[f"level_{key}"][1:]), 1.96 * results["level_stderr"][1:]
        bars = [np.minimum(reach, 0.9 * sizes), reach] if key == "mean" else None  # a log axis has no zero
        axes.errorbar(
            level[1:],
            sizes,
            bars,
            marker="o",
            capsize=3,
            label="its difference between levels",
        )
        log_if_positive(axes, np.abs(results[f"level_{key}"]))
        axes.set_ylabel("|mean|" if key == "mean" else key)
        axes.legend()
    paths.semilogy(level, results["level_paths"], "o-")
    paths.set_ylabel("paths")
    kurtosis.plot(level, results["level_kurtosis"], "o-")
    kurtosis.set(ylabel="kurtosis of the difference", ylim=(0, None))
    for axes in figure.axes:
        axes.set(xlabel="level", xlim=(-0.3, level[-1] + 0.3))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    yield Plot("multilevel", "Means, variances, path counts and kurtosis by level.", figure)
