"""These figures show errors against the resolution, of one run or of a scan's points together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.report.figures.style import (
    GUIDE,
    MARKERS,
    Plot,
    legend_below,
    legend_under,
    log_if_positive,
    numbers,
    panels,
)
from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.labels.symbols import FINAL_NORMS, PATH_NORMS, SWEEPS
from sllb_hpc.report.role import Role, answer_if
from sllb_hpc.results.headline import WEAK_QUANTITIES, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

type Labelled = list[tuple[str, Summary]]  # a scan's points, each with its label for a legend

_WEAK = "with 95% intervals. An open triangle bounds one that may be zero."
_TITLES = {"space": "Space", "time": "Time", "joint": "Joint refinement", "regularisation": "Regularisation"}


def _slope_guide(axes: Axes, x: np.ndarray, errors: np.ndarray, slope: float, *, above: bool) -> None:
    """Draw a dashed line of this slope just beside the curve."""
    line = x**slope
    line *= 1.5 * np.max(errors / line) if above else 0.65 * np.min(errors / line)
    axes.plot(x[[0, -1]], line[[0, -1]], "--", color=GUIDE, linewidth=0.9)
    middle = (np.sqrt(x[0] * x[-1]), np.sqrt(line[0] * line[-1]))
    to_right = (slope > 0) != above

    axes.annotate(
        f"slope {Fraction(abs(slope)).limit_denominator(100)}",
        middle,
        color=GUIDE,
        fontsize=8,
        xytext=(3 if to_right else -3, 3 if above else -3),
        textcoords="offset points",
        ha="left" if to_right else "right",
        va="bottom" if above else "top",
    )


def _tick_levels(axes: Axes, levels: np.ndarray) -> None:
    """Put ticks at the levels, less those whose labels would touch."""
    shown = [levels[0]]
    for level in levels[1:]:
        if np.log(level / shown[-1]) >= np.log(levels[-1] / levels[0]) / 6.01:
            shown.append(level)
    axes.set_xticks(shown, [f"{value:g}" for value in shown])
    axes.set_xticks([], minor=True)


def _level_axis(axes: Axes, name: str, levels: Sequence[float]) -> None:
    axes.set(xscale="log", xlabel=Name.of_heading(SWEEPS[name]).drawn, title=_TITLES[name])
    _tick_levels(axes, np.unique(levels))


def _norm(contents: Contents, sweep: str, norm: str) -> Name:
    return contents.names.built_in(norm, contents.names.units.of_quantity(f"{sweep}_{norm}"))


def _draw_errors(axes: Axes, sweep: Summary, norm: Name, x: Sequence[float], marker: str, label: str) -> np.ndarray:
    order = np.argsort(x)
    errors = norm.scaled(sweep[norm.key])[order]
    ends = norm.scaled(sweep[f"{norm.key}_interval"])[order]
    bars = np.nan_to_num(np.abs(ends.T - errors))
    axes.errorbar(numbers(x)[order], errors, bars, marker=marker, markersize=4.5, capsize=3, label=label)
    return errors


def _with_order(label: str, order: float | None, is_straight: bool) -> str:
    if order is not None:
        label += f", order {order:.2f}"
    return label if is_straight else f"{label} (bent)"


def _draw_sweep(axes: Axes, name: str, sweep: Summary, norms: list[Name], guides: dict[str, float]) -> None:
    axis = SWEEPS[name]
    highest = [norm for norm in norms if norm.key != "max"][-1]
    for norm, marker in zip(norms, MARKERS, strict=False):
        order = sweep[f"{norm.key}_order"]
        label = _with_order(norm.axis, order, sweep[f"{norm.key}_straight"])
        errors = _draw_errors(axes, sweep, norm, sweep[axis], marker, label)
        if order is not None and norm.key in guides:
            slope = guides[norm.key] * (1 if axis == "epsilons" else -1)
            _slope_guide(axes, np.sort(numbers(sweep[axis])), errors, slope, above=norm == highest)
    log_if_positive(axes, sweep[norms[0].key])
    axes.set_ylabel("root-mean-square error")
    _level_axis(axes, name, sweep[axis])
    legend_under(axes)


def error_figures(contents: Contents) -> Iterator[Plot]:
    summary = contents.summary
    names = [name for name in SWEEPS if name in summary]
    if not names:
        return
    # The slopes of the guides are the orders that each norm should have.
    degree = contents.study.mesh.degree
    in_space: dict[str, float] = {"l2": degree + 1, "h1": degree, "path_l2": degree}
    if "h2" in summary[names[0]]:
        in_space |= {"h1": 2, "h2": 1}
    in_time = dict.fromkeys(("l2", "path_l2"), summary.get("strong_order", 1))
    for file, caption, family in (
        ("path-errors", "Errors along the path", PATH_NORMS),
        ("errors", "Errors at the final time", FINAL_NORMS),
    ):
        if keys := [norm for norm in family if norm in summary[names[0]]]:
            figure, all_axes = panels(len(names), size=(4.6, 3.9))
            for axes, name in zip(all_axes, names, strict=True):
                norms = [_norm(contents, name, key) for key in keys]
                _draw_sweep(axes, name, summary[name], norms, in_space if name == "space" else in_time)
            is_zero = not any(any(summary[name][keys[0]]) for name in names)
            bars = "Dashed" if contents.study.is_deterministic else "Bars are 95% intervals, and dashed"
            caption += f". {bars} lines are slope guides."
            yield Plot(file, caption, figure, Role.FILE if is_zero else Role.ANSWER)


def field_figures(contents: Contents) -> Iterator[Plot]:
    """Draw the errors of a scheme's named fields, in one panel for each field and sweep."""
    summary = contents.summary
    fields = {name: summary.get(name, {}).get("fields", {}) for name in SWEEPS}
    shown = [(name, field, sweep) for name in SWEEPS for field, sweep in fields[name].items()]
    if not shown:
        return
    figure, all_axes = panels(len(shown), columns=2, size=(4.6, 3.9))
    for axes, (name, field, sweep) in zip(all_axes, shown, strict=True):
        _draw_sweep(axes, name, sweep, [_norm(contents, name, key) for key in FINAL_NORMS if key in sweep], {})
        axes.set_title(f"{_TITLES[name]}: {field}")
    yield Plot("field-errors", "Errors of the auxiliary fields at the final time.", figure, Role.ANSWER)


