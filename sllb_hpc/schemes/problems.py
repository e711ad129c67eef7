"""The equation's data on each mesh, built once and shared by every scheme and step size."""

import functools
from typing import Any

import numpy as np

from sllb_hpc.expressions.fields import ExpressionField, Field
from sllb_hpc.paper.correlated_noise import mode_fields, noise_modes
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.schemes.inputs import Inputs
from sllb_hpc.spaces.hct import hct_space
from sllb_hpc.spaces.refinement import subdivide
from sllb_hpc.spaces.space import p1_space
from sllb_hpc.thermal.magnet import Magnet


class Problems:
    def __init__(self, inputs: Inputs, eigensolvers: Any = None) -> None:
        self.model, self.base, self.memory = inputs.study.model, inputs.base, inputs.memory
        self.scope, self.given, self.eigensolvers = inputs.scope, inputs.given, eigensolvers
        base, self.study = inputs.base, inputs.study
        self.typed_noise = [ExpressionField(f"model.noise[{j}]", g, self.scope) for j, g in enumerate(self.model.noise)]
        self.modes: dict[int, tuple[np.ndarray, bool]] = {}  # by the cells of the mesh that they are computed on
        self.mesh = functools.cache(functools.partial(subdivide, base))
        self.problem = functools.cache(self._new_problem)
        self._correlated_noise = functools.cache(self._new_correlated_noise)

    @functools.cached_property
    def magnet(self) -> Magnet:
        domain = self.study.mesh
        assert self.study.material
        return Magnet(self.study.material, self.mesh(domain.cells), domain.depth, self.scope, self.given)

    def solve_modes(self, cells: int) -> tuple[np.ndarray, bool]:
        if cells not in self.modes:
            assert self.model.correlated_noise
            lowest = self.eigensolvers.lowest_eigenpairs
            self.modes[cells] = noise_modes(self.mesh(cells), self.model.correlated_noise, lowest)
        return self.modes[cells]

    def _new_correlated_noise(self, cells: int) -> list[Field]:
        spec = self.model.correlated_noise
        return list(mode_fields(self.mesh(cells), spec, self.solve_modes(cells)[0])) if spec else []

    def _new_problem(self, smooth: bool, cells: int, mode_cells: int) -> Discretisation:
        space = (hct_space if smooth else p1_space)(self.mesh(cells))
        # Every rank checks the whole mesh, so that all refuse bad data together and none is left waiting.
        for field in self.typed_noise:
            field(space.mesh.points)
            for part in space.parts(space.data_rule()) if field.degree == np.inf else ():
                field(part.points(space.data_rule()))
        return Discretisation(
            space, self.model, [*self.typed_noise, *self._correlated_noise(mode_cells)], self.scope, self.given
        )
