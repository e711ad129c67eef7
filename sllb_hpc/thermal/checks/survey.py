"""The survey of a material tries each region's keys on that region alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sllb_hpc.levels.survey import Survey
from sllb_hpc.results.facts import History, Ranges, constant_key
from sllb_hpc.schema.heat import COURSES
from sllb_hpc.schema.study import Study
from sllb_hpc.thermal.material.disorder import Disorder
from sllb_hpc.thermal.material.fields import MaterialFields


def _within(values: np.ndarray, regions: np.ndarray, number: int) -> np.ndarray:
    """Return the least and the greatest of the values in one region."""
    inside = np.broadcast_to(values, len(regions))[regions == number]
    return np.array([inside.min(), inside.max()])


class ThermalSurvey(Survey):
    """This is the `Survey` of a material and its regions."""

    def __init__(self, study: Study, material: MaterialFields) -> None:
        super().__init__(study, material.geometry.mesh, material.expressions.scope)
        self._material = material
        self._courses = list(zip(COURSES, material.heat.envelopes, strict=True)) if material.heat else []

    def _points(self, key: str) -> np.ndarray:
        geometry = self._material.geometry
        full_key = key.partition("[")[0]  # without the component
        name = full_key.rpartition(".")[2]
        region_specs = self._material.expressions.region_specs
        regions = [number for number, region in region_specs.items() if region.key(name) == full_key]
        if not regions or not self._study.regions:
            return super()._points(key)
        if self._study.equation.taken_at(key) == "centres":
            return self._centres[np.isin(geometry.cell_regions, regions)]
        return geometry.points[geometry.fractions.sites[np.isin(geometry.fractions.regions, regions)]]

    def _constants(self) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each region's Ms, A and K at 0 K, at `values_at` and at the start, with those temperatures."""
        material = self._material.with_disorder(Disorder(self._material.spec))
        expressions = material.expressions
        start = np.zeros(1)
        of_fractions = material.fractions.regions
        lengths = np.sqrt(material.rest_squared(start))[0]
        temperatures = material.by_fraction(material.temperatures(start))[0]
        cold = {
            "saturation": (expressions.value("saturation"), of_fractions),
            "exchange": (expressions.on_cells("exchange"), material.geometry.cell_regions),
            "anisotropy": (material.value_at("anisotropy", start).ravel(), of_fractions),
        }
        for number, region in expressions.region_specs.items():
            states: dict[str, tuple[Any, Any]] = {"cold": (0.0, 1.0)}
            if region.material.values_at:
                states["measured"] = region.material.values_at, region.measured_length
            states["initial"] = _within(temperatures, of_fractions, number), _within(lengths, of_fractions, number)
            for when, (temperature, length) in states.items():
                yield constant_key(region.name, when, "temperature"), np.asarray(temperature)
                for key, (values, regions) in cold.items():
                    factors = np.power(length, region.material.power(key))
                    yield constant_key(region.name, when, key), np.outer(_within(values, regions, number), factors)

    def ranges(self) -> Ranges:
        """Return the survey's ranges, and also each region's number of cells, its volume and its constants."""
        geometry = self._material.geometry
        ranges = super().ranges()
        if self._study.regions:
            for number, region in self._material.expressions.region_specs.items():
                volumes = geometry.depth * geometry.mesh.volumes[geometry.cell_regions == number]
                ranges[f"regions.{region.name}.cells"] = [len(volumes)] * 2
                ranges[f"regions.{region.name}.volume"] = [volumes.sum()] * 2
        if not self._material.has_fixed_length:
            ranges |= {key: [float(values.min()), float(values.max())] for key, values in self._constants()}
        return ranges | {key: envelope.range for key, envelope in self._courses}

    def histories(self) -> list[History]:
        return [*super().histories(), *(History(key, *envelope.thinned()) for key, envelope in self._courses)]