def _draw_weak(axes: Axes, name: str, curves: list[tuple[str, Name, Summary]]) -> None:
    """Draw weak errors. Each curve is a label, a quantity and the sweep that has its errors."""
    for index, (label, quantity, sweep) in enumerate(curves):
        weak = sweep["weak"][quantity.key]
        x = numbers(sweep[SWEEPS[name]])
        clear = np.array(weak["fitted"])
        sizes = np.abs(quantity.scaled(weak["error"]))
        reach = 1.96 * np.nan_to_num(quantity.scaled(weak["error_stderr"]))
        label = _with_order(label, weak["order"], weak["straight"])
        marker = MARKERS[index % len(MARKERS)]
        colour = f"C{index}"
        bars = np.minimum(reach, sizes)[clear], reach[clear]
        axes.errorbar(x[clear], sizes[clear], bars, markersize=4.5, capsize=3, marker=marker, color=colour, label=label)
        axes.plot(x[~clear], (sizes + reach)[~clear], "v", color=colour, fillstyle="none")
    if curves:
        _level_axis(axes, name, [level for *_, sweep in curves for level in sweep[SWEEPS[name]]])
        axes.set_yscale("log")
        legend_under(axes)


def _has_weak_errors(sweep: Summary, key: str) -> bool:
    return any(sweep.get("weak", {}).get(key, {}).get("fitted", ()))


def wants_weak_errors(contents: Contents) -> bool:
    return bool(contents.observables or getattr(contents.study.study, "reference_scheme", None))


def weak_figures(contents: Contents) -> Iterator[Plot]:
    names = [name for name in SWEEPS if "weak" in contents.summary.get(name, ())]
    if not names:
        return
    figure, all_axes = panels(len(names), size=(4.6, 3.9))
    for axes, name in zip(all_axes, names, strict=True):
        sweep = contents.summary[name]
        keys = [key for key in sweep["weak"] if key not in contents.idle and _has_weak_errors(sweep, key)]
        quantities = map(contents.names.quantity, [key for key in keys if key in contents.observables] or keys)
        _draw_weak(axes, name, [(quantity.axis, quantity, sweep) for quantity in quantities])
        axes.set_ylabel("|weak error|")
    role = answer_if(wants_weak_errors(contents)) if any(axes.containers for axes in all_axes) else Role.FILE
    yield Plot("weak-errors", f"Errors of the means, {_WEAK}", figure, role)


def overlaid_weak_errors(contents: Contents, points: Labelled) -> Iterator[Plot]:
    """Draw the points' weak errors together, for the user's observables or else for two built-in quantities."""
    shown = [
        (name, contents.names.quantity(key))
        for key in contents.observables or WEAK_QUANTITIES
        for name in SWEEPS
        if any(_has_weak_errors(summary.get(name, {}), key) for _, summary in points)
    ]
    if not shown:
        return
    figure, all_axes = panels(len(shown), columns=2, size=(4.8, 3.9))
    for axes, (name, quantity) in zip(all_axes, shown, strict=True):
        sweeps = [(label, summary.get(name, {})) for label, summary in points]
        _draw_weak(
            axes, name, [(label, quantity, sweep) for label, sweep in sweeps if quantity.key in sweep.get("weak", ())]
        )
        axes.set_ylabel(f"|weak error| of {quantity.axis}")
    caption = f"Errors of the mean at each point of the scan, {_WEAK}"
    yield Plot("weak-errors", caption, figure, answer_if(wants_weak_errors(contents)))


def overlaid_errors(contents: Contents, points: Labelled) -> Iterator[Plot]:
    """Draw E₀ of a scan's points together, in one panel for each sweep."""
    shown = [(name, SWEEPS[name]) for name in SWEEPS if any(name in summary for _, summary in points)]
    if not shown:
        return
    shown += [
        (name, "cost")
        for name, axis in shown
        if axis == "steps" and any("cost" in summary.get(name, ()) for _, summary in points)
    ]
    figure, all_axes = panels(len(shown), size=(4.8, 3.9))
    for axes, (name, axis) in zip(all_axes, shown, strict=True):
        sweeps = [(label, summary[name]) for label, summary in points if name in summary]
        norm = _norm(contents, name, "l2")
        for index, (label, sweep) in enumerate(sweeps):
            log_if_positive(axes, _draw_errors(axes, sweep, norm, sweep[axis], MARKERS[index % len(MARKERS)], label))
        axes.set_ylabel(norm.axis)
        if axis == "cost":
            axes.set(xscale="log", xlabel="modelled time for one path (s)", title=_TITLES[name])
        else:
            _level_axis(axes, name, [level for _, sweep in sweeps for level in sweep[axis]])
    legend_below(figure, all_axes[0])
    caption = "Errors at the final time, at each point of the scan. Bars are 95% intervals."
    yield Plot("errors", caption, figure, Role.ANSWER)
