"""These routines give the implicit scheme's residual and Newton's correction on a uniform interval.

With the lumped mass matrix L, the consistent one is M = L − (h²/6) K. So Mw + Ku = 0 holds exactly
when w = Dz and u = z + (h²/6) w for some z, where D = −L⁻¹K is the three-point Laplacian. Solving for z
halves the unknowns: the Jacobian is pentadiagonal in 3 × 3 blocks, and Newton's iterates are those of (u, w).
"""

from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.algebra import as_matrix, cross, dot, inverse, product, times, uniform, zero_matrix, zero_vector
from sllb_hpc.lanes.compiler import formula, routine
from sllb_hpc.lanes.memory import matrix, scalar, shared_matrix, store, vector
from sllb_hpc.lanes.values import Matrix, Scalar, Vector, join


class Equation(NamedTuple):
    """This is one pack's step,  M u + s (N u − kκ₁ M w − kγ⟨u×w,φ⟩) = carried + s noise,  for 0 < s ≤ 1.

    N u = kκ₂⟨(1+μ|u⁻|²)u,φ⟩ − k⟨C(u),φ⟩. Arrays by entry hold (left, diagonal, right) for each node.
    """

    h: float
    diffusion: float  # kκ₁
    precession: float  # kγ
    mass: np.ndarray  # by entry, shared
    constant: np.ndarray  # by entry, shared: the 3 × 3 blocks of N without u⁻
    damping: np.ndarray  # by entry: the rest of N
    carried: np.ndarray  # M u⁻
    noise: np.ndarray


class Iterate(NamedTuple):
    """This is Newton's present guess. z, u and w have a mirror node at each end, so node i is at index i + 1."""

    z: np.ndarray
    u: np.ndarray
    w: np.ndarray
    residual: np.ndarray


@routine
def evaluate(eq: Equation, s: Scalar, x: Iterate) -> Scalar:
    """Fill in u, w and the residual from z, and return the residual's squared norm."""
    nodes = len(x.residual)
    store(x.z, 0, vector(x.z, 2))
    store(x.z, nodes + 1, vector(x.z, nodes - 1))
    for i in range(1, nodes + 1):
        bend = (vector(x.z, i - 1) - vector(x.z, i)) + (vector(x.z, i + 1) - vector(x.z, i))
        store(x.w, i, bend * (1 / (eq.h * eq.h)))
        store(x.u, i, vector(x.z, i) + bend * (1 / 6))
    size = uniform(0.0)
    from_left_cell = zero_vector()
    for node in range(nodes):
        inertia = zero_vector()
        drift = zero_vector()
        for side in range(3):
            entry = 3 * node + side
            u = vector(x.u, node + side)
            w = vector(x.w, node + side)
            inertia += eq.mass[entry] * u
            drift += times(shared_matrix(eq.constant, entry), u) + scalar(eq.damping, entry) * u
            drift -= (eq.diffusion * eq.mass[entry]) * w
        torque = from_left_cell
        if node < nodes - 1:
            u0 = vector(x.u, node + 1)
            u1 = vector(x.u, node + 2)
            w0 = vector(x.w, node + 1)
            w1 = vector(x.w, node + 2)
            shared = cross(u0 + u1, w0 + w1)
            torque += shared + 2 * cross(u0, w0)
            from_left_cell = shared + 2 * cross(u1, w1)
        drift -= (eq.precession * eq.h / 12) * torque + vector(eq.noise, node)
        residual = inertia - vector(eq.carried, node) + s * drift
        store(x.residual, node, residual)
        size += dot(residual, residual)
    return size


@formula
def _hat_products(f: np.ndarray, node: int, left: float, right: float) -> tuple[Vector, Vector, Vector]:
    """Return (12/h) ∫ f φ_node φ_j for j = node − 1, node, node + 1. `left` or `right` is 0 without a cell."""
    here = vector(f, node + 1)
    to_left = left * (here + vector(f, node))
    to_right = right * (here + vector(f, node + 2))
    return to_left, to_left + to_right + (2 * (left + right)) * here, to_right


@formula
def _entry(eq: Equation, s: Scalar, entry: int, u: Vector, w: Vector) -> tuple[Matrix, Matrix]:
    """Return the residual's derivatives by z_j itself and by the second difference of z at j."""
    mass = eq.mass[entry]
    turn = s * (eq.precession * eq.h / 12)
    by_u = s * shared_matrix(eq.constant, entry) + as_matrix(join((mass + s * scalar(eq.damping, entry), turn * w)))
    by_w = as_matrix(join((s * (eq.diffusion * mass), turn * u)) * (-1 / (eq.h * eq.h)))
    return by_u, by_u * (1 / 6) + by_w


@formula
def _jacobian_row(eq: Equation, s: Scalar, x: Iterate, node: int) -> tuple[Matrix, Matrix, Matrix, Matrix, Matrix]:
    """Return the five blocks of a node's row of the Jacobian with respect to z."""
    last = len(x.residual) - 1
    left = 1.0 if node > 0 else 0.0
    right = 1.0 if node < last else 0.0
    us = _hat_products(x.u, node, left, right)
    ws = _hat_products(x.w, node, left, right)
    a0, d0 = _entry(eq, s, 3 * node, us[0], ws[0])
    a1, d1 = _entry(eq, s, 3 * node + 1, us[1], ws[1])
    a2, d2 = _entry(eq, s, 3 * node + 2, us[2], ws[2])
    far_left = d0
    near_left = a0 - 2 * d0 + d1
    diagonal = a1 + d0 - 2 * d1 + d2
    near_right = a2 + d1 - 2 * d2
    far_right = d2
    # Fold the mirror nodes back in.
    if node == 0:
        near_right = near_right + near_left
        near_left = zero_matrix()
    if node == 1:
        diagonal = diagonal + far_left
        far_left = zero_matrix()
    if node == last:
        near_left = near_left + near_right
        near_right = zero_matrix()
    if node == last - 1:
        diagonal = diagonal + far_right
        far_right = zero_matrix()
    return far_left, near_left, diagonal, near_right, far_right


@routine
def correction(eq: Equation, s: Scalar, x: Iterate, upper: np.ndarray, out: np.ndarray) -> Scalar:
    """Solve J out = residual by block elimination, and return the squared norm of `out`.

    `upper` takes the two bands of the unit upper factor. It and `out` start with two rows of zeros.
    """
    near = upper[0]
    far = upper[1]
    nodes = len(x.residual)
    for node in range(nodes):
        far_left, near_left, diagonal, near_right, far_right = _jacobian_row(eq, s, x, node)
        near_left -= product(far_left, matrix(near, node))
        pivot = inverse(diagonal - product(far_left, matrix(far, node)) - product(near_left, matrix(near, node + 1)))
        store(near, node + 2, product(pivot, near_right - product(near_left, matrix(far, node + 1))))
        store(far, node + 2, product(pivot, far_right))
        side = vector(x.residual, node) - times(far_left, vector(out, node)) - times(near_left, vector(out, node + 1))
        store(out, node + 2, times(pivot, side))
    size = uniform(0.0)
    next_value = zero_vector()
    after_next = zero_vector()
    for row in range(nodes + 1, 1, -1):
        value = vector(out, row) - times(matrix(far, row), after_next) - times(matrix(near, row), next_value)
        store(out, row, value)
        size += dot(value, value)
        next_value, after_next = value, next_value
    return size
