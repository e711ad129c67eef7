"""Warnings of like cause, told together: within a run, and over the points of a scan."""

import itertools
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from sllb_hpc.loading.scan import point_label
from sllb_hpc.results.cautions import REPEATING, UNKNOWN, UNRESOLVED

type ByPoint = Sequence[tuple[dict[str, Any], Sequence[str]]]  # each point's values and warnings

_MOST_NAMED = 3  # points for one warning, and warnings of one kind


def _sort_of(warning: str) -> str:
    """Return a warning's first words, without its figures."""
    return " ".join(re.sub(r"(?<![\w\[])[-+]?\d[\d.,]*(e[-+]?\d+)?%?", "", warning).split())[:32]


def _places(labels: list[str], total: int) -> str:
    if len(labels) == total > 1:
        return "every point"
    rest = len(labels) - _MOST_NAMED
    return "; ".join(labels[:_MOST_NAMED]) + f" and {rest} more point(s)" * (rest > 0)


def merged_warnings(points: ByPoint, total: int) -> Iterator[str]:
    """Merge the points' warnings for a scan's summary. A figure is quoted only for the points that have it."""
    sorts: dict[str, dict[str, list[str]]] = {}
    for values, warnings in points:
        for warning in warnings:
            sorts.setdefault(_sort_of(warning), {}).setdefault(warning, []).append(point_label(values))
    for texts in sorts.values():
        told = list(texts.items())[:_MOST_NAMED]
        lines = [f"At {_places(labels, total)}: {warning}" for warning, labels in told]
        if others := list(dict.fromkeys(label for labels in list(texts.values())[_MOST_NAMED:] for label in labels)):
            lines[-1] += f" (A warning of this kind, with figures of its own, is also at {_places(others, 0)}.)"
        yield from lines


def by_cause(warnings: Sequence[str]) -> dict[Hashable, str]:
    """Group one run's warnings by cause. Only the repeating ones are merged, however alike others begin."""
    found: dict[Any, list[str]] = {}
    for warning in warnings:
        cause: Any = next((each for each in REPEATING if each.parts(warning)), None)
        if cause is None:
            cause = next(key for number in itertools.count() if (key := (_sort_of(warning), number)) not in found)
        elif cause.is_implied(warning, warnings):
            continue
        found.setdefault(cause, []).append(warning)
    return {cause: cause.joined(texts) if cause in REPEATING else texts[0] for cause, texts in found.items()}


def _gravity(warning: str) -> float:
    """Return a warning's first figure, which is its share or number of paths, or the factor that it asks for."""
    figure = None if warning.startswith((UNRESOLVED, UNKNOWN)) else re.search(r"(?<![\w\[])\d[\d,]*(\.\d+)?", warning)
    return float(figure[0].replace(",", "")) if figure else 0.0


def one_for_each_cause(points: ByPoint) -> Iterator[str]:
    """Tell each cause in a scan by the point that seems worst. For the check's warnings that is the first."""
    causes: dict[Hashable, list[tuple[str, str]]] = {}
    for values, warnings in points:
        for cause, text in by_cause(warnings).items():
            causes.setdefault(cause, []).append((point_label(values), text))
    for found in causes.values():
        label, text = max(found, key=lambda each: _gravity(each[1]))
        count = len(found)
        place = "every point" if count == len(points) else f"{count} of {len(points)} points"
        is_general = count == len(points) and all(own == text for _, own in found)
        yield f"At {label if count == 1 else place if is_general else f'{place}, such as {label}'}: {text}"
