"""On an interval, the linear solves fuse the assembly with a block-tridiagonal factorisation.

Elimination runs from both ends to the middle. The processor overlaps the two chains, each of which waits on itself.
"""

from typing import NamedTuple

import numpy as np

from sllb_hpc.engines.batched.interval_cell import Cell, cell_blocks
from sllb_hpc.engines.batched.interval_step import noisy_step
from sllb_hpc.engines.batched.right_side import Constants, add_forcing, mass_side, semi_implicit_constants
from sllb_hpc.engines.batched.vectors import add_multiple, clear, require_finite
from sllb_hpc.engines.protocol import Forcing
from sllb_hpc.lanes.algebra import (
    as_matrix,
    block_times,
    inverse,
    product,
    times,
    zero_matrix,
    zero_vector,
)
from sllb_hpc.lanes.compiler import formula, kernel, routine
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.lanes.memory import block, matrix, store, vector
from sllb_hpc.lanes.values import Matrix, Vector
from sllb_hpc.paper.discretisation import Discretisation


class Factors(NamedTuple):
    """These are the factors of a step's block-tridiagonal matrix."""

    couplings: np.ndarray  # the block between a node and its inner neighbour, in both directions
    pivots: np.ndarray  # inverses of the Schur complements


@formula
def _eliminate(cell: Cell, frozen: np.ndarray, node: int, inner: int, schur: Matrix, factors: Factors) -> Matrix:
    """Eliminate a node, and return what it and its cell leave on the diagonal of its inner neighbour."""
    first, coupling, second = cell_blocks(cell, vector(frozen, node), vector(frozen, inner))
    pivot = inverse(schur + as_matrix(first))
    store(factors.pivots, node, pivot)
    store(factors.couplings, node, coupling)
    return as_matrix(second) - product(as_matrix(coupling), product(pivot, as_matrix(coupling)))


@routine
def _factorise(cell: Cell, frozen: np.ndarray, factors: Factors) -> None:
    last = len(frozen) - 1
    left = zero_matrix()
    right = zero_matrix()
    middle = len(frozen) // 2
    for node in range(middle):
        left = _eliminate(cell, frozen, node, node + 1, left, factors)
        if last - node > middle:
            right = _eliminate(cell, frozen, last - node, last - node - 1, right, factors)
    store(factors.pivots, middle, inverse(left + right))


@formula
def _inwards(factors: Factors, side: np.ndarray, node: int, carried: Vector, out: np.ndarray) -> Vector:
    known = times(matrix(factors.pivots, node), vector(side, node) - carried)
    store(out, node, known)
    return block_times(block(factors.couplings, node), known)


@formula
def _outwards(factors: Factors, node: int, inner: Vector, out: np.ndarray) -> Vector:
    known = vector(out, node) - times(matrix(factors.pivots, node), block_times(block(factors.couplings, node), inner))
    store(out, node, known)
    return known


@routine
def _solve(factors: Factors, side: np.ndarray, out: np.ndarray) -> None:
    last = len(side) - 1
    middle = len(side) // 2
    left = zero_vector()
    right = zero_vector()
    for node in range(middle):
        left = _inwards(factors, side, node, left, out)
        if last - node > middle:
            right = _inwards(factors, side, last - node, right, out)
    left = right = times(matrix(factors.pivots, middle), vector(side, middle) - left - right)
    store(out, middle, left)
    for node in range(middle - 1, -1, -1):
        left = _outwards(factors, node, left, out)
        if last - node > middle:
            right = _outwards(factors, last - node, right, out)


@kernel
def _relax(
    cell: Cell,
    matrices: Constants,
    factors: Factors,
    work: np.ndarray,
    frozen: np.ndarray,
    u: np.ndarray,
    faults: np.ndarray,
    weights: np.ndarray,
    forcing: Forcing,
) -> None:
    """Do `LinearSolver.relax`, with one factorisation for all stages."""
    side = work[0]
    power = work[1]
    for pack in range(len(u)):
        _factorise(cell, frozen[pack], factors)
        for stage in range(len(weights)):
            mass_side(matrices, power if stage else u[pack], side)
            add_forcing(matrices, forcing, pack, side)
            _solve(factors, side, power)
            if stage == 0:
                clear(u[pack])
            add_multiple(weights[stage], power, u[pack])
        require_finite(u[pack], faults[pack])


class IntervalLinearSolver:
    """This solver takes the linear steps on an interval, by block-tridiagonal elimination."""

    def __init__(self, problem: Discretisation, k: float) -> None:
        step = problem.equation.step(k)
        nodes = problem.space.size
        h = float(problem.space.mesh.volumes[0])
        cell = Cell(
            mass=h * (1 + step.mass),
            diffusion=step.stiffness / h,
            precession=step.precession / (2 * h),
            damping=step.cubic * h / 60,
        )
        factors = Factors(zeros(nodes, 4), zeros(nodes, 9))
        self._arguments = (cell, semi_implicit_constants(problem, k), factors, zeros(2, nodes, 3))
        self._h = h
        self._measured = zeros(6, 0)

    def noisy_step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, forcing: Forcing) -> np.ndarray:
        if self._measured.shape[1] != len(u):
            self._measured = zeros(6, len(u))
        cell, constants, factors, work = self._arguments
        # No pivots are kept, so the links take their room.
        noisy_step(cell, constants, self._h, factors.pivots, work[0], u, increments, faults, forcing, self._measured)
        return self._measured.reshape(6, -1)

    def relax(
        self, frozen: np.ndarray, u: np.ndarray, faults: np.ndarray, weights: np.ndarray, forcing: Forcing
    ) -> None:
        _relax(*self._arguments, frozen, u, faults, weights, forcing)
