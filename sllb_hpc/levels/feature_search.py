"""The pulses and spots in a study's data, and the steps and cells that it takes to see them."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from sllb_hpc.expressions.dimension import METRE, SECOND
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.fields import Scope
from sllb_hpc.expressions.graph import Node, in_order, node, polynomial_degree, substituted
from sllb_hpc.expressions.names import PLACE_AND_TIME
from sllb_hpc.expressions.operations import TESTS
from sllb_hpc.expressions.peaks import Landscape, Peak
from sllb_hpc.results.feature import Feature
from sllb_hpc.schema.observables import passages
from sllb_hpc.schema.study import Study
from sllb_hpc.schema.units import with_unit
from sllb_hpc.spaces.mesh import Mesh

_INTEGRATED = re.compile(r"model\.(initial|noise)|study\.")  # over the cells. All else is taken at the vertices
# Steps or cells across a peak. Samples of a jump can misplace it alike on three levels, so that takes many.
_ACROSS_INTEGRATED = 2
_ACROSS_SMOOTH = 4
_ACROSS_SHARP = 32
_MOST_TERMS = 12  # of a sum
_STATE_RANGE = 4.0
_MOST_NOISES = 64  # of a longer list, which is a family of modes, this many are searched


def is_claim(key: str) -> bool:
    """Say whether a key is a region's condition, which only picks cells and is looked at where that is done."""
    return key.startswith("regions.") and key.endswith(".where")


def is_integrated(key: str) -> bool:
    """Return whether the paper's equation takes a key's integrals over the cells, and not its values at vertices."""
    return bool(_INTEGRATED.match(key))


def landscape(root: Node, points: np.ndarray, end: float, scope: Scope, floor: float = 0.0) -> Landscape:
    box = {axis: (along.min(), along.max()) for axis, along in zip(scope.axes, points.T, strict=False)}
    return Landscape(root, {"t": (0.0, end), **box}, scope.tables, floor)


def _of_place_and_time(root: Node) -> list[Node]:
    """Return the expression at two arbitrary states, and its largest parts that do not depend on the state."""
    order = in_order([root], lambda each: each.names <= PLACE_AND_TIME)
    found = [each for each in order if each.names <= PLACE_AND_TIME]
    state = sorted(root.names - PLACE_AND_TIME)
    tests = [each for each in order if each.label in TESTS and not each.names <= PLACE_AND_TIME]
    for sign in (1, -1) if state else ():
        values = {node(name): node(sign * (0.53 + 0.04 * index)) for index, name in enumerate(state)}
        found.append(substituted(root, values | dict.fromkeys(tests, node(sign > 0))))
    return [each for each in dict.fromkeys(found) if polynomial_degree(each) > 1]


def _peaks(root: Node, mesh: Mesh, end: float, scope: Scope) -> list[Peak]:
    """Find the peaks. Those of a sum's terms count down to a tenth of the height, as they are no table's jitter."""
    whole = landscape(root, mesh.bounds, end, scope)
    found = whole.peaks()
    terms = in_order([root], lambda each: each.label not in ("+", "-"))
    terms = [each for each in terms if each.label not in ("+", "-") and polynomial_degree(each) > 1]
    for term in terms[:_MOST_TERMS] if root.label in ("+", "-") else ():
        found += landscape(term, mesh.bounds, end, scope, whole.least / 10).peaks()
    return found


def _windows(study: Study, scope: Scope) -> Iterator[Feature]:
    """Yield the narrow bands in which a first passage's condition holds, since a path can step over one.

    A quantity is taken to move by about 1 in the run, as a component of u does.
    """
    for name in passages(study.observables):
        root = study.observable_graphs[name]
        if len(state := sorted(root.names - {"t"})) > 3:
            continue
        box = {"t": (0.0, study.time.end), **dict.fromkeys(state, (-_STATE_RANGE, _STATE_RANGE))}
        peaks = [peak for peak in Landscape(root, box, scope.tables).peaks() if peak.axis != "t" and not peak.is_half]
        if peak := min(peaks, key=lambda each: each.width, default=None):
            text = f"observables.{name} depends on a band of {peak.axis} that is only {peak.width:.2g} wide"
            yield Feature(f"observables.{name}", text, 0.0, 1 / peak.width, 2 * _ACROSS_SMOOTH / peak.width)


