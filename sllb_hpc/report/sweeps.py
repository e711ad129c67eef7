"""Errors against resolution, as tables and figures."""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from sllb_hpc.report import labels
from sllb_hpc.report.style import GUIDE, MARKERS, Plot, legend_below, log_if_positive, numbers, panels
from sllb_hpc.report.table import Estimate, Interval, Summary, Table
from sllb_hpc.results.results import Results

_SWEEP_TITLES = {
    "space": "Errors in space",
    "time": "Errors in time",
    "joint": "Errors under joint refinement",
    "regularisation": "Distance to the solution with ε = 0",
}


def _one_sweep(name: str, sweep: Summary) -> Iterator[Table]:
    axes = [axis for axis in ("cells", "steps", "epsilons") if axis in sweep]
    norms = [norm for norm in labels.ERROR_NORMS if norm in sweep]
    levels = list(zip(*(sweep[axis] for axis in axes), strict=True))
    rows = [
        [*level, *(Estimate(sweep[n][i], sweep[f"{n}_stderr"][i]) for n in norms)] for i, level in enumerate(levels)
    ]
    footer = [
        "order",
        *[""] * (len(axes) - 1),
        *(Interval(sweep[f"{n}_order"], sweep[f"{n}_order_interval"]) for n in norms),
    ]
    note = "Root mean square ± standard error; orders with 95% intervals."
    if bent := [labels.text(norm) for norm in norms if not sweep[f"{norm}_straight"]]:
        note += f" No straight line fits {', '.join(bent)}: see the local orders."
    note += f" Orders are in k, with h ~ k^{sweep['exponent']:.2f}." if "exponent" in sweep else ""
    yield Table(name, _SWEEP_TITLES[name], [*axes, *norms], rows, footer, note, len(axes))
    if len(levels) > 2:
        rows = [
            [*(f"{a:g} to {b:g}" for a, b in zip(*pair, strict=True))]
            + [Estimate(sweep[f"{n}_local_orders"][i], sweep[f"{n}_local_orders_stderr"][i]) for n in norms]
            for i, pair in enumerate(itertools.pairwise(levels))
        ]
        yield Table(f"{name}-local-orders", f"Orders between neighbouring levels, {name} sweep", [*axes, *norms], rows)
    if weak := sweep.get("weak"):
        rows = [
            [*level, *(Estimate(w["error"][i], w["error_stderr"][i]) for w in weak.values())]
            for i, level in enumerate(levels)
        ]
        footer = [*footer[: len(axes)], *(Interval(w["order"], w["order_interval"]) for w in weak.values())]
        note = (
            "Each level's mean less the reference's. Orders are fitted to the errors that stand clear of their noise."
        )
        yield Table(f"{name}-weak", f"Weak errors, {name} sweep", [*axes, *weak], rows, footer, note, len(axes))
    if local := sweep.get("localised"):
        rows = [
            [
                kappa,
                Interval(local["probability"][j], local["probability_interval"][j]),
                *level,
                Estimate(local["error"][j][i], local["error_stderr"][j][i]),
            ]
            for j, kappa in enumerate(local["kappa"])
            for i, level in enumerate(levels)
        ]
        columns = ["kappa", "probability", *axes, sweep["theorem_norm"]]
        yield Table(f"{name}-localised", f"Path error on Ω_κ, {name} sweep", columns, rows)
        over = sweep["exceedance"]
        rows = [
            [
                *level,
                *(
                    Interval(p[i], ends[i])
                    for p, ends in zip(over["probability"], over["probability_interval"], strict=True)
                ),
            ]
            for i, level in enumerate(levels)
        ]
        columns = [*axes, *(f"c = {threshold:g}" for threshold in over["thresholds"])]
        note = "P[squared path error ≥ c (h² + k^2α)^(1−δ)], with 95% Wilson intervals."
        yield Table(f"{name}-exceedance", f"Exceedance probabilities, {name} sweep", columns, rows, note=note)


def order_table(summary: Summary) -> Iterator[Table]:
    """For files only: the sweeps' own tables show their orders."""
    rows = [
        [name, norm, Interval(summary[name][f"{norm}_order"], summary[name][f"{norm}_order_interval"])]
        for name in labels.SWEEPS
        for norm in labels.ERROR_NORMS
        if norm in summary.get(name, ())
    ]
    if rows:
        yield Table("orders", "Fitted orders", ["sweep", "norm", "order"], rows)


def sweep_tables(summary: Summary) -> Iterator[Table]:
    return (table for name in labels.SWEEPS if name in summary for table in _one_sweep(name, summary[name]))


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


