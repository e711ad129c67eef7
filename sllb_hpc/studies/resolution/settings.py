"""A `Setting` is a resolution that the check tries, and `Costs` models the work that it takes."""

import math
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.expressions.names import COMPONENTS
from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.loading.memory import bytes_needed, bytes_of_forms
from sllb_hpc.results.facts import Facts
from sllb_hpc.schema.observables import MEANS, at_every_step, with_inputs
from sllb_hpc.schema.study import Study
from sllb_hpc.studies.plan import Plan, Targets

MOST_PATHS = 2**16
COMPARED_PATHS = 64  # at which the costs of two settings are compared
VERTICES_IN_BATCH = 24_000  # over all paths of a trial's batch
_MOST_CELLS = 2**17
_MOST_STEPS = 2**28
_MOST_BYTES = 2**31
_DEAREST_CALL = 1700  # a scheme that costs more for each vertex than this has no more calls from Python for it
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
        """Return the study at this setting. The reference finds the modes of a correlated noise on its own mesh."""
        study = study.changed(time={"scheme": self.scheme(study), "steps": self.steps})
        study = study.model_copy(update={"mesh": study.mesh.cut_into(self.cells)})
        noise = study.equation.randomness.modes
        if noise and not self.own:
            return study.changed(model={"correlated_noise": noise.model_copy(update={"cells": None})})
        return study


def own_setting(study: Study, cells: int, steps: int) -> Setting:
    """Return a setting of the study's own scheme. Where that is the reference too, they share their trials."""
    noise = study.equation.randomness.modes
    differs_from_reference = study.time.scheme != study.traits.reference or bool(noise and noise.cells)
    return Setting(differs_from_reference, cells, steps)


def refines_mesh(study: Study, facts: Facts) -> bool:
    """Say whether to refine the mesh, which is not done if it is part of the model or the solution is uniform."""
    return study.equation.has_mesh_limit and not facts.is_uniform


def most_paths(study: Study, facts: Facts) -> int:
    if not study.is_random:
        return 1
    return min(MOST_PATHS, facts.given_paths or MOST_PATHS)


def _watched_in_python(study: Study) -> int:
    """Count what sees every step, unless the scheme leaves a trail of means along which all of it is watched."""
    names = at_every_step(study.observables)
    used = with_inputs(study.observable_graphs, names)
    of_observables = [study.observables[name] for name in used & study.observables.keys()]
    needs_means_alone = used.intersection(study.quantities) <= {*MEANS} and all(
        not observable.is_spatial or (observable.mean in COMPONENTS and not observable.region)
        for observable in of_observables
    )
    return 0 if study.traits.draws_noise and (needs_means_alone or study.mesh.shape == "grain") else len(names)


class Costs:
    """This gives work in the seconds that a typical core would take. No clock is read, so it is the same anywhere."""

    def __init__(self, study: Study, base_cells: int, resolving_steps: float = 0) -> None:
        self._study = study
        self._base_cells = base_cells
        self._dimension = study.mesh.dimension
        self._resolving_steps = int(resolving_steps)
        self._noise = study.equation.randomness
        self._equation = study.equation
        # These expressions are evaluated in every step. A passage counts as two.
        self._extras = study.equation.has_local_terms + 2 * _watched_in_python(study)
        self._batched = [not study.traits_of(Setting(own, 1, 1).scheme(study)).obstacle for own in (False, True)]

    def vertices(self, cells: int) -> float:
        """Estimate the vertices of the mesh with this `mesh.cells`, as if it were a cube of d! simplices to a box."""
        if self._study.mesh.is_cellular:
            return self._base_cells
        across = (self._base_cells / math.factorial(self._dimension)) ** (1 / max(1, self._dimension)) * cells
        return (across + 1) ** self._dimension

    def is_batched(self, setting: Setting) -> bool:
        return self._batched[setting.own]

    def noise_steps(self, setting: Setting) -> int:
        """Return the number of steps that the noise is drawn for, in a scheme that draws its own."""
        if setting.own and self._resolving_steps:
            return self._resolving_steps
        return self._study.time.steps

    def of_paths(self, setting: Setting, paths: int, *, as_trial: bool = True) -> float:
        """Return the work of one solution on each of so many paths."""
        keeping = paths * _KEEPING if as_trial else 0.0
        return self._of_steps(setting, paths) + keeping

    def of_run(self, plan: Plan, targets: Targets) -> float:
        return sum(
            self.of_paths(Setting(True, *resolution), (stop - start) * plan.paths_in_unit, as_trial=False)
            for start, stop in targets
            for resolution in plan.resolutions(start)
        )

    def _of_steps(self, setting: Setting, paths: int) -> float:
        """Add the arithmetic of each path's steps to the overhead of the calls from Python that take them."""
        vertices = self.vertices(setting.cells)
        processes = self._noise.processes
        traits = self._study.traits_of(setting.scheme(self._study))
        scheme_ns = traits.vertex_costs[self._dimension]
        further_ns = self._equation.further_work(self._study.mesh, vertices)
        vertex_ns = scheme_ns + further_ns + 8 * self._extras + 2 * self._dimension**3 * processes
        increments_ns = 60 * processes * (1 + traits.halves)
        path_step = 1e-9 * (vertices * vertex_ns + increments_ns)
        if traits.draws_noise:  # so other step counts draw more, and the steps need Python only for passages
            ratio = self.noise_steps(setting) / setting.steps
            draws = max(ratio, 1 - math.log2(ratio)) if self._noise.is_present else 0
            return setting.steps * (max(paths, WIDTH) * path_step * (1 + draws) / 2 + 15e-6 * self._extras)
        if not self.is_batched(setting):
            return setting.steps * paths * (path_step + traits.petsc_step_cost)
        packs = -(-paths // WIDTH)
        calls = packs if self._dimension > 1 else np.ceil(packs * WIDTH * vertices / VERTICES_IN_BATCH)
        call_overhead = 20e-6 + 60e-9 * min(scheme_ns, _DEAREST_CALL) + 30e-6 * self._extras
        return setting.steps * (packs * WIDTH * path_step + calls * call_overhead)

    def of_setting_up(self, setting: Setting) -> float:
        """Return the work of building a setting's level, which is infinite for one that is too large to try."""
        study = self._study
        vertices = self.vertices(setting.cells)
        too_large = setting.cells >= _MOST_CELLS or setting.steps >= _MOST_STEPS
        mesh = self._base_cells, setting.cells
        needed = bytes_needed(study, *mesh)
        if self.is_batched(setting) and study.traits_of(setting.scheme(study)).form_fields:
            needed += bytes_of_forms(study, *mesh)
        if too_large or needed > _MOST_BYTES:
            return math.inf
        if study.traits.smooth:
            per_vertex = 1e-3
        elif study.mesh.is_cellular:
            per_vertex = 2e-6
        else:
            per_vertex = 2e-6 * self._dimension**3
        assembly = (vertices * per_vertex + 3e-4) * (1 + self._noise.processes / 2)
        modes = self._noise.modes.modes if self._noise.modes else 0
        eigensolve = vertices * modes * (10e-6 + 0.02e-6 * modes)
        return 0.005 + assembly + eigensolve
