"""The survey of a material, in which each region's keys are tried on that region alone."""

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
        whole = key.partition("[")[0]
        own = [
            number
            for number, part in self._material.expressions.region_specs.items()
            if part.key(whole.rpartition(".")[2]) == whole
        ]
        if not own or not self._study.regions:
            return super()._points(key)
        if self._study.equation.taken_at(key) == "centres":
            return self._centres[np.isin(geometry.cell_regions, own)]
        return geometry.points[geometry.fractions.sites[np.isin(geometry.fractions.regions, own)]]

    def ranges(self) -> Ranges:
        """Return the survey's ranges, and also each region's number of cells and its volume."""
        geometry = self._material.geometry
        found = super().ranges()
        for number, part in self._material.expressions.region_specs.items() if self._study.regions else ():
            volumes = geometry.depth * geometry.mesh.volumes[geometry.cell_regions == number]
            found |= {
                f"regions.{part.name}.cells": [len(volumes)] * 2,
                f"regions.{part.name}.volume": [volumes.sum()] * 2,
            }
        return found | {key: envelope.range for key, envelope in self._courses}

    def histories(self) -> list[History]:
        return [*super().histories(), *(History(key, *envelope.thinned()) for key, envelope in self._courses)]
