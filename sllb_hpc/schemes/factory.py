"""Builds a study's levels on demand, and each solver only once."""

import functools

from sllb_hpc.engines.protocol import Engine
from sllb_hpc.loading.increments_file import map_increments
from sllb_hpc.noise.brownian import BrownianPaths, GivenPaths
from sllb_hpc.noise.sobol import SobolPaths
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.paper.noise_sizes import NoiseSizes, noise_sizes
from sllb_hpc.paper.spectrum import Eigenvalues, rightmost_eigenvalues
from sllb_hpc.schema.schemes import SCHEMES
from sllb_hpc.schema.study import Study
from sllb_hpc.schemes.heun import Heun, ThermalLevel
from sllb_hpc.schemes.level import Level
from sllb_hpc.schemes.observer import Observer
from sllb_hpc.schemes.problems import Problems
from sllb_hpc.schemes.table import STEPS
from sllb_hpc.spaces.distance import Distance


class LevelFactory:
    def __init__(self, study: Study, engine: Engine, problems: Problems, noise_steps: int | None = None) -> None:
        """`noise_steps` are those that a material's noise is drawn for, if not the stored study's."""
        self._drawn = problems.study.changed(time={"steps": noise_steps or problems.study.time.steps})
        self.study, self.engine, self.problems, self.base = study, engine, problems, problems.base
        self._level = functools.cache(self._new_level)
        self.observer = functools.cache(self._new_observer)
        self._distance = functools.cache(Distance)
        sampling, end, processes = study.sampling, study.time.end, study.equation.randomness.processes
        self.brownian = BrownianPaths(sampling.seed, processes, end)
        if sampling.increments:
            self.brownian = GivenPaths(sampling.seed, map_increments(sampling.increments), end)
        elif sampling.replicates:
            self.brownian = SobolPaths(sampling.seed, processes, end, sampling.replicates)

    def problem(self, cells: int | None = None) -> Discretisation:
        cells = cells or self.study.mesh.cells
        return self.problems.problem(self.study.time.traits.smooth, cells, self.study.mode_cells(cells))

    def _new_level(self, cells: int, steps: int, epsilon: float, name: str) -> Level:
        problem, time = self.problem(cells), self.study.time
        if self.study.material:
            magnet, heun = self.problems.magnet, Heun(self.problems.magnet, self._drawn, steps)
            return ThermalLevel(problem, heun, cells, steps, epsilon, False, self.engine.share, magnet)
        scheme = STEPS[name](self.engine, problem, time.end / steps, epsilon)
        return Level(problem, scheme, cells, steps, epsilon, SCHEMES[name].halves, self.engine.share)

    def level(
        self,
        cells: int | None = None,
        steps: int | None = None,
        epsilon: float | None = None,
        scheme: str | None = None,
    ) -> Level:
        """What is left out is as the study file has it."""
        study = self.study
        epsilon = study.model.epsilon if epsilon is None else epsilon
        return self._level(cells or study.mesh.cells, steps or study.time.steps, epsilon, scheme or study.time.scheme)

    def _new_observer(self, level: Level) -> Observer:
        return Observer(level, self.study)

    def distance(self, coarse: Level, fine: Level) -> Distance:
        return self._distance(coarse.problem.space, fine.problem.space)

    def noise_sizes(self) -> NoiseSizes:
        return noise_sizes(self.problem())

    def rightmost_eigenvalues(self, count: int, *, thorough: bool) -> Eigenvalues:
        """Of the noise-free drift, linearised about the initial state."""
        nearest = self.problems.eigensolvers.nearest_eigenvalues
        return rightmost_eigenvalues(self.problem(), count, nearest, thorough=thorough)
