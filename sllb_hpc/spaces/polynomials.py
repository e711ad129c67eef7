"""These are the Bernstein polynomials and the quadrature rules on a simplex, in barycentric coordinates."""

import functools
import itertools
import math
from typing import NamedTuple

import basix
import numpy as np

CELL_NAMES = {1: "interval", 2: "triangle", 3: "tetrahedron"}


class Rule(NamedTuple):
    """This is a quadrature rule on a simplex."""

    points: np.ndarray  # (point, corner)
    weights: np.ndarray  # they sum to 1


@functools.cache
def quadrature(dimension: int, degree: int) -> Rule:
    """Return Basix's default rule, which is symmetric and so does not depend on the order of a cell's corners."""
    cell = getattr(basix.CellType, CELL_NAMES[dimension])
    points, weights = basix.make_quadrature(cell, degree)
    return Rule(np.column_stack([1 - points.sum(axis=1), points]), weights / weights.sum())


def data_degree(dimension: int, cells: int) -> int:
    """Return the degree of the rule for u₀ and g. Tetrahedra need many points, and small ones less accuracy."""
    if dimension == 1:
        return 19
    if dimension == 2:
        return 14
    if cells < 5000:
        return 12
    return 8 if cells < 300_000 else 6


@functools.cache
def exponents(corners: int, degree: int) -> list[tuple[int, ...]]:
    """Return the exponents of each Bernstein polynomial. At degree 1 they follow the corners."""
    return [powers for powers in itertools.product(range(degree, -1, -1), repeat=corners) if sum(powers) == degree]


def bernstein(degree: int, points: np.ndarray, order: int = 0) -> np.ndarray:
    """Tabulate the polynomials as (point, polynomial), with one more axis of corners for each derivative.

    The one with exponents α is n!/α! · λ^α, where n is the degree and λ are the barycentric coordinates.
    """
    corners = points.shape[1]
    table = np.zeros((len(points), len(exponents(corners, degree)), *[corners] * order))
    for column, powers in enumerate(exponents(corners, degree)):
        for along in itertools.product(range(corners), repeat=order):
            left = [power - along.count(corner) for corner, power in enumerate(powers)]
            if min(left) >= 0:
                factor = math.factorial(degree) / math.prod(map(math.factorial, left))
                table[:, column].T[along] = factor * np.prod(points**left, axis=1)
    return table
