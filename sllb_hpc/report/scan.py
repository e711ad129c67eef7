"""A scan's table, and its figures of each quantity against the scanned keys."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sllb_hpc.loading.scan import point_label
from sllb_hpc.report import labels
from sllb_hpc.report.style import MARKERS, Plot, colour_scale, legend_below, numbers, panels
from sllb_hpc.report.sweeps import overlaid_errors
from sllb_hpc.report.table import Estimate, Interval, Summary, Table, Text
from sllb_hpc.results.headline import headline
from sllb_hpc.results.results import Results

_MOST_CURVES = 12


def _cell(estimate: Summary, *, is_share: bool) -> Any:
    mean = estimate.get("mean")
    return Interval(mean, estimate.get("interval")) if is_share else Estimate(mean, estimate.get("stderr"))


def _values(point: Summary) -> list[Any]:
    return [value if isinstance(value, int | float) else Text(value) for value in point["values"].values()]


def _verdict_table(points: list[Summary]) -> Iterator[Table]:
    checks = [point["summary"].get("resolution", {}) for point in points]
    if names := list(dict.fromkeys(name for check in checks for name in check.get("asked", ()))):
        rows = [
            _values(point) + [check.get("quantities", {}).get(name, {}).get("verdict") for name in names]
            for point, check in zip(points, checks, strict=True)
        ]
        keys = list(points[0]["values"])
        yield Table("resolution", "The resolution of each observable", [*keys, *names], rows, keys=len(keys))


def tables(summary: Summary) -> Iterator[Table]:
    points = summary["scan"]
    estimates = [dict(headline(point["summary"])) for point in points]
    names = list(dict.fromkeys(name for point in estimates for name in point))
    shares = {name for point in estimates for name, estimate in point.items() if "interval" in estimate}
    verdicts = ["resolution"] * ("resolution" in summary)
    rows = [
        _values(point)
        + [_cell(found.get(name, {}), is_share=name in shares) for name in names]
        + [point["summary"].get(key, {}).get("verdict") for key in verdicts]
        for point, found in zip(points, estimates, strict=True)
    ]
    note = "Each point has its own folder under points/, where `sllb report` writes its page."
    yield Table(
        "scan", "The scan", [*points[0]["values"], *names, *verdicts], rows, note=note, keys=len(points[0]["values"])
    )
    yield from _verdict_table(points)


def _axis(values: np.ndarray) -> np.ndarray:
    return np.arange(len(values)) if values.dtype.kind == "U" else values.astype(float)


def _label_axis(axis: Any, results: Results, key: str, *, evenly: bool = False) -> None:
    values = results[key]
    axis.set_label_text(labels.axis(key, results.study))
    if values.dtype.kind == "U" or evenly:
        shown = np.arange(0, len(values), -(-len(values) // 7))
        axis.set_ticks(shown, labels.ticks(key, values[shown], results.study), rotation=20 * (values.dtype.kind == "U"))
    elif values.min() > 0 and values.max() > 30 * values.min():
        axis.axes.set_xscale("log")


def _curves(axes: Any, results: Results, name: str, keys: list[str]) -> None:
    x = _axis(results[keys[0]])
    order = np.argsort(x)
    means, stderr = (_along(results, key, keys) for key in (name, f"{name}_stderr"))
    bars = 1.96 * np.nan_to_num([stderr, stderr])
    if f"{name}_interval" in results:
        bars = np.abs(np.moveaxis(results[f"{name}_interval"], -1, 0) - results[name])
        bars = np.array([_along(results, name, keys, side) for side in bars])
    for curve, index in enumerate(np.ndindex(*(len(results[key]) for key in keys[1:]))):
        label = ", ".join(
            labels.valued(key, results[key][i], results.study) for key, i in zip(keys[1:], index, strict=True)
        )
        line = "" if results[keys[0]].dtype.kind == "U" else "-"
        axes.errorbar(
            x[order],
            means[order, curve],
            bars[:, order, curve],
            fmt=MARKERS[curve % 5] + line,
            markersize=4,
            capsize=2,
            label=label,
        )
    _label_axis(axes.xaxis, results, keys[0])
    axes.set_ylabel(labels.axis(name, results.study))


def _along(results: Results, name: str, keys: list[str], values: np.ndarray | None = None) -> np.ndarray:
    """(value of the first key, combination of the others)"""
    values = np.moveaxis(results[name] if values is None else values, results.dims(name).index(keys[0]), 0)
    return values.reshape(len(values), -1)


def _map(axes: Any, results: Results, name: str, keys: list[str]) -> None:
    values = _along(results, name, keys).T
    low, high = (0, 1) if f"{name}_interval" in results else np.nan_to_num([np.nanmin(values), np.nanmax(values)])
    colours = colour_scale("viridis", low, high)
    axes.imshow(values, origin="lower", aspect="auto", cmap=colours.cmap, norm=colours.norm)
    for axis, key in zip((axes.xaxis, axes.yaxis), keys, strict=True):
        _label_axis(axis, results, key, evenly=True)
    axes.grid(visible=False)
    axes.figure.colorbar(colours, ax=axes, label=labels.axis(name, results.study))


def _series(results: Results) -> Iterator[Plot]:
    names = [name for name in results.study["observables"] or ["mean_z"] if f"{name}_series" in results]
    names = [name for name in names if f"{name}_passed" not in results]
    if names and len(points := results.summary["scan"]) <= _MOST_CURVES:
        figure, all_axes = panels(len(names))
        for axes, name in zip(all_axes, names, strict=True):
            shades = colour_scale("viridis", 0, len(points))
            for index, series in enumerate(results[f"{name}_series"].reshape(len(points), -1)):
                values = points[index]["values"]
                label = ", ".join(labels.valued(key, value, results.study) for key, value in values.items())
                axes.plot(results["time"], series, color=shades.to_rgba(index), label=label)
            axes.set(xlabel=labels.axis("t", results.study), ylabel=labels.axis(name, results.study))
        legend_below(figure, all_axes[0])
        yield Plot("scan-series", "The means over time, at each point.", figure)


def figures(results: Results) -> Iterator[Plot]:
    scan = results.study["scan"]
    keys = sorted(
        [key for key in scan if len(scan[key]) > 1] or list(scan)[:1], key=lambda key: results[key].dtype.kind == "U"
    )
    yield from overlaid_errors(
        [(point_label(point["values"]), point["summary"]) for point in results.summary["scan"][:_MOST_CURVES]]
    )
    for name in (name for name in results if f"{name}_stderr" in results and np.isfinite(numbers(results[name])).any()):
        is_map = len(keys) == 2
        figure, all_axes = panels(1 + is_map, size=(4.8, 3.7))
        _curves(all_axes[-1], results, name, keys)
        if is_map:
            _map(all_axes[0], results, name, keys)
        if 1 < len(all_axes[-1].containers) <= _MOST_CURVES:
            legend_below(figure, all_axes[-1])
        yield Plot(
            f"scan-{name}", f"{labels.text(name)} over the scan. Bars are 95% intervals, of sampling alone.", figure
        )
    yield from _series(results)
