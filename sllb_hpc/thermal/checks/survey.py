"""The survey of a material tries each region's keys on that region alone."""

import numpy as np

from sllb_hpc.levels.survey import Survey
from sllb_hpc.results.facts import History, Ranges
from sllb_hpc.schema.heat import COURSES
from sllb_hpc.schema.study import Study
from sllb_hpc.thermal.material.fields import MaterialFields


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

    def ranges(self) -> Ranges:
        """Return the survey's ranges, and also each region's number of cells and its volume."""
        geometry = self._material.geometry
        ranges = super().ranges()
        if self._study.regions:
            for number, region in self._material.expressions.region_specs.items():
                volumes = geometry.depth * geometry.mesh.volumes[geometry.cell_regions == number]
                ranges[f"regions.{region.name}.cells"] = [len(volumes)] * 2
                ranges[f"regions.{region.name}.volume"] = [volumes.sum()] * 2
        return ranges | {key: envelope.range for key, envelope in self._courses}

    def histories(self) -> list[History]:
        return [*super().histories(), *(History(key, *envelope.thinned()) for key, envelope in self._courses)]
