"""P1 matrices, assembled by DOLFINx on a mesh that is distributed over the group."""

import contextlib
import functools
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from mpi4py import MPI

from sllb_hpc.engines.petsc.assembler import Assembler
from sllb_hpc.engines.petsc.forms import forms_for
from sllb_hpc.spaces.discretisation import Discretisation


class P1Assembler(Assembler):
    def __init__(self, problem: Discretisation, comm: MPI.Comm, cleanup: contextlib.ExitStack, components: int) -> None:
        super().__init__(problem, comm, cleanup)
        whole = problem.space.mesh
        self._forms = forms = forms_for(whole.dimension, components)
        given = slice(None if comm.rank == 0 else 0)
        self._mesh = dolfinx.mesh.create_mesh(
            comm,
            cells=whole.cells[given].astype(np.int64),
            x=whole.points[given] / self.length,
            e=ufl.Mesh(forms.geometry),
        )
        self._space = dolfinx.fem.functionspace(self._mesh, forms.element)
        geometry, index_map = self._mesh.geometry, self._space.dofmap.index_map
        cell_nodes = geometry.dofmaps[0] if hasattr(geometry, "dofmaps") else geometry.dofmap
        self._local = np.zeros(index_map.size_local + index_map.num_ghosts, dtype=np.int64)
        self._local[self._space.dofmap.list] = np.asarray(geometry.input_global_indices)[cell_nodes]
        self._set_owned(self._local[: index_map.size_local])

        self.frozen, self.unknown = self.new_function(), self.new_function()
        self._frozen_values = self.frozen.x.array.reshape(-1, components)
        self._g = dolfinx.fem.Function(dolfinx.fem.functionspace(self._mesh, forms.data_element))
        self._c = dolfinx.fem.Constant(self._mesh, np.zeros(4))
        self._c_values = self._c.value
        self._form = functools.cache(self._create_form)
        self.mass = self.constant_matrix(1.0)
        self._assemble_noise(whole.points[self._local[self._space.dofmap.list]])

    def new_function(self) -> Any:
        function = dolfinx.fem.Function(self._space)
        self.keep(function.x.petsc_vec)
        return function

    def _create_form(self, name: str) -> Any:
        forms, compiled = self._forms, self._forms.compiled(name)
        functions = {forms.frozen: self.frozen, forms.unknown: self.unknown, forms.g: self._g}
        used = {symbol: functions[symbol] for symbol in compiled.ufl_form.coefficients()}
        spaces = [self._space] * len(compiled.ufl_form.arguments())
        return dolfinx.fem.create_form(compiled, spaces, self._mesh, {}, used, {forms.c: self._c})

    def add_matrix(self, matrix: Any, name: str, *c: float) -> None:
        self._c_values[: len(c)] = c
        dolfinx.fem.petsc.assemble_matrix(matrix, self._form(name))
        matrix.assemble()

    def assemble_vector(self, function: Any, name: str, *c: float) -> Any:
        self._c_values[: len(c)] = c
        values = function.x.array
        values[:] = 0
        dolfinx.fem.assemble_vector(values, self._form(name))
        if self.comm.size > 1:
            function.x.scatter_reverse(dolfinx.la.InsertMode.add)
        return function.x.petsc_vec

    def constant_matrix(self, mass: float = 0, stiffness: float = 0, w_mass: float = 0, constraint: float = 0) -> Any:
        matrix = self.keep(dolfinx.fem.petsc.create_matrix(self._form("constant"), self.matrix_type))
        self.add_matrix(matrix, "constant", mass, stiffness, w_mass, constraint)
        return matrix

    def _assemble_noise(self, corners: np.ndarray) -> None:
        noise, points = self.problem.equation.noise, self._forms.data_rule.points @ corners
        self.ito, self.rotations, self.loads = self.constant_matrix(), [], []
        for field in self.problem.noise:
            self._g.x.array.reshape(-1, 3)[self._g.function_space.dofmap.list] = field(points)
            self.add_matrix(self.ito, "ito", noise.ito)
            self.rotations.append(self.constant_matrix())
            self.add_matrix(self.rotations[-1], "rotation", noise.rotation)
            self.loads.append(self.keep(self.assemble_vector(self.unknown, "load", noise.additive).copy()))

    def freeze(self, state: np.ndarray) -> None:
        self._frozen_values[:, :3] = state.take(self._local, axis=0)

    def unfrozen_matrix(self, k: float, epsilon: float) -> Any:
        return self.constant_matrix(1 + k * self.drift.mass, k * self.drift.stiffness)

    def add_frozen_drift(self, matrix: Any, frozen: np.ndarray, k: float) -> None:
        self.freeze(frozen)
        self.add_matrix(matrix, "frozen", k * self.drift.cubic, k * self.drift.precession)
