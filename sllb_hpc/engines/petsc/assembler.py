"""What the PETSc solvers need from a space: distributed matrices, and the way to and from a path's state."""

import contextlib
import functools
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from mpi4py import MPI

from sllb_hpc.engines.petsc.options import user_chose
from sllb_hpc.spaces.discretisation import Discretisation


class Assembler(ABC):
    """Matrices and solves are distributed. A path's state, which is far smaller, is whole on every rank.

    PETSc's pivots and norms have absolute thresholds. So lengths are in units of `length`, which is about the
    domain's size, and every matrix and load is divided by `volume`, the matching power of it.
    """

    mass: Any
    ito: Any
    rotations: list[Any]  # for each process, the matrix of ⟨γ u × g, φ⟩
    loads: list[Any]  # and the vector of ⟨κ₁ g, φ⟩

    def __init__(self, problem: Discretisation, comm: MPI.Comm, cleanup: contextlib.ExitStack) -> None:
        self.problem, self.comm, self._cleanup = problem, comm, cleanup
        self.length = 2.0 ** round(math.log2(problem.space.mesh.extent))
        self.volume = self.length**problem.space.mesh.dimension
        self.drift = problem.equation.drift.in_lengths_of(self.length)
        # Blocks are faster, but many of the preconditioners that a user may choose need the scalar format.
        self.matrix_type = "aij" if user_chose("pc_type") else "baij"

    def _set_owned(self, dofs: np.ndarray) -> None:
        self.owned = dofs
        by_rank = self.comm.allgather(dofs)
        self._counts, self._order = (np.array([len(part) for part in by_rank]), np.argsort(np.concatenate(by_rank)))

    def keep(self, petsc_object: Any) -> Any:
        """Destruction is collective, so it happens in one order and never under garbage collection."""
        self._cleanup.callback(petsc_object.destroy)
        return petsc_object

    def new_vector(self) -> Any:
        return self.keep(self.mass.createVecRight())

    def scatter(self, state: np.ndarray, vector: Any) -> None:
        vector.array[:] = state.take(self.owned, axis=0).ravel()

    def gather(self, vector: Any) -> np.ndarray:
        whole, components = vector.array_r, vector.block_size
        if self.comm.size > 1:
            whole = np.empty(len(self._order) * components)
            self.comm.Allgatherv(vector.array_r, (whole, self._counts * components))
        return whole.reshape(-1, components).take(self._order, axis=0)

    def add_noise(self, u: Any, increments: np.ndarray, scratch: Any, out: Any) -> None:
        """out += Σ ⟨G_j(u), φ⟩ ΔW_j"""
        for rotation, load, increment in zip(self.rotations, self.loads, increments, strict=True):
            rotation.multAdd(u, load, scratch)
            out.axpy(increment, scratch)

    def add_forcing(self, forcing: np.ndarray | None, pack: int, lane: int, out: Any) -> None:
        """out += M φ"""
        if forcing is not None:
            self._forcing.array.reshape(len(self.owned), -1)[:, :3] = forcing[pack, :, :, lane][self.owned]
            self.mass.multAdd(self._forcing, out, out)

    @functools.cached_property
    def _forcing(self) -> Any:
        return self.new_vector()

    @abstractmethod
    def unfrozen_matrix(self, k: float, epsilon: float) -> Any:
        """M plus k times the linear part of the drift."""

    @abstractmethod
    def add_frozen_drift(self, matrix: Any, frozen: np.ndarray, k: float) -> None:
        """Add k times the rest of the drift, with coefficients frozen at a state (dof, 3)."""
