"""A V(1,1) cycle with block Gauss-Seidel smoothing and Galerkin coarse matrices.

Dividing by the diagonal block takes out the local precession, so the smoother works as it does for a
Laplacian, however large γ|u|/κ₁ is.
"""

from typing import NamedTuple

import numpy as np

from sllb_hpc.engines.batched import banded
from sllb_hpc.engines.batched.hierarchy import Hierarchy
from sllb_hpc.engines.batched.vectors import clear
from sllb_hpc.lanes.algebra import block_solve, block_times, zero_block, zero_vector
from sllb_hpc.lanes.compiler import formula, routine
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.lanes.memory import block, store, vector
from sllb_hpc.lanes.values import Vector


class System(NamedTuple):
    """One pack's matrix on all levels."""

    grid: Hierarchy
    blocks: np.ndarray
    band: np.ndarray
    ordered: np.ndarray


def empty_system(grid: Hierarchy) -> System:
    coarsest = len(grid.band_order)
    return System(
        grid, zeros(len(grid.upper.columns), 4), zeros(coarsest * (2 * grid.bandwidth + 1), 9), zeros(coarsest, 3)
    )


@routine
def coarsen(system: System) -> None:
    """Fill in the coarse levels from the finest one's blocks."""
    grid, blocks = system.grid, system.blocks
    for target in range(grid.upper.starts[grid.first_node[1]], len(blocks)):
        total = zero_block()
        for entry in range(grid.galerkin.starts[target], grid.galerkin.starts[target + 1]):
            total += grid.galerkin.values[entry] * block(blocks, grid.galerkin.columns[entry])
        store(blocks, target, total)
    banded.factorise(grid, blocks, system.band)


@formula
def _before(system: System, row: int, x: np.ndarray) -> Vector:
    """Σ A_ij x_j over j < i"""
    lower, total = system.grid.lower, zero_vector()
    for entry in range(lower.starts[row], lower.starts[row + 1]):
        total += block_times(block(system.blocks, lower.values[entry]), vector(x, lower.columns[entry]))
    return total


@formula
def _after(system: System, row: int, x: np.ndarray) -> Vector:
    """Σ A_ij x_j over j > i"""
    upper, total = system.grid.upper, zero_vector()
    for entry in range(upper.starts[row + 1] - 1, upper.starts[row], -1):
        total += block_times(block(system.blocks, entry), vector(x, upper.columns[entry]))
    return total


@formula
def row_product(system: System, row: int, x: np.ndarray) -> Vector:
    own = block_times(block(system.blocks, system.grid.upper.starts[row]), vector(x, row))
    return _before(system, row, x) + own + _after(system, row, x)


@routine
def _descend(system: System, level: int, side: np.ndarray, x: np.ndarray) -> None:
    """A forward sweep from zero, whose residual goes to the next level."""
    grid, parents = system.grid, system.grid.parents
    for row in range(grid.first_node[level], grid.first_node[level + 1]):
        diagonal = block(system.blocks, grid.upper.starts[row])
        store(x, row, block_solve(diagonal, vector(side, row) - _before(system, row, x)))
    clear(side[grid.first_node[level + 1] : grid.first_node[level + 2]])
    for row in range(grid.first_node[level + 1] - 1, grid.first_node[level] - 1, -1):
        excess = _after(system, row, x)
        for entry in range(parents.starts[row], parents.starts[row + 1]):
            parent = parents.columns[entry]
            store(side, parent, vector(side, parent) - parents.values[entry] * excess)


@routine
def _ascend(system: System, level: int, side: np.ndarray, x: np.ndarray) -> None:
    """Add the next level's correction, and sweep backward."""
    grid, parents = system.grid, system.grid.parents
    for row in range(grid.first_node[level], grid.first_node[level + 1]):
        value = vector(x, row)
        for entry in range(parents.starts[row], parents.starts[row + 1]):
            value += parents.values[entry] * vector(x, parents.columns[entry])
        store(x, row, value)
    for row in range(grid.first_node[level + 1] - 1, grid.first_node[level] - 1, -1):
        rest = vector(side, row) - _before(system, row, x) - _after(system, row, x)
        store(x, row, block_solve(block(system.blocks, grid.upper.starts[row]), rest))


@routine
def cycle(system: System, side: np.ndarray, x: np.ndarray) -> None:
    """x ≈ A⁻¹ side. Both arrays have room for all levels. With one level, the solve is exact."""
    smoothed_levels = len(system.grid.first_node) - 2
    for level in range(smoothed_levels):
        _descend(system, level, side, x)
    banded.solve(system.grid, system.band, side, system.ordered, x)
    for level in range(smoothed_levels - 1, -1, -1):
        _ascend(system, level, side, x)
