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
from sllb_hpc.lanes.memory import block, prefetch_row, prefetch_vector, store, vector
from sllb_hpc.lanes.values import Vector, as_in

AHEAD = 32  # rows


class System(NamedTuple):
    """One pack's matrix on all levels."""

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
    grid, blocks = system.grid, system.blocks
    for target in range(grid.upper.starts[grid.first_node[1]], len(blocks)):
        total = as_in(blocks, zero_block())
        prefetch_row(blocks, grid.galerkin.columns[grid.galerkin.starts[target + 1] - 1] + 4 * AHEAD)
        for entry in range(grid.galerkin.starts[target], grid.galerkin.starts[target + 1]):
            total += grid.galerkin.values[entry] * block(blocks, grid.galerkin.columns[entry])
        store(blocks, target, total)
    banded.factorise(grid, blocks, system.band)


@formula
def _before(system: System, row: int, x: np.ndarray) -> Vector:
    """Σ A_ij x_j over j < i"""
    lower, total = system.grid.lower, as_in(x, zero_vector())
    for entry in range(lower.starts[row], lower.starts[row + 1]):
        total += block_times(block(system.blocks, lower.values[entry]), vector(x, lower.columns[entry]))
    return total


@formula
def _after(system: System, row: int, x: np.ndarray) -> Vector:
    """Σ A_ij x_j over j > i"""
    upper, total = system.grid.upper, as_in(x, zero_vector())
    for entry in range(upper.starts[row] + 1, upper.starts[row + 1]):
        total += block_times(block(system.blocks, entry), vector(x, upper.columns[entry]))
    return total


@formula
def _fetch_ahead(system: System, row: int, rows: int, x: np.ndarray, other: np.ndarray) -> None:
    """For a sweep that will soon be `rows` further on, or back."""
    upper, lower = system.grid.upper, system.grid.lower
    prefetch_row(system.blocks, upper.starts[row] + 4 * rows)
    prefetch_vector(other, row + rows)
    if rows > 0:
        prefetch_vector(x, upper.columns[upper.starts[row + 1] - 1] + rows)
    elif lower.starts[row] < lower.starts[row + 1]:
        prefetch_vector(x, lower.columns[lower.starts[row]] + rows)


@formula
def row_product(system: System, row: int, x: np.ndarray, other: np.ndarray) -> Vector:
    """(A x)[row], in a forward sweep that also reads `other`."""
    _fetch_ahead(system, row, AHEAD, x, other)
    own = block_times(block(system.blocks, system.grid.upper.starts[row]), vector(x, row))
    return _before(system, row, x) + own + _after(system, row, x)


@routine
def _descend(system: System, level: int, side: np.ndarray, x: np.ndarray) -> None:
    """A forward sweep from zero, whose residual goes to the next level.

    A row's residual is known once its last neighbour is swept, and is taken then, while it is in the cache.
    """
    grid, parents, upper = system.grid, system.grid.parents, system.grid.upper
    clear(side[grid.first_node[level + 1] : grid.first_node[level + 2]])
    late = grid.first_node[level]
    for row in range(grid.first_node[level], grid.first_node[level + 1]):
        _fetch_ahead(system, row, AHEAD, x, side)
        diagonal = block(system.blocks, upper.starts[row])
        store(x, row, block_solve(diagonal, vector(side, row) - _before(system, row, x)))
        while late <= row and upper.columns[upper.starts[late + 1] - 1] <= row:
            excess = _after(system, late, x)
            for entry in range(parents.starts[late], parents.starts[late + 1]):
                parent = parents.columns[entry]
                store(side, parent, vector(side, parent) - parents.values[entry] * excess)
            late += 1


@routine
def _ascend(system: System, level: int, side: np.ndarray, x: np.ndarray) -> None:
    """A backward sweep. The next level's correction is added to a row just before the sweep needs it."""
    grid, parents, lower = system.grid, system.grid.parents, system.grid.lower
    corrected = grid.first_node[level + 1]
    for row in range(grid.first_node[level + 1] - 1, grid.first_node[level] - 1, -1):
        _fetch_ahead(system, row, -AHEAD, x, side)
        needed = lower.columns[lower.starts[row]] if lower.starts[row] < lower.starts[row + 1] else row
        while corrected > needed:
            corrected -= 1
            value = vector(x, corrected)
            for entry in range(parents.starts[corrected], parents.starts[corrected + 1]):
                value += parents.values[entry] * vector(x, parents.columns[entry])
            store(x, corrected, value)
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