def _roots(study: Study, scope: Scope) -> Iterator[tuple[str, Node]]:
    count = len(list(study.equation.vector_fields()))
    skipped = set(range(count)) - set(np.linspace(0, count - 1, _MOST_NOISES).round())
    for key, text, _ in study.expressions():
        if is_claim(key) or ((row := re.match(r"model\.noise\[(\d+)", key)) and int(row[1]) in skipped):
            continue
        if (name := key.removeprefix("observables.")) == key:
            yield key, validated(text).root
            continue
        point = zip(scope.axes, study.observables[name].at or (), strict=False)
        yield key, substituted(validated(text).root, {node(axis): node(at) for axis, at in point})


def _span(peak: Peak, base: Mesh, study: Study, scope: Scope) -> float:
    """Return the length of the run, or of the base mesh's cells at the peak, or 0 for a peak outside the mesh."""
    axes = [index for index, axis in enumerate(scope.axes) if axis in peak.place]
    place = [peak.place[scope.axes[index]] for index in axes]
    spans = [0.0]
    if len(axes) == base.dimension > 1 and not base.holds(np.array([place])):
        return 0.0
    for _, part in base.runs() if axes else ():
        low = part.corners.min(axis=1)
        high = part.corners.max(axis=1)
        holds = ((low[:, axes] <= place) & (place <= high[:, axes])).all(axis=1)
        spans.append((high - low)[holds, max(0, scope.axes.find(peak.axis))].max(initial=0))
    return study.time.end * (max(spans) > 0 or not axes) if peak.axis == "t" else max(spans)


def _across(key: str, peak: Peak, dimension: int) -> float:
    if is_integrated(key):
        return _ACROSS_INTEGRATED
    # With each finer mesh a lone jump moves, so the levels cannot agree on it by chance.
    most = _ACROSS_SHARP if peak.axis == "t" else _ACROSS_SMOOTH if peak.is_half else _ACROSS_SHARP / min(dimension, 2)
    return float(np.clip(peak.width / peak.edge, _ACROSS_SMOOTH, most))


def _described(study: Study, key: str, peak: Peak) -> str:
    def shown(value: float, axis: str, digits: int) -> str:
        rounded = float(f"{value:.{digits}g}")
        return (
            with_unit(rounded, SECOND if axis == "t" else METRE)
            if study.equation.has_units
            else f"{rounded:.{digits}g}"
        )

    place = ", ".join(f"{axis} = {shown(at, axis, 4)}" for axis, at in peak.place.items())
    size = shown(peak.width / (2 if peak.is_half else 1), peak.axis, 2)
    return f"{key} has a feature near {place} that {f'lasts {size}' if peak.axis == 't' else f'is {size} wide'}"


def find_features(study: Study, base: Mesh, scope: Scope) -> list[Feature]:
    """Return each key's most demanding feature in time, and its most demanding one in space."""
    known = dict[Node, list[Peak]]()
    found = dict[Any, Feature]()
    for key, root in _roots(study, scope):
        for part in _of_place_and_time(root):
            if part not in known:
                known[part] = _peaks(part, base, study.time.end, scope)
            for peak in known[part]:
                count = _span(peak, base, study, scope) / peak.width
                in_time = peak.axis == "t"
                resolving = count * _across(key, peak, base.dimension)
                if resolving > (found[key, in_time].resolving if (key, in_time) in found else 0):
                    time = peak.top if in_time else None
                    found[key, in_time] = Feature(key, _described(study, key, peak), time, count, resolving)
    return [*found.values(), *_windows(study, scope)]
