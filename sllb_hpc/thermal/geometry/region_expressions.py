"""A material's keys are evaluated here, by each region's own expression on its own site fractions or cells.

Throughout this package, an axis of times, of sites or of fractions has the length 1 where nothing varies along it.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import METRE, SECOND
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.fields import ExpressionField, Scope, sinc_hint
from sllb_hpc.expressions.graph import Evaluator, Node
from sllb_hpc.expressions.names import COMPONENTS
from sllb_hpc.schema.dimensions import check_plausible
from sllb_hpc.schema.material_spec import MaterialSpec
from sllb_hpc.schema.region_spec import RegionSpec
from sllb_hpc.schema.units import with_unit
from sllb_hpc.thermal.geometry.sites import SiteGeometry


class _Zone(NamedTuple):
    """A zone is all the regions in which a key has one and the same text."""

    region: RegionSpec  # the first of them
    texts: tuple[str, ...]
    places: np.ndarray | slice  # among the fractions or the cells
    points: np.ndarray  # of those, or one for all

    @property
    def roots(self) -> list[Node]:
        return [validated(text).root for text in self.texts]


class RegionExpressions:
    """This evaluates a key of the material, by each region's expression for it."""

    def __init__(
        self, spec: MaterialSpec, region_specs: dict[int, RegionSpec], geometry: SiteGeometry, scope: Scope
    ) -> None:
        """Take as `region_specs` the regions that hold cells, by their numbers."""
        self.spec = spec
        self.geometry = geometry
        self.scope = scope
        self.region_specs = region_specs
        self.value = functools.cache(self._on_fractions)
        self._cached_evaluators = functools.cache(self._evaluators)

    def roots(self, key: str) -> set[Node]:
        """Return the distinct expressions that a key has in the regions."""
        return {validated(text).root for region in self.region_specs.values() for text in region.texts(key)}

    def names(self, key: str) -> set[str]:
        return {name for root in self.roots(key) for name in root.names}

    def is_uniform(self, key: str) -> bool:
        return self._is_common(key) and not self.names(key) - {"t", *COMPONENTS}

    def numbers_by_texts(self, key: str) -> dict[tuple[str, ...], list[int]]:
        """Group the regions' numbers by the texts that they give a key. Each group is one of the key's zones."""
        groups: dict[tuple[str, ...], list[int]] = {}
        for number, region in self.region_specs.items():
            groups.setdefault(region.texts(key), []).append(number)
        return groups

    def _zones(self, key: str, regions: np.ndarray, points: np.ndarray) -> Iterator[_Zone]:
        """Divide points into a key's zones. `regions` has the number of each point's region."""
        numbers_by_texts = self.numbers_by_texts(key)
        for texts, numbers in numbers_by_texts.items():
            places = np.flatnonzero(np.isin(regions, numbers)) if len(numbers_by_texts) > 1 else slice(None)
            varies_in_space = any(validated(text).names - {"t"} for text in texts)
            yield _Zone(self.region_specs[numbers[0]], texts, places, points[places] if varies_in_space else points[:1])

    def _steady(self, key: str, regions: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Evaluate a key that does not depend on time, and refuse implausible values."""
        zones = list(self._zones(key, regions, points))
        rows = 1 if self.is_uniform(key) else len(points)
        components = max(1, *(len(zone.texts) for zone in zones))
        values = np.zeros((rows, components))
        for zone in zones:
            if not zone.texts:
                continue
            full_key = zone.region.key(key)
            in_zone = ExpressionField(full_key, zone.texts, self.scope)(zone.points)
            values[zone.places] = in_zone
            is_unused = key == "moment" and zone.region.material.table
            if not is_unused:
                check_plausible(full_key, in_zone)
        return values if components > 1 else values[:, 0]

    def _on_fractions(self, key: str) -> np.ndarray:
        """Evaluate a key as (fraction,) or (fraction, 3). A key that has no value is zero."""
        return self._steady(key, self.geometry.fractions.regions, self.geometry.points[self.geometry.fractions.sites])

    def on_cells(self, key: str) -> np.ndarray:
        """Evaluate a key at the centres of the cells. A key that has no value is zero."""
        points = self.geometry.points if self.is_uniform(key) else self.geometry.mesh.centres
        return self._steady(key, self.geometry.cell_regions, points)

    def _evaluators(self, key: str) -> list[tuple[_Zone, Evaluator]]:
        """Return an evaluator for each zone of a key. A text that all regions share is taken at the sites."""
        fractions = self.geometry.fractions
        points = self.geometry.points if self._is_common(key) else self.geometry.points[fractions.sites]
        zones = self._zones(key, fractions.regions, points)
        return [(zone, self.scope.evaluator(zone.roots, zone.points)) for zone in zones if zone.texts]

    def _is_common(self, key: str) -> bool:
        return len({region.texts(key) for region in self.region_specs.values()}) == 1

    def _at_times(self, key: str, zone: _Zone, evaluator: Evaluator, times: np.ndarray) -> np.ndarray:
        components = evaluator(t=times[:, None])
        shape = np.broadcast_shapes((1, 1), *map(np.shape, components))
        values = np.empty((*shape, len(components)))
        for index, component in enumerate(components):
            values[..., index] = component
        if not np.isfinite(values).all():
            self._refuse(zone.region.key(key), zone, times, *np.argwhere(~np.isfinite(values))[0])
        check_plausible(zone.region.key(key), values)
        return values

    def _by_zone(self, key: str, times: np.ndarray) -> np.ndarray:
        """Evaluate a key as (time, fraction, component), or by site if all regions share its text."""
        evaluators = self._cached_evaluators(key)
        by_zone = [self._at_times(key, zone, evaluator, times) for zone, evaluator in evaluators]
        if self._is_common(key):
            return by_zone[0]
        values = np.zeros((max(map(len, by_zone)), len(self.geometry.fractions.sites), by_zone[0].shape[2]))
        for (zone, _), in_zone in zip(evaluators, by_zone, strict=True):
            values[:, zone.places] = in_zone
        return values

    def at_times(self, key: str, times: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Evaluate a key as (time, site, component). A site takes the mean of its fractions, with these shares."""
        values = self._by_zone(key, times)
        return values if self._is_common(key) else self.geometry.fractions.pooled(values, shares)

    def on_fractions_at(self, key: str, times: np.ndarray) -> np.ndarray:
        """Evaluate a key of one component as (time, fraction)."""
        values = self._by_zone(key, times)[..., 0]
        is_by_site = self._is_common(key) and values.shape[1] > 1
        return values[:, self.geometry.fractions.sites] if is_by_site else values

    def _refuse(self, key: str, zone: _Zone, times: np.ndarray, time: int, site: int, component: int) -> None:
        text = zone.texts[component]
        place = {"t": times[time], **dict(zip(self.scope.axes, zone.points[site], strict=False))}
        at = ", ".join(
            f"{name} = {with_unit(value, SECOND if name == 't' else METRE)}"
            for name, value in place.items()
            if name in validated(text).names
        )
        if len(zone.texts) > 1:
            key += f"[{component}]"
        raise InputError(f"{key} is not finite at {at}{sinc_hint(text)}")
