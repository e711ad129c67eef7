"""DOLFINx assembles the matrices of the built-in P1 schemes."""

import contextlib
import functools

import dolfinx
import dolfinx.fem.petsc
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from sllb_hpc.engines.petsc.forms import forms_for
from sllb_hpc.engines.petsc.p1_layout import P1Layout
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.assembly import symmetric_blocks


class P1Assembler(P1Layout):
    """This assembles the matrices and vectors of the built-in P1 schemes with DOLFINx."""

    def __init__(self, problem: Discretisation, comm: MPI.Comm, cleanup: contextlib.ExitStack, components: int) -> None:
        super().__init__(problem, comm, cleanup)
        self._forms = forms_for(problem.space.mesh.dimension, components)
        self._distribute(components, self.length)
        self.frozen = self.new_function()
        self.unknown = self.new_function() if components > 3 else self.frozen  # only the implicit scheme has one
        self._frozen_values = self.frozen.x.array.reshape(-1, components)
        self._c = dolfinx.fem.Constant(self._mesh, np.zeros(4))
        self._c_values = self._c.value
        values = {self._forms.frozen: self.frozen, self._forms.unknown: self.unknown, self._forms.c: self._c}
        self._form = functools.cache(lambda name: self._bound(self._forms.compiled(name), values))

    def add_matrix(self, matrix: PETSc.Mat, name: str, *c: float) -> None:
        """Add the form of this name to the matrix, with c as the weights of its terms."""
        self._c_values[: len(c)] = c
        dolfinx.fem.petsc.assemble_matrix(matrix, self._form(name))
        matrix.assemble()

    def assemble_vector(self, function: dolfinx.fem.Function, name: str, *c: float) -> PETSc.Vec:
        self._c_values[: len(c)] = c
        return self._assembled(function, [self._form(name)])

    def new_matrix(self) -> PETSc.Mat:
        name = "step" if "step" in self._forms.ufl else "constant"
        return self.keep(dolfinx.fem.petsc.create_matrix(self._form(name), self.matrix_type))

    def constant_matrix(self, mass: float = 0, w_mass: float = 0, constraint: float = 0) -> PETSc.Mat:
        """Assemble a matrix with constant coefficients, for the implicit scheme's pair (u, w)."""
        matrix = self.new_matrix()
        self.add_matrix(matrix, "constant", mass, w_mass, constraint)
        return matrix

    def subtract_ito(self, matrix: PETSc.Mat) -> None:
        """Subtract the Itô correction from a matrix for the pair (u, w)."""
        assembly = self.part.assembly
        # These are this rank's rows, with each entry's number plus one as its value.
        numbered = assembly.matrix(np.arange(1, len(assembly.columns) + 1))[self.owned]
        blocks = np.zeros((numbered.nnz, 6, 6))
        blocks[:, :3, :3] = symmetric_blocks(self._noise.ito[self._noise.pairs[numbered.data - 1]]) / -self.volume
        pattern = (indices.astype(PETSc.IntType) for indices in (numbered.indptr, self.places[numbered.indices]))
        matrix.setValuesBlockedCSR(*pattern, blocks.ravel(), addv=True)
        matrix.assemble()

    def freeze(self, state: np.ndarray) -> None:
        self._frozen_values[:, :3] = state.take(self._local, axis=0)

    def assemble_step(self, matrix: PETSc.Mat, frozen: np.ndarray, k: float, epsilon: float) -> None:
        step = self.drift.times(k)
        self.freeze(frozen)
        matrix.zeroEntries()
        self.add_matrix(matrix, "step", 1 + step.mass, step.stiffness, step.cubic, step.precession)
