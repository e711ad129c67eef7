"""The inputs that change with time, such as T(t) and B(t)."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sllb_hpc.report.figures.style import Plot, legend_under, numbers, panels, shades
from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.role import Role
from sllb_hpc.results.facts import History
from sllb_hpc.results.results import facts_of


def _points_label(contents: Contents, history: History) -> str:
    """Label a history by the scanned values that all its points share, and not all others."""
    every = [point["values"] for point in contents.summary["scan"]]
    first, *rest = (every[number] for number in history.points)
    shared = [key for key in first if all(each[key] == first[key] for each in rest)]
    return contents.names.point({key: first[key] for key in shared if any(each[key] != first[key] for each in every)})


def _draw(axes: Any, contents: Contents, name: Name, histories: list[History]) -> bool:
    """Draw an input's histories, and say whether any has a band."""
    times = contents.names.time
    has_range = False
    for history, colour in zip(histories, shades(len(histories)) if histories[1:] else ["C0"], strict=True):
        time = times.scaled(history.times)
        low = name.scaled(history.low)
        high = name.scaled(history.high)
        axes.plot(time, high, color=colour, label=_points_label(contents, history) if histories[1:] else None)
        if not np.array_equal(low, high, equal_nan=True):
            has_range = True
            axes.plot(time, low, color=colour)
            axes.fill_between(time, low, high, color=colour, alpha=0.22 / len(histories), linewidth=0)
    axes.set(xlabel=times.axis, ylabel=name.axis)
    axes.margins(x=0)
    return has_range


def _component(name: Name, key: str) -> Name:
    found = re.search(r"\[(\d)\]$", key)
    return replace(name, source=f"{name.source[:-1]}_{'xyz'[int(found[1])]}$") if found else name


def history_figures(contents: Contents) -> Iterator[Plot]:
    """Yield a figure for each key, with a panel for each component that changes."""
    keys: dict[str, dict[str, list[History]]] = {}
    for each in facts_of(contents.results).histories:
        keys.setdefault(each.key.partition("[")[0], {}).setdefault(each.key, []).append(each)
    for key, parts in keys.items():
        parts = {part: own for part, own in parts.items() if any(np.ptp(numbers([h.low, h.high])) for h in own)}
        if not parts:
            continue
        name = contents.names.built_in(key, contents.names.units.of_key(key))
        figure, all_axes = panels(len(parts), size=(4.6 if len(parts) < 3 else 3.4, 2.8))
        ranges = [
            _draw(axes, contents, _component(name, part), parts[part])
            for axes, part in zip(all_axes, parts, strict=True)
        ]
        for axes in (axes for axes in all_axes if axes.get_legend_handles_labels()[1]):
            legend_under(axes)
        caption = (
            f"The input {key} over time."
            + " A band is its range over the mesh, or over times too short to draw." * any(ranges)
        )
        yield Plot(f"input-{key.partition('.')[2]}", caption, figure, Role.INPUT)
