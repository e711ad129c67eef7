"""A user's form is given the noise as a polynomial on each cell, which is its L² projection there."""

import math
from collections.abc import Callable, Iterator, Sequence

import basix
import numpy as np

from sllb_hpc.expressions.fields import Field
from sllb_hpc.spaces.assembly import SYMMETRIC
from sllb_hpc.spaces.data_quadrature import DataQuadrature
from sllb_hpc.spaces.polynomials import CELL_NAMES, Rule
from sllb_hpc.spaces.polynomials import quadrature as rule_of_degree
from sllb_hpc.spaces.subcells import Subcells

type Function = Callable[[np.ndarray], np.ndarray]

_HIGHEST_DEGREE = {1: 8, 2: 6, 3: 4}
_EXACT = 1e-12
_NEGLIGIBLE = 1e-9
_VALUES_AT_ONCE = 2**20


def legendre(degree: int, points: np.ndarray) -> np.ndarray:
    """Return the polynomials that are orthonormal on the reference cell, at barycentric points (..., corner).

    The result is (..., polynomial), and those of lower degree come first.
    """
    dimension = points.shape[-1] - 1
    cell = getattr(basix.CellType, CELL_NAMES[dimension])
    coordinates = np.ascontiguousarray(points[..., 1:].reshape(-1, dimension))
    table = basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, degree, coordinates)
    return table.T.reshape(*points.shape[:-1], -1)


def _rule(quadrature: DataQuadrature, degree: int) -> Rule:
    space = quadrature.space
    return space.rule(max(2 * degree, space.data_degree(quadrature.degree + degree + 2)))


def _samples(quadrature: DataQuadrature, degree: int) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield for each run of simplices their cells, their points, and the weights and the basis at those."""
    rule = _rule(quadrature, degree)
    for run, part in quadrature.runs(rule):
        points = part.points(rule)
        if isinstance(run, Subcells):
            yield run.cells, points, np.outer(run.shares, rule.weights), legendre(degree, rule.points @ run.corners)
        else:
            yield run, points, rule.weights[None], legendre(degree, rule.points)[None]


def cellwise_projections(quadrature: DataQuadrature, functions: Sequence[Function], degree: int) -> np.ndarray:
    """Return the coefficients of the L² projections on each cell, as (function, cell, polynomial, 3)."""
    dimension = quadrature.space.mesh.dimension
    coefficients = np.zeros((len(functions), len(quadrature.space.dofs), math.comb(dimension + degree, degree), 3))
    for cells, points, weights, basis in _samples(quadrature, degree):
        # The reference cell has the volume 1/d!.
        testing = (weights[..., None] * basis).swapaxes(1, 2) / math.factorial(dimension)
        for function, sums in zip(functions, coefficients, strict=True):
            np.add.at(sums, cells, testing @ function(points))
    return coefficients


def cellwise_covariance(projections: np.ndarray, dimension: int, degree: int, kept_degree: int) -> np.ndarray:
    """Return Σ g_j g_jᵀ for projections g_j of this degree, as (cell, polynomial, 6) up to the degree that is kept."""
    processes, cells, _, _ = projections.shape
    rule = rule_of_degree(dimension, 2 * degree + kept_degree)
    basis = legendre(degree, rule.points)
    testing = (rule.weights[:, None] * legendre(kept_degree, rule.points)).T / math.factorial(dimension)
    covariance = np.zeros((cells, len(testing), 6))
    run = max(1, _VALUES_AT_ONCE // (len(basis) * max(3, processes)))
    for first in range(0, cells, run):
        g = basis @ projections[:, first : first + run]  # (process, cell, point, 3)
        products = g.transpose(1, 2, 3, 0) @ g.transpose(1, 2, 0, 3)
        covariance[first : first + run] = testing @ products[..., SYMMETRIC[0], SYMMETRIC[1]]
    return covariance


def projection_misfits(quadrature: DataQuadrature, function: Function, degree: int) -> np.ndarray:
    """Return the function's relative L² distance from the polynomials of each degree up to this one."""
    dimension = quadrature.space.mesh.dimension
    volumes = quadrature.space.cell_mesh.volumes
    (coefficients,) = cellwise_projections(quadrature, [function], degree)
    left_out = 0.0
    for cells, points, weights, basis in _samples(quadrature, degree):
        remainder = function(points) - basis @ coefficients[cells]
        left_out += volumes[cells] @ (np.abs(weights) * np.einsum("spc,spc->sp", remainder, remainder)).sum(axis=1)
    by_polynomial = math.factorial(dimension) * np.einsum("s,spc,spc->p", volumes, coefficients, coefficients)
    whole = left_out + by_polynomial.sum()
    squares = [left_out + by_polynomial[math.comb(dimension + lower, lower) :].sum() for lower in range(degree + 1)]
    return np.sqrt(np.array(squares) / whole) if whole else np.zeros(degree + 1)


def sufficient_degree(quadrature: DataQuadrature, fields: Sequence[Field]) -> int:
    """Return the least degree at which products of two fields and two basis functions have the right integrals.

    What a projection leaves out is orthogonal to its polynomials. So it meets only that part of the other field which
    is above twice the space's degree less.
    """
    highest: float = _HIGHEST_DEGREE[quadrature.space.mesh.dimension]
    if not quadrature.is_refined:
        highest = min(highest, quadrature.degree)
    spent = 2 * quadrature.space.degree
    degree = 1
    for field in fields:
        while degree < min(field.degree, highest):
            misfits = projection_misfits(quadrature, field, degree)
            is_negligible = degree >= spent and misfits[degree] * misfits[degree - spent] <= _NEGLIGIBLE
            if misfits[degree] <= _EXACT or is_negligible:
                break
            degree += 1
    return degree
