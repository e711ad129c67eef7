"""These kernels give the values of states at the quadrature points of each cell, and so their norms at any degree."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.algebra import dot, uniform, zero_vector
from sllb_hpc.lanes.compiler import formula, kernel, routine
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


@routine
def _gather(sampling: Sampling, u: np.ndarray, cell: int, work: np.ndarray) -> None:
    """Put one pack's Bernstein coefficients on a cell into the first row of `work`."""
    local = work[1] if len(sampling.ordinates) else work[0]
    for function in range(sampling.dofs.shape[1]):
        store(local, function, vector(u, sampling.dofs[cell, function]))
    for polynomial in range(sampling.basis.shape[2] if len(sampling.ordinates) else 0):
        store(work[0], polynomial, _combination(sampling.ordinates[cell, polynomial], local))


@kernel
def point_values(sampling: Sampling, u: np.ndarray, work: np.ndarray, out: np.ndarray, first: int) -> None:
    """Put the derivatives into `out`, (pack, point of any cell, derivative, 3, lane), from its place `first` on."""
    points, derivatives, _ = sampling.basis.shape
    for pack in range(len(u)):
        for cell in range(len(sampling.dofs)):
            _gather(sampling, u[pack], cell, work)
            for point in range(points):
                for derivative in range(derivatives):
                    store(work[2], derivative, _combination(sampling.basis[point, derivative], work[0]))
                for wanted in range(sampling.directions.shape[1]):
                    value = _combination(sampling.directions[cell, wanted], work[2])
                    store(out[pack, cell * points + point], first + wanted, value)


@kernel
def power_integrals(sampling: Sampling, u: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Put the integrals of |Du|² and of |Du|⁴ into the two rows of `out`. `work` has room for three cells' values."""
    barycentric = work[2]
    points, derivatives, _ = sampling.basis.shape
    for pack in range(len(u)):
        squares = fourths = uniform(0.0)
        for cell in range(len(sampling.dofs)):
            _gather(sampling, u[pack], cell, work)
            for point in range(points):
                for derivative in range(derivatives):
                    store(barycentric, derivative, _combination(sampling.basis[point, derivative], work[0]))
                square = uniform(0.0)
                for wanted in range(sampling.directions.shape[1]):
                    value = _combination(sampling.directions[cell, wanted], barycentric)
                    square += dot(value, value)
                weighted = (sampling.volumes[cell] * sampling.weights[point]) * square
                squares += weighted
                fourths += weighted * square
        store(out[0], pack, squares)
        store(out[1], pack, fourths)
