"""A banded block LU factorisation solves small meshes, and the coarsest level of the multigrid.

The matrix has a positive definite symmetric part, so it needs no pivoting.
"""

import numpy as np

from sllb_hpc.engines.batched.hierarchy import Hierarchy
from sllb_hpc.lanes.algebra import as_matrix, inverse, product, times, zero_matrix
from sllb_hpc.lanes.compiler import formula, routine
from sllb_hpc.lanes.memory import block, matrix, store, vector


@formula
def _at(width: int, row: int, column: int) -> int:
    """Return the place of a block in the band, whose rows have 2·width + 1 of them."""
    return row * 2 * width + width + column


@routine
def factorise(grid: Hierarchy, blocks: np.ndarray, band: np.ndarray) -> None:
    """Factorise the coarsest matrix into `band`: the lower factor, inverted pivots and the unit upper factor."""
    first = grid.first_node[-2]
    nodes = len(grid.band_order)
    width = grid.bandwidth
    for slot in range(len(band)):
        store(band, slot, zero_matrix())
    for node in range(nodes):
        for entry in range(grid.upper.starts[first + node], grid.upper.starts[first + node + 1]):
            row = grid.band_order[node]
            column = grid.band_order[grid.upper.columns[entry] - first]
            store(band, _at(width, row, column), as_matrix(block(blocks, entry)))
            store(band, _at(width, column, row), as_matrix(block(blocks, entry)))
    for step in range(nodes):
        stop = min(nodes, step + width + 1)
        pivot = inverse(matrix(band, _at(width, step, step)))
        store(band, _at(width, step, step), pivot)
        for column in range(step + 1, stop):
            store(band, _at(width, step, column), product(pivot, matrix(band, _at(width, step, column))))
        for row in range(step + 1, stop):
            below = matrix(band, _at(width, row, step))
            for column in range(step + 1, stop):
                update = product(below, matrix(band, _at(width, step, column)))
                store(band, _at(width, row, column), matrix(band, _at(width, row, column)) - update)


@routine
def solve(grid: Hierarchy, band: np.ndarray, side: np.ndarray, ordered: np.ndarray, out: np.ndarray) -> None:
    """Solve on the coarsest level by forward and back substitution. `ordered` is room in the band's order."""
    first = grid.first_node[-2]
    nodes = len(grid.band_order)
    width = grid.bandwidth
    for node in range(nodes):
        store(ordered, grid.band_order[node], vector(side, first + node))
    for row in range(nodes):
        value = vector(ordered, row)
        for column in range(max(0, row - width), row):
            value -= times(matrix(band, _at(width, row, column)), vector(ordered, column))
        store(ordered, row, times(matrix(band, _at(width, row, row)), value))
    for row in range(nodes - 1, -1, -1):
        value = vector(ordered, row)
        for column in range(row + 1, min(nodes, row + width + 1)):
            value -= times(matrix(band, _at(width, row, column)), vector(ordered, column))
        store(ordered, row, value)
    for node in range(nodes):
        store(out, first + node, vector(ordered, grid.band_order[node]))
