"""These routines multiply by one pack's matrix of 3 × 3 blocks, and measure its residuals."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.engines.batched.sparse.layout import BlockRows
from sllb_hpc.lanes.algebra import dot, less_times, uniform, zero_vector
from sllb_hpc.lanes.compiler import formula, routine
from sllb_hpc.lanes.memory import matrix, shared_vector, store, vector
from sllb_hpc.lanes.values import Scalar, Vector, as_in

SINGULAR = 1e12  # a solution of so many times the weighted side is one that rounding has chosen


class System(NamedTuple):
    """This is one pack's matrix."""

    rows: BlockRows
    blocks: np.ndarray
    weights: np.ndarray  # (row, 3), shared by the lanes: they give every equation about the size 1


@formula
def _less_row(total: Vector, system: System, row: int, x: np.ndarray) -> Vector:
    for entry in range(system.rows.starts[row], system.rows.starts[row + 1]):
        total = less_times(
            total, matrix(system.blocks, system.rows.blocks[entry]), vector(x, system.rows.columns[entry])
        )
    return total


@routine
def subtract_product(system: System, first: int, stop: int, side: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """Set out = side − A x in these rows."""
    for row in range(first, stop):
        store(out, row, _less_row(vector(side, row), system, row, x))


@routine
def multiply(system: System, x: np.ndarray, out: np.ndarray) -> None:
    """Set out = A x, in as many rows as x has."""
    for row in range(len(x)):
        store(out, row, -1.0 * _less_row(as_in(x, zero_vector()), system, row, x))


@routine
def first_field_square(x: np.ndarray, fields: int) -> Scalar:
    total = uniform(0.0)
    for row in range(0, len(x), fields):
        total += dot(vector(x, row), vector(x, row))
    return total


@routine
def weighted_square(system: System, side: np.ndarray) -> Scalar:
    """Return the squared norm of a right side or a residual, with each equation weighted."""
    total = uniform(0.0)
    for row in range(len(side)):
        value = shared_vector(system.weights, row) * vector(side, row)
        total += dot(value, value)
    return total
