"""Data as a polynomial on each cell, which is how a form of the user's is given the noise."""

from collections.abc import Iterator, Sequence

import basix
import numpy as np

from sllb_hpc.expressions.fields import Field
from sllb_hpc.spaces.polynomials import CELL_NAMES, Rule
from sllb_hpc.spaces.space import Space

_HIGHEST_DEGREE = {1: 8, 2: 6, 3: 4}
_EXACT, _NEGLIGIBLE = 1e-12, 1e-9


def _basis(space: Space, degree: int, rule: Rule) -> np.ndarray:
    """(polynomial, point), orthonormal on the reference cell. Those of lower degree come first."""
    cell = getattr(basix.CellType, CELL_NAMES[space.mesh.dimension])
    return basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, degree, rule.points[:, 1:].copy())


def _projections(space: Space, field: Field, degree: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each run of cells: the values at the rule's points, the coefficients, and what those leave out."""
    rule = space.rule(max(2 * degree, space.data_degree(field.degree + degree + 2)))
    basis = _basis(space, degree, rule)
    weighted = basis * rule.weights / (basis[0] ** 2 @ rule.weights)
    for part in space.parts(rule):
        values = field(part.points(rule))
        coefficients = weighted @ values
        yield values, coefficients, values - basis.T @ coefficients


def _misfit(space: Space, field: Field, degree: int) -> float:
    squares = [(np.vdot(values, values), np.vdot(rest, rest)) for values, _, rest in _projections(space, field, degree)]
    whole, rest = np.sum(squares, axis=0)
    return np.sqrt(rest / whole) if whole else 0.0


def sufficient_degree(space: Space, fields: Sequence[Field]) -> int:
    """The least at which products of two fields and two P1 functions have the right integrals.

    What a projection leaves out is orthogonal to its polynomials. So it meets only that part of the other field which
    is above two degrees less.
    """
    degree = 1
    for field in fields:
        while degree < min(field.degree, _HIGHEST_DEGREE[space.mesh.dimension]):
            misfit = _misfit(space, field, degree)
            if misfit <= _EXACT or (degree > 1 and misfit * _misfit(space, field, degree - 2) <= _NEGLIGIBLE):
                break
            degree += 1
    return degree


def cellwise_projection(space: Space, field: Field, degree: int) -> np.ndarray:
    """(cell, polynomial, 3)"""
    return np.concatenate([coefficients for _, coefficients, _ in _projections(space, field, degree)])
