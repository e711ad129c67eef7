"""The engines solve for fields of three components. A scalar or a real field is the first component of such a one.

The spare components are given equations that make them zero, with one exception. A real field r is one number, and its
equation F(r; ψ) = 0 holds for ψ = 1 alone. As an unknown of its own it would put a full row into a sparse matrix. So r
is a function too, and its second component λ is a multiplier:

    ⟨∇r, ∇χ⟩ = 0,    F(r; ψ) + ⟨∇λ, ∇ψ⟩ = 0,    for all χ and ψ.

The first makes r constant. The second has a solution just if F(r; 1) = 0. The engines fix λ = 0 at one dof.
"""

from collections.abc import Sequence

import numpy as np
import ufl
from ufl import dot, grad
from ufl.core.expr import Expr

_MULTIPLIER = 1  # the component of a real field


def part_of(joined: Expr, field: int, kind: str) -> Expr:
    """Return one field of a function that holds all of them."""
    first = 3 * field
    return ufl.as_vector([joined[first + component] for component in range(3)]) if kind == "vector" else joined[first]


def spare_equations(unknown: Expr, test: Expr, kinds: Sequence[str], area: Expr) -> Expr:
    """Return the integrand of the spare components. `area` is a squared length, which gives all terms one unit."""
    integrand = ufl.zero()
    for field, kind in enumerate(kinds):
        first, second, third = range(3 * field, 3 * field + 3)
        if kind == "scalar":
            integrand += unknown[second] * test[second]
        if kind == "real":
            integrand += area * dot(grad(unknown[first]), grad(test[second]))
            integrand += area * dot(grad(unknown[second]), grad(test[first]))
        if kind != "vector":
            integrand += unknown[third] * test[third]
    return integrand


def fixed_rows(kinds: Sequence[str], boundary_dofs: np.ndarray) -> np.ndarray:
    """Return the places in (dof, field, 3) whose equations only give them a value.

    Those of u on the Dirichlet boundary come first. All others are zero: the other functions there, and each λ.
    """
    width = 3 * len(kinds)
    functions = [field for field, kind in enumerate(kinds) if kind != "real"]
    on_boundary = [(width * boundary_dofs[:, None] + 3 * field + np.arange(3)).ravel() for field in functions]
    multipliers = [3 * field + _MULTIPLIER for field, kind in enumerate(kinds) if kind == "real"]
    return np.concatenate([*on_boundary, multipliers]).astype(np.int64)
