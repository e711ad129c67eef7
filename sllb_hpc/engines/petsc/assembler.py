"""An assembler gives the PETSc solvers their distributed matrices, and the way to and from a path's state."""

import contextlib
import functools
import math
from abc import ABC, abstractmethod

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from sllb_hpc.engines.petsc.options import user_chose
from sllb_hpc.engines.petsc.sides import add_noise_rows, mass_rows
from sllb_hpc.paper.discretisation import Discretisation


class Assembler(ABC):
    """An assembler distributes the matrices. A path's state, which is far smaller, is whole on every rank.

    PETSc's pivots and norms have absolute thresholds. So lengths are in units of `length`, which is about the
    domain's size, and every matrix and load is divided by `volume`, the matching power of it.
    """

    components = 3  # at each node

    def __init__(self, problem: Discretisation, comm: MPI.Comm, cleanup: contextlib.ExitStack) -> None:
        self.problem = problem
        self.comm = comm
        self._cleanup = cleanup
        self.length = 2.0 ** round(math.log2(problem.space.mesh.extent))
        self.volume = self.length**problem.space.mesh.dimension
        self.drift = problem.equation.drift.in_lengths_of(self.length)
        # Blocks are faster, but many of the preconditioners that a user may choose need the scalar format.
        self.matrix_type = "aij" if user_chose("pc_type") else "baij"

    def _set_owned(self, dofs: np.ndarray) -> None:
        self.owned = dofs
        self.part = self.problem.around(dofs)
        self._noise = self.part.noise_terms  # assembled now, while the matrices take no memory yet
        by_rank = self.comm.allgather(dofs)
        self._counts = np.array([len(owned) for owned in by_rank])
        self.places = np.argsort(np.concatenate(by_rank))  # each dof's number in PETSc's vectors

    def keep[T: PETSc.Object](self, petsc_object: T) -> T:
        """Keep a PETSc object until the engine closes. Destruction is collective, so it must happen in one order."""
        self._cleanup.callback(petsc_object.destroy)
        return petsc_object

    def scatter(self, state: np.ndarray, vector: PETSc.Vec) -> None:
        vector.array[:] = state.take(self.owned, axis=0).ravel()

    def gather(self, vector: PETSc.Vec) -> np.ndarray:
        whole = vector.array_r
        components = vector.block_size
        if self.comm.size > 1:
            whole = np.empty(len(self.places) * components)
            self.comm.Allgatherv(vector.array_r, (whole, self._counts * components))
        return whole.reshape(-1, components).take(self.places, axis=0)

    @functools.cached_property
    def _rows(self) -> tuple[np.ndarray, ...]:
        return self.owned, self.part.assembly.starts, self.part.assembly.columns

    def set_mass_side(self, state: np.ndarray, out: PETSc.Vec) -> None:
        """Set out = M state, in the first three components of each node."""
        mass_rows(*self._rows, self.part.assembly.mass, 1 / self.volume, state, out.array.reshape(len(self.owned), -1))

    def add_noise(self, state: np.ndarray, k: float, increments: np.ndarray, out: PETSc.Vec) -> None:
        """Add k⟨C(u), φ⟩ + Σ ⟨G_j(u), φ⟩ ΔW_j to `out`."""
        sides = out.array.reshape(len(self.owned), -1)
        add_noise_rows(*self._rows, *self._noise, k / self.volume, increments / self.volume, state, sides)

    @abstractmethod
    def new_matrix(self) -> PETSc.Mat:
        """Return a new matrix with room for the entries of a step."""

    @abstractmethod
    def assemble_step(self, matrix: PETSc.Mat, frozen: np.ndarray, k: float, epsilon: float) -> None:
        """Overwrite such a matrix with M + k A, the drift's coefficients being frozen at a state (dof, 3)."""
