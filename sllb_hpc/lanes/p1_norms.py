"""These kernels give the exact norms of P1 states, and the sparse product that moves states between meshes."""

import numpy as np

from sllb_hpc.lanes.algebra import dot, uniform, zero_vector
from sllb_hpc.lanes.compiler import formula, kernel
from sllb_hpc.lanes.memory import scalar, store, vector
from sllb_hpc.lanes.values import Vector, entries, join


@formula
def cell_sizes(left: Vector, right: Vector) -> Vector:
    """Return 3‖u‖², ‖∇u‖² and 5‖u‖⁴ in L⁴, on a line of length 1."""
    a = dot(left, left)
    b = dot(left, right)
    c = dot(right, right)
    fourth = a * (a + b + c * (1 / 3)) + b * (b * (2 / 3) + c) + c * c
    return join((a + b + c, dot(right - left, right - left), fourth))


@formula
def store_sizes(h: float, sums: Vector, pack: int, out: np.ndarray) -> None:
    """Store the three norms, from the sum of `cell_sizes` over cells of length h."""
    for row, size in enumerate(entries(sums * join((h / 3, 1 / h, h / 5)))):
        store(out[row], pack, size)


@kernel
def interval_norms(h: float, u: np.ndarray, out: np.ndarray) -> None:
    """Put ‖u‖², ‖∇u‖² and ‖u‖⁴ in L⁴ into the three rows of `out`, on a uniform mesh."""
    for pack in range(len(u)):
        sums = zero_vector()
        for node in range(1, u.shape[1]):
            sums += cell_sizes(vector(u[pack], node - 1), vector(u[pack], node))
        store_sizes(h, sums, pack, out)


@kernel
def simplex_norms(corners: tuple, cells: np.ndarray, volumes: np.ndarray, u: np.ndarray, out: np.ndarray) -> None:
    """Put ‖u‖² and ‖u‖⁴ in L⁴ into rows 0 and 2 of `out`. `corners` counts a cell's, so that the loops unroll.

    The mean of a product of n barycentric coordinates is d!/(d + n)! times the number of permutations that keep it.
    """
    count = len(corners)
    quadratic = 1 / (count * (count + 1))
    for pack in range(len(u)):
        l2 = l4 = uniform(0.0)
        for cell in range(len(cells)):
            total = zero_vector()
            squares = uniform(0.0)
            for a in range(count):
                value = vector(u[pack], cells[cell, a])
                total = total + value
                squares = squares + dot(value, value)
            pair_sum = dot(total, total) + squares
            cycles = pair_sum * pair_sum
            for a in range(count):
                value = vector(u[pack], cells[cell, a])
                size = dot(value, value)
                along = dot(value, total)
                cycles += 4 * (along + size) * (along + size) + 4 * size * size
                for b in range(a):
                    across = dot(value, vector(u[pack], cells[cell, b]))
                    cycles += 4 * across * across
            l2 += volumes[cell] * pair_sum
            l4 += volumes[cell] * cycles
        store(out[0], pack, quadratic * l2)
        store(out[2], pack, (quadratic / ((count + 2) * (count + 3))) * l4)


@kernel
def gradient_norm(
    rows: np.ndarray, starts: np.ndarray, columns: np.ndarray, weights: np.ndarray, u: np.ndarray, out: np.ndarray
) -> None:
    """Compute ‖∇u‖² from the edges' entries of the stiffness matrix, by differences that vanish for a constant."""
    for pack in range(len(u)):
        total = uniform(0.0)
        for row in rows:
            for entry in range(starts[row], starts[row + 1]):
                if columns[entry] >= row:
                    break
                difference = vector(u[pack], row) - vector(u[pack], columns[entry])
                total -= weights[entry] * dot(difference, difference)
        store(out, pack, total)


@kernel
def add_product(starts: np.ndarray, columns: np.ndarray, weights: np.ndarray, u: np.ndarray, out: np.ndarray) -> None:
    """Add A u to `out`, for a scalar matrix A in compressed rows."""
    for pack in range(len(u)):
        for row in range(len(starts) - 1):
            total = zero_vector()
            for entry in range(starts[row], starts[row + 1]):
                total += weights[entry] * vector(u[pack], columns[entry])
            store(out[pack], row, vector(out[pack], row) + total)


@kernel
def weighted_sum(weights: np.ndarray, u: np.ndarray, component: int, out: np.ndarray) -> None:
    for pack in range(len(u)):
        total = uniform(0.0)
        for node in range(len(weights)):
            total += weights[node] * scalar(u, 3 * (pack * len(weights) + node) + component)
        store(out, pack, total)
