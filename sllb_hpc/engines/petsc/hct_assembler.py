"""Matrices of the C¹ space, which DOLFINx does not have. Each rank assembles the rows that it owns."""

import contextlib
import dataclasses
from typing import Any

import numpy as np
from mpi4py import MPI

from sllb_hpc.engines.petsc.assembler import Assembler
from sllb_hpc.engines.petsc.rows import BlockRows, own_rows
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
    return Discretisation(part, problem.model, problem.noise, problem.scope)


class HctAssembler(Assembler):
    def __init__(self, problem: Discretisation, comm: MPI.Comm, cleanup: contextlib.ExitStack) -> None:
        super().__init__(problem, comm, cleanup)
        self._set_owned(own_rows(problem.space.size, comm))
        self._part = _touching(problem, self.owned[0], self.owned[-1] + 1)
        assembly, noise = self._part.assembly, self._part.noise_terms
        self._rows = BlockRows(assembly.starts, assembly.columns, problem.space.size, comm)
        self.mass, self.ito = self._matrix(scalar_blocks(assembly.mass)), self._matrix(noise.ito)
        self.rotations = [self._matrix(cross_blocks(-rotation)) for rotation in noise.rotations.swapaxes(0, 1)]
        self.loads = [self.new_vector() for _ in self.rotations]
        for vector, load in zip(self.loads, noise.loads.swapaxes(0, 1), strict=True):
            self.scatter(load / self.volume, vector)

    def _matrix(self, blocks: np.ndarray) -> Any:
        return self.keep(self._rows.new_matrix(blocks / self.volume).convert(self.matrix_type))

    def unfrozen_matrix(self, k: float, epsilon: float) -> Any:
        return self._matrix(scalar_blocks(self._part.assembly.mass + k * self._part.linear_drift(epsilon)))

    def add_frozen_drift(self, matrix: Any, frozen: np.ndarray, k: float) -> None:
        self._rows.fill(matrix, k / self.volume * self._part.frozen_drift(frozen), add=True)
