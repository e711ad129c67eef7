"""These routines are a block LU factorisation, complete or not as its plan has it, and the substitutions with it."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.engines.batched.sparse.layout import Elimination
from sllb_hpc.engines.batched.sparse.system import System
from sllb_hpc.lanes.algebra import inverse, less_times, product, times, zero_matrix
from sllb_hpc.lanes.compiler import formula, routine
from sllb_hpc.lanes.memory import matrix, shared_vector, store, vector
from sllb_hpc.lanes.values import Matrix, Vector, entries, join, rows


class Factors(NamedTuple):
    """These are the factors of one pack's weighted matrix."""

    plan: Elimination
    blocks: np.ndarray  # the lower factor, the inverted pivots and the unit upper factor
    entries: np.ndarray  # the one that each column has in the row that is being eliminated


@formula
def _less_product(total: Matrix, left: Matrix, right: Matrix) -> Matrix:
    """Return total − left right."""
    a, b, c, d, e, f, g, h, i = entries(left)
    t0, t1, t2 = rows(total)
    r0, r1, r2 = rows(right)
    return join((t0 - a * r0 - b * r1 - c * r2, t1 - d * r0 - e * r1 - f * r2, t2 - g * r0 - h * r1 - i * r2))


@formula
def _weighted(weights: Vector, m: Matrix) -> Matrix:
    w0, w1, w2 = entries(weights)
    r0, r1, r2 = rows(m)
    return join((w0 * r0, w1 * r1, w2 * r2))


@routine
def factorise(system: System, factors: Factors) -> None:
    """Eliminate row by row. An update that falls outside the plan's entries is dropped."""
    plan = factors.plan
    blocks = factors.blocks
    slots = plan.slots
    for row in range(len(plan.diagonals)):
        first = plan.starts[row]
        diagonal = plan.diagonals[row]
        stop = plan.starts[row + 1]
        weights = shared_vector(system.weights, plan.equations[row])
        for entry in range(first, stop):
            factors.entries[plan.columns[entry]] = entry
            if plan.blocks[entry] < 0:
                store(blocks, slots[entry], zero_matrix())
            else:
                store(blocks, slots[entry], _weighted(weights, matrix(system.blocks, plan.blocks[entry])))
        for entry in range(first, diagonal):
            lower = matrix(blocks, slots[entry])
            above = plan.columns[entry]
            for other in range(plan.diagonals[above] + np.uint32(1), plan.starts[above + np.uint32(1)]):
                updated = factors.entries[plan.columns[other]]
                if first <= updated < stop:
                    slot = slots[updated]
                    store(blocks, slot, _less_product(matrix(blocks, slot), lower, matrix(blocks, slots[other])))
        pivot = inverse(matrix(blocks, slots[diagonal]))
        store(blocks, slots[diagonal], pivot)
        for entry in range(diagonal + np.uint32(1), stop):
            store(blocks, slots[entry], product(pivot, matrix(blocks, slots[entry])))


@formula
def _less_entry(value: Vector, factors: Factors, entry: int, x: np.ndarray) -> Vector:
    return less_times(value, matrix(factors.blocks, factors.plan.slots[entry]), vector(x, factors.plan.unknowns[entry]))


@routine
def substitute(system: System, factors: Factors, first: int, stop: int, side: np.ndarray, x: np.ndarray) -> None:
    """Solve with the factors in these rows."""
    plan = factors.plan
    for row in range(np.uint64(first), np.uint64(stop)):
        equation = plan.equations[row]
        diagonal = plan.diagonals[row]
        value = shared_vector(system.weights, equation) * vector(side, equation)
        for entry in range(plan.starts[row], diagonal):
            value = _less_entry(value, factors, entry, x)
        store(x, plan.unknowns[diagonal], times(matrix(factors.blocks, plan.slots[diagonal]), value))
    for row in range(stop - 1, first - 1, -1):
        diagonal = plan.diagonals[row]
        value = vector(x, plan.unknowns[diagonal])
        for entry in range(np.int64(plan.starts[row + 1]) - 1, np.int64(diagonal), -1):
            value = _less_entry(value, factors, np.uint64(entry), x)
        store(x, plan.unknowns[diagonal], value)
