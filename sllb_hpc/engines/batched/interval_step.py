"""On an interval, the semi-implicit step takes one pass there and one back.

The way there builds each node's right side and eliminates the node. Its many independent operations fill the waits of
the elimination. The way back only waits, so the norms and the mean of the new state come almost for nothing.
"""

import numpy as np

from sllb_hpc.engines.batched.interval_cell import Cell, cell_blocks
from sllb_hpc.engines.batched.right_side import Constants, driven, mass_side
from sllb_hpc.engines.batched.vectors import require
from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.protocol import LARGEST_SQUARED_SIZE, Forcing
from sllb_hpc.lanes.algebra import (
    adjugate,
    as_matrix,
    block_times,
    dot,
    plus_times,
    times,
    transposed,
    zero_matrix,
    zero_vector,
)
from sllb_hpc.lanes.compiler import formula, kernel
from sllb_hpc.lanes.memory import matrix, shared_six, store, vector
from sllb_hpc.lanes.p1_norms import cell_sizes, store_sizes
from sllb_hpc.lanes.values import Block, Matrix, Vector, entries, join, rows


@formula
def _carried(matrices: Constants, pair: int, increments: np.ndarray) -> Matrix:
    """Return a block of the matrix from u⁻ to the right side. Node n has the pair 2n, and its next cell 2n + 1."""
    xx, yy, zz, xy, xz, yz = entries(shared_six(matrices.carried, pair))
    x, y, z = entries(driven(matrices.rotations, pair, increments))
    return join((xx, xy + z, xz - y, xy - z, yy, yz + x, xz + y, yz - x, zz))


@formula
def _less_block_times(total: Vector, block: Block, v: Vector) -> Vector:
    a, b0, b1, b2 = entries(block)
    x, y, z = entries(v)
    p, q, r = entries(total)
    return join((p - a * x - b1 * z + b2 * y, q - a * y - b2 * x + b0 * z, r - a * z - b0 * y + b1 * x))


@formula
def _eliminated(pivot: Matrix, coupling: Block, beyond: Block, side: Vector) -> tuple[Vector, Matrix, Matrix]:
    """Return a node's solution as known + link times the next one's, and what it leaves on that one's diagonal."""
    unscaled, scale = adjugate(pivot)
    a, b0, b1, b2 = entries(coupling)
    r0, r1, r2 = rows(unscaled)
    turned = scale * join((-1.0 * a, b0, b1, b2))  # the coupling's transpose, negated
    link = join((block_times(turned, r0), block_times(turned, r1), block_times(turned, r2)))
    l0, l1, l2 = rows(transposed(link))
    s0, s1, s2 = rows(transposed(as_matrix(beyond)))
    back = -1.0 * coupling
    left = join((_less_block_times(s0, back, l0), _less_block_times(s1, back, l1), _less_block_times(s2, back, l2)))
    return scale * times(unscaled, side), link, transposed(left)


@kernel
def noisy_step(
    cell: Cell,
    matrices: Constants,
    h: float,
    links: np.ndarray,
    known: np.ndarray,
    states: np.ndarray,
    all_increments: np.ndarray,
    faults: np.ndarray,
    forcing: Forcing,
    measured: np.ndarray,
) -> None:
    """Do `LinearSolver.noisy_step`, and put the new states' norms and means into `measured`."""
    for pack in range(len(states)):
        u = states[pack]
        increments = all_increments[pack]
        last = states.shape[1] - 1
        if forcing is not None:
            mass_side(matrices, forcing[pack], known)
        schur = zero_matrix()
        side = zero_vector()
        for node in range(last + 1):
            here = vector(u, node)
            side = plus_times(
                side + driven(matrices.loads, node, increments), _carried(matrices, 2 * node, increments), here
            )
            if forcing is not None:
                side += vector(known, node)
            if node == last:
                break
            following = vector(u, node + 1)
            across = _carried(matrices, 2 * node + 1, increments)
            first, coupling, second = cell_blocks(cell, here, following)
            side = plus_times(side, across, following)
            solved, link, schur = _eliminated(schur + as_matrix(first), coupling, second, side)
            store(known, node, solved)
            store(links, node, link)
            side = _less_block_times(times(across, here), coupling, solved)
        unscaled, scale = adjugate(schur)
        right = scale * times(unscaled, side)
        store(u, last, right)
        sizes = zero_vector()
        total = 0.5 * right
        squares = dot(right, right)
        for node in range(last - 1, -1, -1):
            left = plus_times(vector(known, node), matrix(links, node), right)
            store(u, node, left)
            sizes = sizes + cell_sizes(left, right)
            total = total + left
            squares = squares + dot(left, left)
            right = left
        store_sizes(h, sizes, pack, measured)
        for component, mean in enumerate(entries((total - 0.5 * right) / last)):
            store(measured[3 + component], pack, mean)
        require(squares < LARGEST_SQUARED_SIZE, Fault.NOT_FINITE, faults[pack])
