"""Builds a study's levels on demand, and each mesh, matrix and solver only once."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from sllb_hpc.engines.protocol import Engine
from sllb_hpc.model.brownian import BrownianPaths, GivenPaths
from sllb_hpc.model.fields import ExpressionField, Field
from sllb_hpc.model.increments_file import open_increments
from sllb_hpc.model.study import Study
from sllb_hpc.schemes.level import Level
from sllb_hpc.schemes.table import STEPS
from sllb_hpc.spaces.discretisation import Discretisation
from sllb_hpc.spaces.distance import Distance
from sllb_hpc.spaces.hct import hct_space
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.noise_sizes import NoiseSizes, noise_sizes
from sllb_hpc.spaces.refinement import subdivide
from sllb_hpc.spaces.space import p1_space


class LevelFactory:
    def __init__(
        self,
        study: Study,
        engine: Engine,
        base: Mesh,
        correlated: Sequence[Field],
        eigensolver: Callable[..., np.ndarray] | None,
    ) -> None:
        self.study, self.engine, self.base, self._eigensolver = study, engine, base, eigensolver
        self.scheme = STEPS[study.time.scheme]
        typed = [ExpressionField(f"model.noise[{row}]", g) for row, g in enumerate(study.model.noise)]
        self._noise = [*typed, *correlated]
        self.problem = functools.cache(self._new_problem)
        self._level = functools.cache(self._new_level)
        self._distance = functools.cache(Distance)
        self.brownian = (
            GivenPaths(open_increments(study))
            if study.sampling.increments
            else BrownianPaths(study.sampling.seed, len(self._noise), study.time.end)
        )

    def _new_problem(self, cells: int) -> Discretisation:
        space = (hct_space if self.study.time.traits.smooth else p1_space)(subdivide(self.base, cells))
        # Every rank checks the whole mesh, so that all refuse bad data together and none is left waiting.
        for points in (space.mesh.points, space.points(space.data_rule)):
            for field in self._noise[: len(self.study.model.noise)]:
                field(points)
        return Discretisation(space, self.study.model, self._noise)

    def _new_level(self, cells: int, steps: int, epsilon: float) -> Level:
        problem = self.problem(cells)
        scheme = self.scheme(self.engine, problem, self.study.time.end / steps, epsilon)
        return Level(problem, scheme, cells, steps, epsilon)

    def level(self, cells: int | None = None, steps: int | None = None, epsilon: float | None = None) -> Level:
        """What is left out is as the study file has it."""
        study = self.study
        epsilon = study.model.epsilon if epsilon is None else epsilon
        return self._level(cells or study.mesh.cells, steps or study.time.steps, epsilon)

    def distance(self, coarse: Level, fine: Level) -> Distance:
        return self._distance(coarse.problem.space, fine.problem.space)

    def noise_sizes(self) -> NoiseSizes:
        return noise_sizes(self.problem(self.study.mesh.cells))

    def slowest_eigenvalues(self, count: int) -> np.ndarray:
        """Of the noise-free drift, linearised about the initial state."""
        assert self._eigensolver is not None
        model, problem = self.study.model, self.problem(self.study.mesh.cells)
        state = problem.project(ExpressionField("model.initial", model.initial), model.epsilon)
        fastest_turn = model.gamma * np.linalg.norm(problem.space.at_vertices @ state, axis=1).max()
        sector = fastest_turn / model.kappa1 if model.kappa1 else np.inf
        return self._eigensolver(problem.drift_jacobian(state), problem.vector_mass(), count, sector)
