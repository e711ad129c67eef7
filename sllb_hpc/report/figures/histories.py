"""These figures show the inputs that change with time, such as T(t) and B(t)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.report.figures.style import Plot, legend_under, numbers, panels, shades
from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.role import Role
from sllb_hpc.results.facts import History
from sllb_hpc.results.results import facts_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _points_label(contents: Contents, history: History) -> str:
    """Label a history by the scanned values that all its points share, and not all others."""
    points = [point["values"] for point in contents.summary["scan"]]
    first, *rest = (points[number] for number in history.points)
    shared = [key for key in first if all(point[key] == first[key] for point in rest)]
    return contents.names.point(
        {key: first[key] for key in shared if any(point[key] != first[key] for point in points)}
    )


def _draw(axes: Axes, contents: Contents, name: Name, histories: list[History]) -> bool:
    """Draw an input's histories, and say whether any has a band."""
    times = contents.names.time
    has_range = False
    for history, colour in zip(histories, shades(len(histories)) if len(histories) > 1 else ["C0"], strict=True):
        time = times.scaled(history.times)
        low = name.scaled(history.low)
        high = name.scaled(history.high)
        axes.plot(time, high, color=colour, label=_points_label(contents, history) if len(histories) > 1 else None)
        if not np.array_equal(low, high, equal_nan=True):
            has_range = True
            axes.plot(time, low, color=colour)
            axes.fill_between(time, low, high, color=colour, alpha=0.22 / len(histories), linewidth=0)
    axes.set(xlabel=times.axis, ylabel=name.axis)
    axes.margins(x=0)
    return has_range


def _component(name: Name, key: str) -> Name:
    """Give a name the subscript x, y or z, if the key ends in a component's index."""
    match = re.search(r"\[(\d)\]$", key)
    if not match:
        return name
    return replace(name, source=f"{name.source[:-1]}_{'xyz'[int(match[1])]}$")


def _changes(histories: list[History]) -> bool:
    return any(np.ptp(numbers([history.low, history.high])) for history in histories)


def history_figures(contents: Contents) -> Iterator[Plot]:
    """Yield a figure for each key, with a panel for each component that changes."""
    by_key: dict[str, dict[str, list[History]]] = {}
    for history in facts_of(contents.results).histories:
        key, _, _ = history.key.partition("[")
        by_key.setdefault(key, {}).setdefault(history.key, []).append(history)
    for key, components in by_key.items():
        changing = [component for component, histories in components.items() if _changes(histories)]
        if not changing:
            continue
        name = contents.names.built_in(key, contents.names.units.of_key(key))
        figure, all_axes = panels(len(changing), size=(4.6 if len(changing) < 3 else 3.4, 2.8))
        has_band = False
        for axes, component in zip(all_axes, changing, strict=True):
            has_band |= _draw(axes, contents, _component(name, component), components[component])
        for axes in all_axes:
            _, labels = axes.get_legend_handles_labels()
            if labels:
                legend_under(axes)
        caption = f"The input {key} over time."
        if has_band:
            caption += " A band is its range over the mesh, or over times too short to draw."
        yield Plot(f"input-{key.partition('.')[2]}", caption, figure, Role.INPUT)
