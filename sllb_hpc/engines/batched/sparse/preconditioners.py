"""An iterative solve works with one of three approximations, each of a matrix to iterate with and a preconditioner.

`Multigrid` is a V(0,1) cycle with Galerkin coarse matrices, which smooths by ILU(0). Incomplete factors take in all
fields of a node together, so the cycle serves mixed forms too. With one level it is ILU(0) alone.

`Precessing` is the semi-implicit scheme's own multigrid. It serves a matrix whose blocks are v ↦ a v + b × v, and the
same on both sides of the diagonal, which takes a quarter of the memory.

`Isotropic` has one complete factorisation for all paths and steps, of the part of the first matrix that treats the
three components alike. That is all but the precession, and includes a term Δ², which incomplete factors cannot take.
"""

from typing import NamedTuple

import numpy as np

from sllb_hpc.engines.batched import multigrid
from sllb_hpc.engines.batched.hierarchy import Rows
from sllb_hpc.engines.batched.multigrid import combined
from sllb_hpc.engines.batched.sparse.factors import Factors, factorise, substitute
from sllb_hpc.engines.batched.sparse.system import System, multiply, subtract_product
from sllb_hpc.lanes.algebra import zero_matrix
from sllb_hpc.lanes.compiler import by_class, routine
from sllb_hpc.lanes.memory import matrix, scalar, store, vector
from sllb_hpc.lanes.values import as_in, join


class Multigrid(NamedTuple):
    """These are the levels of a cycle. Rows and blocks are numbered through all of them, the finest first."""

    levels: System
    is_copy: bool  # the finest level is not the system itself
    factors: Factors
    first_row: np.ndarray  # of each level, and the total
    parents: Rows  # each row's weights of interpolation
    children: Rows  # their transpose
    galerkin: Rows  # each coarse block as a combination of finer ones


class Precessing(NamedTuple):
    """This is a matrix in the blocks of `batched/multigrid.py`."""

    levels: multigrid.System
    entries: np.ndarray  # the system's entry for each block of the finest level


class Isotropic(NamedTuple):
    """This is the system itself, with scalar factors L U = P A Q that lack their diagonals."""

    levels: System
    lower: Rows
    upper: Rows
    inverse_pivots: np.ndarray
    equations: np.ndarray  # the matrix's row for each of the factors'
    unknowns: np.ndarray  # likewise its column


type Approximation = Multigrid | Precessing | Isotropic


def follow(approximation: Approximation, system: System, scale: float) -> None:
    """Make the approximation one of the system as it is now, times a scale."""


@routine
def _follow_on_levels(grid: Multigrid, system: System, scale: float) -> None:
    galerkin = grid.galerkin
    blocks = grid.levels.blocks
    finest = system.rows.starts[grid.first_row[1]]
    if grid.is_copy:
        for block in range(finest):
            store(blocks, block, scale * matrix(system.blocks, block))
    for target in range(finest, len(galerkin.starts) - 1):
        total = as_in(blocks, zero_matrix())
        for entry in range(galerkin.starts[target], galerkin.starts[target + 1]):
            total += galerkin.values[entry] * matrix(blocks, galerkin.columns[entry])
        store(blocks, target, total)
    factorise(grid.levels, grid.factors)


@routine
def _follow_precessing(precessing: Precessing, system: System, scale: float) -> None:
    blocks = system.blocks
    for block, entry in enumerate(precessing.entries):
        first = 9 * entry
        turn = (scalar(blocks, first + 7), scalar(blocks, first + 2), scalar(blocks, first + 3))  # zy, xz and yx
        store(precessing.levels.blocks, block, scale * join((scalar(blocks, first), join(turn))))
    multigrid.coarsen(precessing.levels)


@routine
def _stay(factors: Isotropic, system: System, scale: float) -> None:
    """Do nothing, since these factors serve all steps."""


by_class(follow, {Multigrid: _follow_on_levels, Precessing: _follow_precessing, Isotropic: _stay})


def product(approximation: Approximation, x: np.ndarray, out: np.ndarray) -> None:
    """Multiply by the approximation's matrix."""


@routine
def _full_product(approximation: Multigrid | Isotropic, x: np.ndarray, out: np.ndarray) -> None:
    multiply(approximation.levels, x, out)


@routine
def _precessing_product(precessing: Precessing, x: np.ndarray, out: np.ndarray) -> None:
    for place in range(len(x)):
        store(out, precessing.levels.grid.sweeps.order[place], multigrid.row_product(precessing.levels, place, x))


by_class(product, {Multigrid: _full_product, Precessing: _precessing_product, Isotropic: _full_product})


def precondition(approximation: Approximation, side: np.ndarray, x: np.ndarray, room: np.ndarray) -> None:
    """Set x ≈ A⁻¹ side. The vectors have room for all levels, and the side is used up."""


@routine
def _cycle(grid: Multigrid, side: np.ndarray, x: np.ndarray, change: np.ndarray) -> None:
    first_row = grid.first_row
    for row in range(first_row[1], first_row[-1]):
        store(side, row, combined(grid.children, row, side))
    substitute(grid.levels, grid.factors, first_row[-2], first_row[-1], side, x)
    for level in range(len(first_row) - 3, -1, -1):
        first = first_row[level]
        stop = first_row[level + 1]
        for row in range(first, stop):
            store(x, row, combined(grid.parents, row, x))
        subtract_product(grid.levels, first, stop, side, x, side)
        substitute(grid.levels, grid.factors, first, stop, side, change)
        for row in range(first, stop):
            store(x, row, vector(x, row) + vector(change, row))


@routine
def _precessing_cycle(precessing: Precessing, side: np.ndarray, x: np.ndarray, image: np.ndarray) -> None:
    multigrid.cycle(precessing.levels, side, x, image, side)


@routine
def _substitute_isotropic(factors: Isotropic, side: np.ndarray, x: np.ndarray, ordered: np.ndarray) -> None:
    size = len(factors.equations)
    for row in range(size):
        store(ordered, row, vector(side, factors.equations[row]) - combined(factors.lower, row, ordered))
    for row in range(size - 1, -1, -1):
        value = (vector(ordered, row) - combined(factors.upper, row, ordered)) * factors.inverse_pivots[row]
        store(ordered, row, value)
        store(x, factors.unknowns[row], value)


by_class(precondition, {Multigrid: _cycle, Precessing: _precessing_cycle, Isotropic: _substitute_isotropic})
