"""A material's keys, evaluated on its geometry: each region's own expression on its own fractions or cells.

Throughout this package, an axis of times, of sites or of fractions has the length 1 where nothing varies along it.
"""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import METRE, SECOND
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.fields import ExpressionField, Scope, sinc_hint
from sllb_hpc.expressions.graph import Evaluator, Node
from sllb_hpc.schema.dimensions import check_plausible
from sllb_hpc.schema.material_spec import MaterialSpec
from sllb_hpc.schema.region_spec import RegionSpec
from sllb_hpc.schema.units import with_unit
from sllb_hpc.thermal.geometry.sites import SiteGeometry


class _Stretch(NamedTuple):
    """A stretch is the part of the geometry on which a key has one and the same text."""

    part: RegionSpec  # the first that has it
    texts: tuple[str, ...]
    places: Any  # among the fractions or the cells
    points: np.ndarray  # of those, or one for all

    @property
    def roots(self) -> list[Node]:
        return [validated(text).root for text in self.texts]


class RegionExpressions:
    """This evaluates a key of the material, by each region's expression for it."""

    def __init__(self, spec: MaterialSpec, geometry: SiteGeometry, scope: Scope) -> None:
        self.spec = spec
        self.geometry = geometry
        self.scope = scope
        self.region_specs = {
            int(number): spec.region_specs[number] for number in np.unique(geometry.cell_regions)
        }  # that hold cells
        self.value = functools.cache(self._on_fractions)
        self._in_time = functools.cache(self._evaluators)

    def roots(self, key: str) -> set[Node]:
        return {validated(text).root for part in self.region_specs.values() for text in part.texts(key)}

    def names(self, key: str) -> set[str]:
        return {name for root in self.roots(key) for name in root.names}

    def is_uniform(self, key: str) -> bool:
        return self._is_common(key) and not self.names(key) - {"t"}

    def _stretches(self, key: str, numbers: np.ndarray, points: np.ndarray) -> Iterator[_Stretch]:
        alike: dict[tuple[str, ...], list[int]] = {}
        for number, part in self.region_specs.items():
            alike.setdefault(part.texts(key), []).append(number)
        for texts, own in alike.items():
            places = np.flatnonzero(np.isin(numbers, own)) if len(alike) > 1 else slice(None)
            varies = any(validated(text).names - {"t"} for text in texts)
            yield _Stretch(self.region_specs[own[0]], texts, places, points[places] if varies else points[:1])

    def _steady(self, key: str, numbers: np.ndarray, points: np.ndarray) -> np.ndarray:
        stretches = list(self._stretches(key, numbers, points))
        values = np.zeros(
            (1 if self.is_uniform(key) else len(points), max(1, *(len(each.texts) for each in stretches)))
        )
        for part, texts, places, own in (each for each in stretches if each.texts):
            values[places] = found = ExpressionField(part.key(key), texts, self.scope)(own)
            if key != "moment" or not part.material.table:
                check_plausible(part.key(key), found)
        return values if values.shape[1] > 1 else values[:, 0]

    def _on_fractions(self, key: str) -> np.ndarray:
        """Evaluate a key as (fraction,) or (fraction, 3). A key that has no value is zero."""
        return self._steady(key, self.geometry.fractions.regions, self.geometry.points[self.geometry.fractions.sites])

    def on_cells(self, key: str) -> np.ndarray:
        """Evaluate a key at the centres of the cells. A key that has no value is zero."""
        return self._steady(
            key,
            self.geometry.cell_regions,
            self.geometry.points if self.is_uniform(key) else self.geometry.mesh.centres,
        )

    def _evaluators(self, key: str) -> list[tuple[_Stretch, Evaluator]]:
        """Return an evaluator for each stretch of a key. A text that all regions share is taken at the sites."""
        geometry = self.geometry
        fractions = self.geometry.fractions
        stretches = self._stretches(
            key, fractions.regions, geometry.points[slice(None) if self._is_common(key) else fractions.sites]
        )
        return [(each, self.scope.evaluator(each.roots, each.points)) for each in stretches if each.texts]

    def _is_common(self, key: str) -> bool:
        return len({part.texts(key) for part in self.region_specs.values()}) == 1

    def _at_times(self, key: str, stretch: _Stretch, evaluator: Evaluator, times: np.ndarray) -> np.ndarray:
        parts = evaluator(t=times[:, None])
        values = np.empty((*np.broadcast_shapes((1, 1), *map(np.shape, parts)), len(parts)))
        for component, part in enumerate(parts):
            values[..., component] = part
        if not np.isfinite(values).all():
            self._refuse(stretch.part.key(key), stretch, times, *np.argwhere(~np.isfinite(values))[0])
        check_plausible(stretch.part.key(key), values)
        return values

    def at_times(self, key: str, times: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Evaluate a key as (time, site, component). A site takes the mean of its fractions, with these shares."""
        found = [(own, self._at_times(key, own, evaluator, times)) for own, evaluator in self._in_time(key)]
        if self._is_common(key):
            return found[0][1]
        values = np.zeros((max(len(each) for _, each in found), len(shares), found[0][1].shape[2]))
        for stretch, each in found:
            values[:, stretch.places] = each
        return self.geometry.fractions.pooled(values, shares)

    def _refuse(self, key: str, stretch: _Stretch, times: np.ndarray, time: int, site: int, component: int) -> None:
        text = stretch.texts[component]
        place = {"t": times[time], **dict(zip(self.scope.axes, stretch.points[site], strict=False))}
        at = ", ".join(
            f"{name} = {with_unit(value, SECOND if name == 't' else METRE)}"
            for name, value in place.items()
            if name in validated(text).names
        )
        raise InputError(f"{key}{f'[{component}]' * (len(stretch.texts) > 1)} is not finite at {at}{sinc_hint(text)}")
