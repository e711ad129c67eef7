"""Exact norms of P1 states, and the sparse product that moves states between meshes."""

import numpy as np

from sllb_hpc.lanes.algebra import dot, uniform, zero_vector
from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.lanes.memory import store, vector


@kernel
def interval_norms(h: float, u: np.ndarray, out: np.ndarray) -> None:
    """out[0], out[1], out[2] are ‖u‖², ‖∇u‖² and ‖u‖⁴ in L⁴, on a uniform mesh."""
    for pack in range(len(u)):
        l2 = gradient = l4 = uniform(0.0)
        left = vector(u[pack], 0)
        a = dot(left, left)
        for node in range(1, u.shape[1]):
            right = vector(u[pack], node)
            b, c = dot(left, right), dot(right, right)
            l2 += a + b + c
            gradient += dot(right - left, right - left)
            l4 += a * (a + b + c * (1 / 3)) + b * (b * (2 / 3) + c) + c * c
            left, a = right, c
        store(out[0], pack, l2 * (h / 3))
        store(out[1], pack, gradient * (1 / h))
        store(out[2], pack, l4 * (h / 5))


@kernel
def triangle_norms(cells: np.ndarray, shapes: np.ndarray, u: np.ndarray, out: np.ndarray) -> None:
    """As interval_norms. `shapes` holds each cell's area, then the gradients of its last two hat functions."""
    for pack in range(len(u)):
        l2 = gradient = l4 = uniform(0.0)
        for cell in range(len(cells)):
            p, q, r = (
                vector(u[pack], cells[cell, 0]),
                vector(u[pack], cells[cell, 1]),
                vector(u[pack], cells[cell, 2]),
            )
            area, qx, qy, rx, ry = (shapes[cell, 0], shapes[cell, 1], shapes[cell, 2], shapes[cell, 3], shapes[cell, 4])
            along_x, along_y = qx * (q - p) + rx * (r - p), qy * (q - p) + ry * (r - p)
            gradient += area * (dot(along_x, along_x) + dot(along_y, along_y))
            # |u|² is the quadratic with these Bézier ordinates at the corners and on the edges.
            pp, qq, rr, pq, qr, rp = dot(p, p), dot(q, q), dot(r, r), dot(p, q), dot(q, r), dot(r, p)
            corners, edges = pp + qq + rr, pq + qr + rp
            l2 += (area / 6) * (corners + edges)
            squares = 5 * (pp * pp + qq * qq + rr * rr) + 2 * (pq * pq + qr * qr + rp * rp)
            sums = corners * corners + 6 * corners * edges + 2 * edges * edges
            l4 += (area / 90) * (squares + sums - 4 * (pp * qr + qq * rp + rr * pq))
        store(out[0], pack, l2)
        store(out[1], pack, gradient)
        store(out[2], pack, l4)


@kernel
def add_product(starts: np.ndarray, columns: np.ndarray, weights: np.ndarray, u: np.ndarray, out: np.ndarray) -> None:
    """out += A u for a scalar CSR matrix A."""
    for pack in range(len(u)):
        for row in range(len(starts) - 1):
            total = zero_vector()
            for entry in range(starts[row], starts[row + 1]):
                total += weights[entry] * vector(u[pack], columns[entry])
            store(out[pack], row, vector(out[pack], row) + total)
