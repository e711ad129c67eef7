"""P1 matrices, assembled by DOLFINx on a mesh that is distributed over the group."""

import contextlib
import functools
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from mpi4py import MPI
from petsc4py import PETSc

from sllb_hpc.engines.petsc.assembler import Assembler
from sllb_hpc.engines.petsc.forms import forms_for
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.assembly import symmetric_blocks
from sllb_hpc.spaces.norms import Share


class P1Assembler(Assembler):
    def __init__(self, problem: Discretisation, comm: MPI.Comm, cleanup: contextlib.ExitStack, components: int) -> None:
        super().__init__(problem, comm, cleanup)
        whole = problem.space.mesh
        self._forms = forms = forms_for(whole.dimension, components)
        # Cells are in reading order, so a run of them is a slab of the domain, and needs no graph partitioner.
        share = Share(comm.rank, comm.size)
        cells = share.of(whole.cells)
        stay = dolfinx.graph.adjacencylist(np.full((len(cells), 1), comm.rank, dtype=np.int32))
        self._mesh = dolfinx.mesh.create_mesh(
            comm,
            cells=cells.astype(np.int64),
            x=share.of(whole.points) / self.length,
            e=ufl.Mesh(forms.geometry),
            partitioner=(lambda *_: getattr(stay, "_cpp_object", stay)) if comm.size > 1 else None,
        )
        self._space = dolfinx.fem.functionspace(self._mesh, forms.element)
        geometry, index_map = self._mesh.geometry, self._space.dofmap.index_map
        cell_nodes = geometry.dofmaps[0] if hasattr(geometry, "dofmaps") else geometry.dofmap
        self._local = np.zeros(index_map.size_local + index_map.num_ghosts, dtype=np.int64)
        self._local[self._space.dofmap.list] = np.asarray(geometry.input_global_indices)[cell_nodes]
        self._set_owned(self._local[: index_map.size_local])

        self.frozen = self.new_function()
        self.unknown = self.new_function() if components > 3 else self.frozen  # only the implicit scheme has one
        self._frozen_values = self.frozen.x.array.reshape(-1, components)
        self._c = dolfinx.fem.Constant(self._mesh, np.zeros(4))
        self._c_values = self._c.value
        self._form = functools.cache(self._create_form)

    def new_function(self) -> Any:
        function = dolfinx.fem.Function(self._space)
        self.keep(function.x.petsc_vec)
        return function

    def _create_form(self, name: str) -> Any:
        forms, compiled = self._forms, self._forms.compiled(name)
        functions = {forms.frozen: self.frozen, forms.unknown: self.unknown}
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

    def new_matrix(self) -> Any:
        name = "step" if "step" in self._forms.ufl else "constant"
        return self.keep(dolfinx.fem.petsc.create_matrix(self._form(name), self.matrix_type))

    def constant_matrix(self, mass: float = 0, w_mass: float = 0, constraint: float = 0) -> Any:
        """Of the implicit scheme's pair (u, w)."""
        self.add_matrix(matrix := self.new_matrix(), "constant", mass, w_mass, constraint)
        return matrix

    def subtract_ito(self, matrix: Any) -> None:
        """From such a matrix."""
        assembly = self.part.assembly
        own = assembly.matrix(np.arange(1, len(assembly.columns) + 1))[self.owned]
        blocks = np.zeros((own.nnz, 6, 6))
        blocks[:, :3, :3] = symmetric_blocks(self._noise.ito[self._noise.pairs[own.data - 1]]) / -self.volume
        pattern = (indices.astype(PETSc.IntType) for indices in (own.indptr, self.places[own.indices]))
        matrix.setValuesBlockedCSR(*pattern, blocks.ravel(), addv=True)
        matrix.assemble()

    def freeze(self, state: np.ndarray) -> None:
        self._frozen_values[:, :3] = state.take(self._local, axis=0)

    def assemble_step(self, matrix: Any, frozen: np.ndarray, k: float, epsilon: float) -> None:
        step = self.drift.times(k)
        self.freeze(frozen)
        matrix.zeroEntries()
        self.add_matrix(matrix, "step", 1 + step.mass, step.stiffness, step.cubic, step.precession)
