"""The petsc engine makes its solvers on a group's communicator, and frees them together."""

import contextlib
import functools
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI

from sllb_hpc.custom.residual import Residual
from sllb_hpc.engines.petsc import options
from sllb_hpc.engines.petsc.assembler import Assembler
from sllb_hpc.engines.petsc.form_assembler import FormAssembler, compiled_forms
from sllb_hpc.engines.petsc.form_solvers import LinearFormSolver, NonlinearFormSolver, PathByPath
from sllb_hpc.engines.petsc.hct_assembler import HctAssembler
from sllb_hpc.engines.petsc.implicit import SnesSolver
from sllb_hpc.engines.petsc.lagrange_assembler import LagrangeAssembler
from sllb_hpc.engines.petsc.linear import KspSolver
from sllb_hpc.engines.petsc.p1_assembler import P1Assembler
from sllb_hpc.engines.protocol import FormSolver, LinearSolver, NonlinearSolver, SemiImplicitSolver
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.norms import Share

_DOFS_IN_BATCH = 2200  # small systems come in batches, to share the cost of measuring them
_CELLS_PER_RANK = 4


class PetscEngine:
    """This engine steps one path at a time with DOLFINx and PETSc, on a mesh that a group of ranks shares."""

    name = "petsc"
    granule = 1

    def __init__(self, group: MPI.Comm, petsc_options: str, tolerance: float) -> None:
        self._group = group
        self._tolerance = tolerance
        self.share = Share(group.rank, group.size, group.allreduce)
        self._cleanup = contextlib.ExitStack()
        self._cleanup.enter_context(options.inserted(petsc_options))
        self._linear_assembler = functools.cache(self._new_linear_assembler)
        self._mixed_assembler = functools.cache(self._new_mixed_assembler)
        self._form_assembler = functools.cache(self._new_form_assembler)

    def _comm(self, problem: Discretisation) -> MPI.Comm:
        """Return the communicator to solve on. A mesh too small to share out is solved whole by every rank."""
        return self._group if len(problem.space.mesh.cells) >= _CELLS_PER_RANK * self._group.size else MPI.COMM_SELF

    def _new_linear_assembler(self, problem: Discretisation) -> Assembler:
        if problem.space.is_smooth:
            return HctAssembler(problem, self._comm(problem), self._cleanup)
        return P1Assembler(problem, self._comm(problem), self._cleanup, components=3)

    def _new_mixed_assembler(self, problem: Discretisation) -> P1Assembler:
        return P1Assembler(problem, self._comm(problem), self._cleanup, components=6)

    def _new_form_assembler(self, problem: Discretisation, residual: Residual) -> FormAssembler:
        if residual.has_inner_facets and self._group.size > 1:
            raise residual.entry.mistake("an integral over dS needs the whole mesh on one rank, so a group size of 1")
        assembler = FormAssembler if problem.space.is_p1 else LagrangeAssembler
        return assembler(problem, self._comm(problem), self._cleanup, residual)

    def batch_size(self, dofs: int) -> int:
        return min(32, max(1, _DOFS_IN_BATCH // dofs))

    def linear_solver(self, problem: Discretisation, k: float) -> LinearSolver:
        return KspSolver(self._linear_assembler(problem), k, 0.0, self._tolerance)

    def smooth_solver(self, problem: Discretisation, k: float, epsilon: float) -> SemiImplicitSolver:
        return KspSolver(self._linear_assembler(problem), k, epsilon, self._tolerance)

    def nonlinear_solver(self, problem: Discretisation, k: float) -> NonlinearSolver:
        return SnesSolver(self._mixed_assembler(problem), k)

    def compile(self, problem: Discretisation, residual: Residual) -> None:
        compiled_forms(residual)

    def residuals(
        self, problem: Discretisation, residual: Residual, state: np.ndarray, k: float, times: np.ndarray
    ) -> Iterator[np.ndarray]:
        return self._form_assembler(problem, residual).residuals(state, k, times)

    def form_solver(self, problem: Discretisation, residual: Residual, k: float) -> FormSolver:
        assembler = self._form_assembler(problem, residual)
        if residual.is_linear:
            return PathByPath(LinearFormSolver(assembler, k, 0.0, self._tolerance))
        return PathByPath(NonlinearFormSolver(assembler, k))

    def close(self) -> None:
        self._cleanup.close()
        for assemblers in (self._linear_assembler, self._mixed_assembler, self._form_assembler):
            assemblers.cache_clear()
