"""This kernel gives the norms of states that are polynomials of a higher degree on each cell, by quadrature."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.algebra import dot, uniform, zero_vector
from sllb_hpc.lanes.compiler import formula, kernel
from sllb_hpc.lanes.memory import store, vector
from sllb_hpc.lanes.values import Vector


class Sampling(NamedTuple):
    """These tables give some derivatives of a state at the quadrature points of each cell."""

    dofs: np.ndarray  # (cell, local function)
    ordinates: np.ndarray  # (cell, polynomial, local function), or empty where the two coincide
    basis: np.ndarray  # (point, barycentric derivative, polynomial)
    directions: np.ndarray  # (cell, wanted derivative, barycentric derivative)
    weights: np.ndarray  # of the points
    volumes: np.ndarray


@formula
def _combination(factors: np.ndarray, vectors: np.ndarray) -> Vector:
    total = zero_vector()
    for index in range(len(factors)):
        total += factors[index] * vector(vectors, index)
    return total


@kernel
def power_integrals(sampling: Sampling, u: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Put the integrals of |Du|² and of |Du|⁴ into the two rows of `out`. `work` has room for three cells' values."""
    local = work[0]
    coefficients = work[1] if len(sampling.ordinates) else local
    barycentric = work[2]
    points, derivatives, polynomials = sampling.basis.shape
    for pack in range(len(u)):
        squares = fourths = uniform(0.0)
        for cell in range(len(sampling.dofs)):
            for function in range(sampling.dofs.shape[1]):
                store(local, function, vector(u[pack], sampling.dofs[cell, function]))
            for polynomial in range(polynomials if len(sampling.ordinates) else 0):
                store(coefficients, polynomial, _combination(sampling.ordinates[cell, polynomial], local))
            for point in range(points):
                for derivative in range(derivatives):
                    store(barycentric, derivative, _combination(sampling.basis[point, derivative], coefficients))
                square = uniform(0.0)
                for wanted in range(sampling.directions.shape[1]):
                    value = _combination(sampling.directions[cell, wanted], barycentric)
                    square += dot(value, value)
                weighted = (sampling.volumes[cell] * sampling.weights[point]) * square
                squares += weighted
                fourths += weighted * square
        store(out[0], pack, squares)
        store(out[1], pack, fourths)