def _tick_levels(axes: Any, levels: np.ndarray) -> None:
    """At the levels, less those whose labels would touch."""
    shown = [levels[0]]
    for level in levels[1:]:
        if np.log(level / shown[-1]) >= np.log(levels[-1] / levels[0]) / 6.01:
            shown.append(level)
    axes.set_xticks(shown, [f"{value:g}" for value in shown])
    axes.set_xticks([], minor=True)


def _draw_errors(axes: Any, sweep: Summary, norm: str, x: Any, marker: str, label: str) -> np.ndarray:
    order = np.argsort(x)
    errors, ends = (numbers(sweep[key])[order] for key in (norm, f"{norm}_interval"))
    bars = np.nan_to_num(np.abs(ends.T - errors))
    axes.errorbar(numbers(x)[order], errors, bars, marker=marker, markersize=4.5, capsize=3, label=label)
    return errors


def overlaid_errors(points: list[tuple[str, Summary]]) -> Iterator[Plot]:
    """E₀ of a scan's points, in one panel for each sweep."""
    shown = [(name, labels.SWEEPS[name]) for name in labels.SWEEPS if any(name in summary for _, summary in points)]
    if not shown:
        return
    shown += [
        (name, "cost") for name, axis in shown if axis == "steps" and any("cost" in s.get(name, ()) for _, s in points)
    ]
    figure, all_axes = panels(len(shown), size=(4.8, 3.9))
    for axes, (name, axis) in zip(all_axes, shown, strict=True):
        sweeps = [(label, summary[name]) for label, summary in points if name in summary]
        for index, (label, sweep) in enumerate(sweeps):
            log_if_positive(
                axes, _draw_errors(axes, sweep, "l2", sweep[axis], MARKERS[index % 5], labels.literal(label))
            )
        axes.set(xscale="log", xlabel=labels.latex(axis), ylabel=labels.latex("l2"), title=_TITLES[name])
        if axis == "cost":
            axes.set_xlabel("modelled time for one path (s)")
        else:
            _tick_levels(axes, np.unique([level for _, sweep in sweeps for level in sweep[axis]]))
    legend_below(figure, all_axes[0])
    yield Plot("errors", "Errors at the final time, at each point of the scan. Bars are 95% intervals.", figure)


def _draw_sweep(axes: Any, name: str, sweep: dict[str, Any], norms: list[str], guides: dict[str, float]) -> None:
    axis = labels.SWEEPS[name]
    x = np.sort(numbers(sweep[axis]))
    for norm, marker in zip(norms, MARKERS, strict=False):
        order = sweep[f"{norm}_order"]
        label = labels.latex(norm) + ("" if order is None else f", order {order:.2f}")
        label += "" if sweep[f"{norm}_straight"] else " (bent)"
        errors = _draw_errors(axes, sweep, norm, sweep[axis], marker, label)
        if order is not None and norm in guides:
            slope = guides[norm] * (1 if axis == "epsilons" else -1)
            _slope_guide(axes, x, errors, slope, above=norm == norms[-1])
    log_if_positive(axes, sweep[norms[0]])
    axes.set(xscale="log", xlabel=labels.latex(axis), ylabel="root-mean-square error", title=_TITLES[name])
    _tick_levels(axes, x)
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


def weak_figures(results: Results) -> Iterator[Plot]:
    if not (names := [name for name in labels.SWEEPS if "weak" in results.summary.get(name, ())]):
        return
    figure, all_axes = panels(len(names), size=(4.6, 4.5))
    for axes, name in zip(all_axes, names, strict=True):
        sweep = results.summary[name]
        x = numbers(sweep[labels.SWEEPS[name]])
        for index, (quantity, weak) in enumerate((key, w) for key, w in sweep["weak"].items() if any(w["fitted"])):
            clear, sizes, reach = (
                np.array(weak["fitted"]),
                np.abs(numbers(weak["error"])),
                1.96 * np.nan_to_num(numbers(weak["error_stderr"])),
            )
            label = labels.latex(quantity) + ("" if weak["order"] is None else f", order {weak['order']:.2f}")
            axes.errorbar(
                x[clear],
                sizes[clear],
                reach[clear],
                marker=MARKERS[index % 5],
                color=f"C{index}",
                capsize=3,
                label=label,
            )
            axes.plot(x[~clear], (sizes + reach)[~clear], "v", color=f"C{index}", fillstyle="none")
        axes.set(xscale="log", xlabel=labels.latex(labels.SWEEPS[name]), ylabel="|weak error|", title=_TITLES[name])
        _tick_levels(axes, np.sort(x))
        if axes.containers:
            axes.set_yscale("log")
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, columnspacing=1)
    yield Plot(
        "weak-errors", "Errors of the means, with 95% intervals. An open triangle bounds one that may be zero.", figure
    )
