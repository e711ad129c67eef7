"""DOLFINx does not have the C¹ space, so each rank assembles the rows of its matrices that it owns."""

import contextlib

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from sllb_hpc.engines.petsc.assembler import Assembler
from sllb_hpc.engines.petsc.rows import BlockRows, own_rows
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.assembly import scalar_blocks


class HctAssembler(Assembler):
    """This assembles PETSc matrices in the Hsieh–Clough–Tocher space, for the regularised scheme."""

    def __init__(self, problem: Discretisation, comm: MPI.Comm, cleanup: contextlib.ExitStack) -> None:
        super().__init__(problem, comm, cleanup)
        self._set_owned(own_rows(problem.space.size, comm))
        self._block_rows = BlockRows(self.part.assembly.starts, self.part.assembly.columns, problem.space.size, comm)

    def new_matrix(self) -> PETSc.Mat:
        blocks = scalar_blocks(self.part.assembly.mass[self._block_rows.entries] / self.volume)
        return self.keep(self._block_rows.new_matrix(blocks).convert(self.matrix_type))

    def assemble_step(self, matrix: PETSc.Mat, frozen: np.ndarray, k: float, epsilon: float) -> None:
        linear = self.part.assembly.mass + k * self.part.linear_drift(epsilon)
        blocks = k * self.part.frozen_drift(frozen) + scalar_blocks(linear)
        self._block_rows.fill(matrix, lambda run: blocks[self._block_rows.entries][run] / self.volume)
