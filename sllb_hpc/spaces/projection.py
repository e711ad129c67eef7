"""This solves with the mass matrix, and makes the projections that give the schemes their u⁰."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from sllb_hpc.expressions.fields import ExpressionField, Field
from sllb_hpc.spaces import elements
from sllb_hpc.spaces.assembly import Assembly
from sllb_hpc.spaces.data_quadrature import DataQuadrature

_LARGEST_FACTORISED = {1: np.inf, 2: 10_000, 3: 1_500}  # vertices


class Fixed(NamedTuple):
    """These dofs have given values, as (dof, 3), and their test functions are left out."""

    dofs: np.ndarray = np.zeros(0, int)
    values: np.ndarray = np.zeros((0, 3))


def factorise(matrix: sparse.csr_array) -> SuperLU:
    """Factorise a symmetric positive definite matrix."""
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _chebyshev(mass: sparse.csr_array, dimension: int, side: np.ndarray) -> np.ndarray:
    """Solve with a P1 mass matrix by Chebyshev's iteration.

    Scaled by its diagonal, that matrix has its eigenvalues in [½, 1 + d/2] on any mesh (Wathen, 1987).
    """
    centre = (dimension + 3) / 4
    reach = (dimension + 1) / 4
    scaled = sparse.diags_array(1 / (centre * mass.diagonal())) @ mass
    side = side / (centre * mass.diagonal()[:, None])
    rate = (centre - np.sqrt(centre**2 - reach**2)) / reach
    before = np.zeros_like(side)
    now = side.copy()
    weight = 2.0
    for _ in range(int(np.log(1e-16) / np.log(rate))):
        weight = 1 / (1 - weight * (reach / centre) ** 2 / 4)
        step = side - scaled @ now
        step += now
        before *= (1 - weight) / weight
        step += before
        step *= weight
        before = now
        now = step
    return now


def mass_solver(assembly: Assembly) -> Callable[[np.ndarray], np.ndarray]:
    """Return a solver for (dof, column). It iterates on a large mesh, whose factors would take most of the memory."""
    space = assembly.space
    mass = assembly.matrix(assembly.mass)
    if not space.is_p1 or space.size <= _LARGEST_FACTORISED[space.mesh.dimension]:
        return factorise(mass).solve
    return lambda side: _chebyshev(mass, space.mesh.dimension, side)


def field_load(quadrature: DataQuadrature, field: Field) -> np.ndarray:
    """Return the integrals of a field against the basis, as (dof, 3)."""
    rule = quadrature.rule(1, quadrature.space.degree)
    return quadrature.load(3, rule, lambda part: elements.load(part, field(part.points(rule))[:, :, None], rule))


def solve_with_fixed(matrix: sparse.csr_array, load: np.ndarray, fixed: Fixed) -> np.ndarray:
    """Solve for the other dofs, on which the matrix must be symmetric and positive definite."""
    solution = np.zeros_like(load)
    solution[fixed.dofs] = fixed.values
    free = np.delete(np.arange(len(load)), fixed.dofs)
    if len(free):
        solution[free] = factorise(matrix[free][:, free]).solve((load - matrix @ solution)[free])
    return solution


def _gradient_load(quadrature: DataQuadrature, field: Field) -> np.ndarray:
    """Return the integrals ⟨∇field, ∇φ⟩, as (dof, 3)."""
    rule = quadrature.space.data_rule()
    return quadrature.load(3, rule, lambda part: elements.load(part, field.gradient(part.points(rule)), rule, 1))


def ritz_projection(assembly: Assembly, quadrature: DataQuadrature, field: Field, fixed: Fixed) -> np.ndarray:
    """Project in ⟨∇v,∇w⟩. On each piece of the domain that has no fixed dof, the field's mean is kept as well."""
    count, pieces = connected_components(assembly.graph, directed=False)
    floating = np.delete(np.arange(count), pieces[fixed.dofs])
    pins = np.unique(pieces, return_index=True)[1][floating]
    pinned = Fixed(np.r_[fixed.dofs, pins], np.vstack([fixed.values, np.zeros((len(pins), 3))]))
    projection = solve_with_fixed(assembly.matrix(assembly.stiffness), _gradient_load(quadrature, field), pinned)

    mass = assembly.matrix(assembly.mass)
    missing = field_load(quadrature, field) - mass @ projection
    for piece in floating:
        inside = pieces == piece
        projection[inside] += missing[inside].sum(axis=0) / mass[inside].sum()
    return projection


def smooth_projection(
    assembly: Assembly, quadrature: DataQuadrature, field: ExpressionField, epsilon: float, integrals: np.ndarray
) -> np.ndarray:
    """Project in ⟨v,w⟩ + L²⟨∇v,∇w⟩ + ε⟨Δv,Δw⟩, with L the domain's extent. `integrals` are those of the basis."""
    space = assembly.space
    area = assembly.space.mesh.extent**2
    rule = space.data_rule()
    load = field_load(quadrature, field)
    load += area * _gradient_load(quadrature, field)
    load += epsilon * quadrature.load(
        3, rule, lambda part: elements.load(part, field.laplacian(part.points(rule))[:, :, None], rule, 2)
    )
    matrix = assembly.matrix(assembly.mass + area * assembly.stiffness + epsilon * assembly.bending)
    # Only the mass term sees a constant, and a large ε leaves it below rounding. So one value is pinned, and
    # then released by as much as gives the projection the integral of the field.
    pin = np.zeros((space.size, 1))
    pin[0] = matrix[0, 0]
    factors = factorise(matrix + sparse.diags_array(pin[:, 0]))
    pinned = factors.solve(load)
    release = factors.solve(pin)
    integral = sum(part.integrate(field(part.points(rule)), rule) for part in quadrature.parts(rule))
    return pinned + release * (integral - integrals @ pinned) / (integrals @ release)
