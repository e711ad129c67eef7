"""The survey of a specimen, in which each region's keys are tried on that region alone."""

import numpy as np

from sllb_hpc.levels.survey import Survey
from sllb_hpc.results.facts import History, Ranges
from sllb_hpc.schema.heat import COURSES
from sllb_hpc.schema.study import Study
from sllb_hpc.thermal.material.fields import Matter


class ThermalSurvey(Survey):
    def __init__(self, study: Study, matter: Matter) -> None:
        super().__init__(study, matter.sample.mesh, matter.keys.scope)
        self._matter = matter
        self._courses = list(zip(COURSES, matter.heat.envelopes, strict=True)) if matter.heat else []

    def _points(self, key: str) -> np.ndarray:
        sample, whole = self._matter.sample, key.partition("[")[0]
        own = [
            number for number, part in self._matter.keys.parts.items() if part.key(whole.rpartition(".")[2]) == whole
        ]
        if not own or not self._study.regions:
            return super()._points(key)
        if self._study.equation.taken_at(key) == "centres":
            return self._centres[np.isin(sample.parts, own)]
        return sample.points[sample.pieces.sites[np.isin(sample.pieces.parts, own)]]

    def ranges(self) -> Ranges:
        """With the cells and the volume of each region, under its own key."""
        sample, found = self._matter.sample, super().ranges()
        for number, part in self._matter.keys.parts.items() if self._study.regions else ():
            volumes = sample.depth * sample.mesh.volumes[sample.parts == number]
            found |= {
                f"regions.{part.name}.cells": [len(volumes)] * 2,
                f"regions.{part.name}.volume": [volumes.sum()] * 2,
            }
        return found | {key: envelope.range for key, envelope in self._courses}

    def histories(self) -> list[History]:
        return [*super().histories(), *(History(key, *envelope.thinned()) for key, envelope in self._courses)]
