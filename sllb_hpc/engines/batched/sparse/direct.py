"""The direct solve uses a complete factorisation. It exchanges no rows, so every solution is checked."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.engines.batched.sparse.factors import Factors, factorise, substitute
from sllb_hpc.engines.batched.sparse.system import SINGULAR, System, subtract_product, weighted_square
from sllb_hpc.engines.batched.vectors import inner
from sllb_hpc.lanes.compiler import routine
from sllb_hpc.lanes.memory import store, vector
from sllb_hpc.lanes.values import Mask, any_lane, unless, where

_ROUNDING = 1e-13  # the weighted residual of a stable solve, relative to the solution
_REFINEMENTS = 3


class Direct(NamedTuple):
    """This is the direct method for one pack's system, with its room."""

    system: System
    factors: Factors
    work: np.ndarray  # two vectors
    is_in_place: bool = False  # the factors overwrite the matrix, so the caller must check the solution


@routine
def solve_directly(method: Direct, side: np.ndarray, x: np.ndarray, wanted: Mask) -> Mask:
    """Overwrite x with the solution, refined where a small pivot has spoilt it. Return the lanes that are solved."""
    system = method.system
    residual = method.work[0]
    change = method.work[1]
    size = len(x)
    factorise(system, method.factors)
    substitute(system, method.factors, 0, size, side, x)
    if method.is_in_place:
        return wanted & (inner(x, x) < np.inf)
    given = weighted_square(system, side)
    busy = wanted
    for _ in range(_REFINEMENTS):
        subtract_product(system, 0, size, side, x, residual)
        left = weighted_square(system, residual)
        found = inner(x, x)
        busy = unless(busy, (left <= _ROUNDING**2 * (found + given)) & (found <= SINGULAR**2 * given))
        if not any_lane(busy):
            break
        substitute(system, method.factors, 0, size, residual, change)
        for row in range(size):
            store(x, row, where(busy, vector(x, row) + vector(change, row), vector(x, row)))
    return unless(wanted, busy)
