"""In two and three dimensions the P1 schemes use PCMG, in a sawtooth cycle with one ILU(0) sweep on each level.

Galerkin products in each step would cost more than the solve. So the constant part is coarsened once, and
the frozen state enters each coarse edge through the mean of its two ends.
"""

import functools

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from sllb_hpc.engines.petsc.assembler import Assembler
from sllb_hpc.engines.petsc.rows import BlockRows, componentwise, own_rows
from sllb_hpc.spaces.assembly import cross_blocks, scalar_blocks
from sllb_hpc.spaces.coarsening import Coarsening, coarsenings

_COARSEST_NODES = 100


class _CoarseLevel:
    def __init__(
        self, assembler: Assembler, level: Coarsening, mass: sparse.csr_array, stiffness: sparse.csr_array, k: float
    ) -> None:
        step = assembler.problem.equation.step(k)
        graph = level.graph.tocoo()
        self._rows = BlockRows(level.graph.indptr, level.graph.indices, len(level.vertices), assembler.comm)
        rows = graph.row[self._rows.entries]
        columns = graph.col[self._rows.entries]
        self._ends = level.vertices[rows].astype(np.int32), level.vertices[columns].astype(np.int32)
        masses, stiffnesses = (matrix[rows, columns] if len(rows) else np.zeros(0) for matrix in (mass, stiffness))
        self._constant = (1 + step.mass) * masses + step.stiffness * stiffnesses
        self._damping = step.cubic * masses
        self._precession = step.precession * stiffnesses[:, None]
        self.matrix = assembler.keep(self._rows.new_matrix(scalar_blocks(self._constant)))

    def _blocks(self, state: np.ndarray, run: slice) -> np.ndarray:
        first, second = (ends[run] for ends in self._ends)
        mean = (state.take(first, axis=0) + state.take(second, axis=0)) / 2
        turn = self._precession[run] * mean
        starts = np.flatnonzero(np.diff(first, prepend=-1))
        turn[np.flatnonzero(first == second)] -= np.add.reduceat(turn, starts)  # a constant does not precess
        return cross_blocks(turn, self._constant[run] + self._damping[run] * np.einsum("ec,ec->e", mean, mean))

    def freeze(self, state: np.ndarray) -> None:
        self._rows.fill(self.matrix, functools.partial(self._blocks, state))


class Multigrid:
    """This sets up PETSc's multigrid preconditioner, and updates its coarse matrices for each frozen state."""

    def __init__(self, pc: PETSc.PC, assembler: Assembler, k: float) -> None:
        assembly = assembler.problem.assembly
        comm = assembler.comm
        rows = assembler.owned
        levels = list(coarsenings(assembly, _COARSEST_NODES))
        mass = assembly.matrix(assembly.mass / assembler.volume)
        stiffness = assembly.matrix(assembly.stiffness / assembler.volume)
        pc.setType("mg")
        pc.setMGLevels(len(levels) + 1)
        pc.setMGType(PETSc.PC.MGType.KASKADE)
        self._levels = []
        for number, level in zip(range(len(levels), 0, -1), levels, strict=True):
            interpolation = level.interpolation
            columns = own_rows(len(level.vertices), comm)
            pc.setMGInterpolation(number, assembler.keep(componentwise(interpolation[rows], len(columns), comm)))
            smoother = pc.getMGSmoother(number)
            smoother.setType("richardson")
            smoother.setTolerances(max_it=1)
            smoother.pc.setType("ilu" if comm.size == 1 else "bjacobi")
            rows = columns
            mass = (interpolation.T @ mass @ interpolation).tocsr()
            stiffness = (interpolation.T @ stiffness @ interpolation).tocsr()
            self._levels.append(_CoarseLevel(assembler, level, mass, stiffness, k))
            pc.getMGSmoother(number - 1).setOperators(self._levels[-1].matrix)
        self.coarse_solver = pc.getMGCoarseSolve()

    def freeze(self, state: np.ndarray) -> None:
        for level in self._levels:
            level.freeze(state)
