"""The preconditioner is a V(0,2) cycle, with block Gauss-Seidel smoothing and Galerkin coarse matrices.

Dividing by the diagonal block takes out the local precession, so the smoother works as it does for a
Laplacian, however large γ|u|/κ₁ is.
"""

from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.engines.batched import banded
from sllb_hpc.engines.batched.hierarchy import Hierarchy, Rows
from sllb_hpc.engines.batched.vectors import copy, inner
from sllb_hpc.lanes.algebra import block_solve, block_times, dot, zero_block, zero_vector
from sllb_hpc.lanes.compiler import formula, routine
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.lanes.memory import block, prefetch_row, prefetch_vector, scalar, store, vector
from sllb_hpc.lanes.values import Scalar, Vector, as_in

AHEAD = 32  # rows


class System(NamedTuple):
    """This is one pack's matrix on all levels of the multigrid."""

    grid: Hierarchy
    blocks: np.ndarray
    band: np.ndarray
    ordered: np.ndarray


def empty_system(grid: Hierarchy, dtype: type) -> System:
    coarsest = len(grid.band_order)
    return System(
        grid,
        zeros(len(grid.upper.columns), 4, dtype=dtype),
        zeros(coarsest * (2 * grid.bandwidth + 1), 9, dtype=dtype),
        zeros(coarsest, 3, dtype=dtype),
    )


@routine
def coarsen(system: System) -> None:
    """Fill in the coarse levels from the finest one's blocks."""
    grid = system.grid
    blocks = system.blocks
    for target in range(grid.upper.starts[grid.first_node[1]], len(blocks)):
        total = as_in(blocks, zero_block())
        prefetch_row(blocks, grid.galerkin.columns[grid.galerkin.starts[target + 1] - 1] + 4 * AHEAD)
        for entry in range(grid.galerkin.starts[target], grid.galerkin.starts[target + 1]):
            total += grid.galerkin.values[entry] * block(blocks, grid.galerkin.columns[entry])
        store(blocks, target, total)
    banded.factorise(grid, blocks, system.band)


@formula
def _coupled(system: System, place: int, first_run: int, x: np.ndarray) -> Vector:
    """Return Σ A_ij x_j over all of a node's neighbours, or with `first_run` 1 over the later ones."""
    sweeps = system.grid.sweeps
    total = as_in(x, zero_vector())
    runs = np.uint64(4 * place)
    for entry in range(sweeps.starts[runs + np.uint64(2 + first_run)], sweeps.starts[runs + np.uint64(4)]):
        total += scalar(system.blocks, 4 * sweeps.blocks[entry]) * vector(x, sweeps.columns[entry])
    for entry in range(sweeps.starts[runs + np.uint64(first_run)], sweeps.starts[runs + np.uint64(2)]):
        total += block_times(block(system.blocks, sweeps.blocks[entry]), vector(x, sweeps.columns[entry]))
    return total


@formula
def row_product(system: System, place: int, x: np.ndarray) -> Vector:
    """Return A x at the node that has this place."""
    sweeps = system.grid.sweeps
    row = sweeps.order[place]
    from_diagonal = block_times(block(system.blocks, system.grid.upper.starts[row]), vector(x, row))
    return from_diagonal + _coupled(system, place, 0, x)


@formula
def _relaxed(system: System, place: int, side: np.ndarray, x: np.ndarray) -> Vector:
    """Return the Gauss-Seidel update of the node that has this place."""
    sweeps = system.grid.sweeps
    row = sweeps.order[place]
    rest = vector(side, row) - _coupled(system, place, 0, x)
    return block_solve(block(system.blocks, system.grid.upper.starts[row]), rest)


@formula
def combined(weights: Rows, row: int, x: np.ndarray) -> Vector:
    """Return one row of a product with a matrix that all paths share."""
    total = as_in(x, zero_vector())
    for entry in range(weights.starts[row], weights.starts[row + 1]):
        total += weights.values[entry] * vector(x, weights.columns[entry])
    return total


@routine
def _smooth(
    system: System, level: int, side: np.ndarray, x: np.ndarray, image: np.ndarray, against: np.ndarray
) -> tuple[Scalar, Scalar]:
    """Sweep twice from the next level's solution. On the finest level, also compute what `cycle` gives.

    A sweep solves each node's equation, and only the later neighbours' changes spoil it. So those give the product.
    """
    grid = system.grid
    sweeps = system.grid.sweeps
    rounds = system.grid.sweeps.rounds
    with_other = with_itself = as_in(x, 0.0)
    for turn in range(sweeps.first_round[level], sweeps.first_round[level + 1] - 1):
        for place in range(rounds[turn, 0], rounds[turn + 1, 0]):
            store(x, sweeps.order[place], combined(grid.parents, sweeps.order[place], x))
        for place in range(rounds[turn, 1], rounds[turn + 1, 1]):
            store(x, sweeps.order[place], _relaxed(system, place, side, x))
        lead: Any = np.int64(rounds[turn + 1, 0] - rounds[turn, 2])
        for place in range(rounds[turn, 2], rounds[turn + 1, 2]):
            row = sweeps.order[place]
            ahead = min(place + lead, len(sweeps.order))
            prefetch_row(system.blocks, grid.upper.starts[ahead])
            prefetch_vector(side, ahead)
            value = _relaxed(system, place, side, x)
            store(image, row, value - vector(x, row))  # the change, until the product takes its room
            store(x, row, value)
        for place in range(rounds[turn, 3], rounds[turn + 1 - min(level, 1), 3]):  # none on the coarser levels
            row = sweeps.order[place]
            prefetch_vector(against, place + lead)
            value = vector(side, row) + _coupled(system, place, 1, image)
            store(image, row, value)
            with_other += dot(value, vector(against, row))
            with_itself += dot(value, value)
    return with_other, with_itself


@routine
def cycle(
    system: System, side: np.ndarray, x: np.ndarray, image: np.ndarray, against: np.ndarray
) -> tuple[Scalar, Scalar]:
    """Set x ≈ A⁻¹ side and image = A x. Return image·against and image·image, which are cheap while it is at hand.

    The arrays have room for all levels. With one level, the solve is exact.
    """
    grid = system.grid
    for node in range(grid.first_node[1], grid.first_node[-1]):
        store(side, node, combined(grid.children, node, side))
    banded.solve(grid, system.band, side, system.ordered, x)
    if len(grid.first_node) == 2:
        copy(side, image)
        return inner(side, against), inner(side, side)
    products = as_in(x, 0.0), as_in(x, 0.0)
    for level in range(len(grid.first_node) - 3, -1, -1):
        products = _smooth(system, level, side, x, image, against)
    return products
