"""Matrices of the C¹ space, which DOLFINx does not have. Each rank assembles the rows that it owns."""

import contextlib
import dataclasses
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from sllb_hpc.engines.petsc.assembler import Assembler
from sllb_hpc.spaces.assembly import cross_blocks, scalar_blocks
from sllb_hpc.spaces.discretisation import Discretisation
from sllb_hpc.spaces.mesh import Mesh


def _touching(problem: Discretisation, first: int, stop: int) -> Discretisation:
    """The problem on the pieces that have a dof in the range."""
    space = problem.space
    kept = ((space.dofs >= first) & (space.dofs < stop)).any(axis=1)
    if kept.all() or space.ordinates is None:
        return problem
    pieces = Mesh(space.pieces.points, space.pieces.cells[kept])
    part = dataclasses.replace(space, pieces=pieces, dofs=space.dofs[kept], ordinates=space.ordinates[kept])
    return Discretisation(part, problem.model, problem.noise)


class HctAssembler(Assembler):
    def __init__(self, problem: Discretisation, comm: MPI.Comm, cleanup: contextlib.ExitStack) -> None:
        super().__init__(problem, comm, cleanup)
        first, stop = (problem.space.size * rank // comm.size for rank in (comm.rank, comm.rank + 1))
        self._set_owned(np.arange(first, stop))
        self._part = _touching(problem, first, stop)
        assembly, noise = self._part.assembly, self._part.noise_terms
        starts = assembly.starts[first : stop + 1]
        self._entries = entries = slice(starts[0], starts[-1])
        self._pattern = ((starts - starts[0]).astype(PETSc.IntType), assembly.columns[entries].astype(PETSc.IntType))

        self.mass, self.ito = self._matrix(scalar_blocks(assembly.mass)), self._matrix(noise.ito)
        self.rotations = [self._matrix(cross_blocks(-rotation)) for rotation in noise.rotations.swapaxes(0, 1)]
        self.loads = [self.new_vector() for _ in self.rotations]
        for vector, load in zip(self.loads, noise.loads.swapaxes(0, 1), strict=True):
            self.scatter(load, vector)

    def _add(self, matrix: Any, blocks: np.ndarray) -> None:
        matrix.setValuesBlockedCSR(*self._pattern, blocks[self._entries].ravel(), addv=True)
        matrix.assemble()

    def _matrix(self, blocks: np.ndarray) -> Any:
        sizes = (3 * len(self._owned), 3 * self.problem.space.size)
        matrix = self.keep(PETSc.Mat().createBAIJ((sizes, sizes), 3, csr=self._pattern, comm=self.comm))
        self._add(matrix, blocks)
        return matrix

    def unfrozen_matrix(self, k: float, epsilon: float) -> Any:
        return self._matrix(scalar_blocks(self._part.assembly.mass + k * self._part.linear_drift(epsilon)))

    def add_frozen_drift(self, matrix: Any, frozen: np.ndarray, k: float) -> None:
        self._add(matrix, k * self._part.frozen_drift(frozen))
