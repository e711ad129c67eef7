"""The resolutions that the check tries, and the work that they take."""

import math
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.loading.memory import bytes_needed
from sllb_hpc.results.facts import Facts
from sllb_hpc.schema.observables import passages
from sllb_hpc.schema.study import Study
from sllb_hpc.studies.plan import Plan, Targets

MOST_PATHS = 2**16
_MOST_CELLS = 2**17
_MOST_STEPS = 2**28
_MOST_BYTES = 2**31
_KEEPING = 5e-6  # what a trial's path has measured, and going through it again and again


class Setting(NamedTuple):
    """A setting is a scheme, a mesh and a number of steps at which the check repeats the study."""

    # The study's own scheme and noise modes, and not the reference's. With a scheme that draws its own noise, it
    # marks trials whose noise is drawn for the facts' `resolving_steps`, which is cheaper than summing the run's.
    own: bool
    cells: int
    steps: int

    @property
    def first_number(self) -> int:
        """Return the number under which the sampler knows this setting's path 0. Its other paths follow."""
        return ((2 * self.steps + self.own) * _MOST_CELLS + self.cells) * 2 * MOST_PATHS

    @classmethod
    def of_number(cls, number: int) -> "Setting":
        rest, cells = divmod(number // (2 * MOST_PATHS), _MOST_CELLS)
        return cls(bool(rest % 2), cells, rest // 2)

    def scheme(self, study: Study) -> str:
        return study.time.scheme if self.own else study.traits.reference

    def described(self, study: Study) -> dict[str, Any]:
        return {"scheme": self.scheme(study), "cells": study.mesh.cells_at(self.cells), "steps": self.steps}

    def applied(self, study: Study) -> Study:
        study = study.changed(time={"scheme": self.scheme(study), "steps": self.steps})
        study = study.model_copy(update={"mesh": study.mesh.cut_into(self.cells)})
        if (noise := study.equation.randomness.modes) and not self.own:
            return study.changed(model={"correlated_noise": noise.model_copy(update={"cells": None})})
        return study


def own_setting(study: Study, cells: int, steps: int) -> Setting:
    """Return a setting of the study's own scheme. Where that is the reference too, they share their trials."""
    noise = study.equation.randomness.modes
    return Setting(study.time.scheme != study.traits.reference or bool(noise and noise.cells), cells, steps)


def refines_mesh(study: Study, facts: Facts) -> bool:
    """Say whether to refine the mesh, which is not done if it is part of the model or the solution is uniform."""
    return study.equation.has_mesh_limit and not facts.is_uniform


def most_paths(study: Study, facts: Facts) -> int:
    return min(MOST_PATHS, facts.given_paths or MOST_PATHS) if study.is_random else 1


class Costs:
    """This gives work in the seconds that a typical core would take. No clock is read, so it is the same anywhere."""

    def __init__(self, study: Study, base_cells: int, resolving_steps: float = 0) -> None:
        self._study = study
        self._base_cells = base_cells
        self._dimension = study.mesh.dimension
        self._resolving_steps = int(resolving_steps)
        self._noise = study.equation.randomness
        self._equation = study.equation
        self._extras = study.equation.has_local_terms + 2 * len(passages(study.observables))  # evaluated in every step
        self._batched = [
            study.traits_of(Setting(own, 1, 1).scheme(study)).is_batched_on(study.mesh.shape) for own in (False, True)
        ]

    def vertices(self, cells: int) -> float:
        if self._study.mesh.is_cellular:
            return self._base_cells
        across = (self._base_cells / math.factorial(self._dimension)) ** (1 / max(1, self._dimension)) * cells
        return (across + 1) ** self._dimension

    def is_batched(self, setting: Setting) -> bool:
        return self._batched[setting.own]

    def noise_steps(self, setting: Setting) -> int:
        """Return the number of steps that the noise is drawn for, in a scheme that draws its own."""
        return (setting.own and self._resolving_steps) or self._study.time.steps

    def of_paths(self, setting: Setting, paths: int, *, as_trial: bool = True) -> float:
        """Return the work of one solution on each of so many paths."""
        return self._of_steps(setting, paths) + as_trial * paths * _KEEPING

    def of_run(self, plan: Plan, targets: Targets) -> float:
        return sum(
            self.of_paths(Setting(True, *resolution), (stop - start) * plan.paths_in_unit, as_trial=False)
            for start, stop in targets
            for resolution in plan.resolutions(start)
        )

    def _of_steps(self, setting: Setting, paths: int) -> float:
        vertices = self.vertices(setting.cells)
        processes = self._noise.processes
        traits = self._study.traits_of(setting.scheme(self._study))
        rate = traits.vertex_costs[self._dimension]
        further = self._equation.further_work(self._study.mesh, vertices)
        step = 1e-9 * (
            vertices * (rate + further + 8 * self._extras + 2 * self._dimension**3 * processes)
            + 60 * processes * (1 + traits.halves)
        )
        if traits.draws_noise:  # so other step counts draw more, and the steps need Python only for passages
            ratio = self.noise_steps(setting) / setting.steps
            draws = max(ratio, 1 - math.log2(ratio)) if self._noise.is_present else 0
            return setting.steps * (max(paths, WIDTH) * step * (1 + draws) / 2 + 15e-6 * self._extras)
        if not self.is_batched(setting):
            return setting.steps * paths * (step + traits.petsc_step_cost)
        packs = -(-paths // WIDTH)
        calls = packs if self._dimension > 1 else np.ceil(packs * WIDTH * vertices / 24_000)
        return setting.steps * (packs * WIDTH * step + calls * (20e-6 + 60e-9 * rate + 30e-6 * self._extras))

    def of_setting_up(self, setting: Setting) -> float:
        study = self._study
        vertices = self.vertices(setting.cells)
        too_large = setting.cells >= _MOST_CELLS or setting.steps >= _MOST_STEPS
        if too_large or bytes_needed(study, self._base_cells, setting.cells) > _MOST_BYTES:
            return math.inf
        rate = 1e-3 if study.traits.smooth else 2e-6 * (1 if study.mesh.is_cellular else self._dimension**3)
        modes = self._noise.modes.modes if self._noise.modes else 0
        eigensolve = vertices * modes * (10e-6 + 0.02e-6 * modes)
        return 0.005 + (vertices * rate + 3e-4) * (1 + self._noise.processes / 2) + eigensolve
