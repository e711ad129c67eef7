"""These formulas give one cell's part of a step's matrix on an interval."""

from typing import NamedTuple

from sllb_hpc.lanes.algebra import dot
from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.values import Block, Scalar, Vector, join


class Cell(NamedTuple):
    """These are the scheme's coefficients times k, with the powers of h of one cell."""

    mass: float
    diffusion: float
    precession: float
    damping: float


@formula
def cubic_masses(left: Vector, right: Vector) -> tuple[Scalar, Scalar, Scalar]:
    """Return 60 ∫ |f|² φ_i φ_j over a unit cell, for (left, left), (left, right) and (right, right)."""
    a = dot(left, left)
    b = dot(left, right)
    c = dot(right, right)
    return 12 * a + 6 * b + 2 * c, 3 * (a + c) + 4 * b, 2 * a + 6 * b + 12 * c


@formula
def cell_blocks(cell: Cell, left: Vector, right: Vector) -> tuple[Block, Block, Block]:
    """Return the cell's blocks of M + k A(f), for (left, left), (left, right) and (right, right)."""
    first, across, second = cubic_masses(left, right)
    on_diagonal = cell.mass / 3 + cell.diffusion
    turn = cell.precession * (left + right)
    return (
        join((on_diagonal + cell.damping * first, turn)),
        join((cell.mass / 6 - cell.diffusion + cell.damping * across, -1.0 * turn)),
        join((on_diagonal + cell.damping * second, turn)),
    )
