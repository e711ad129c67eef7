"""The iterative solve refines in double precision around BiCGStab, which may work in single precision.

Large meshes wait on memory, and single precision halves the traffic. The preconditioner acts from the left, so the
residual that BiCGStab sees estimates the error itself, whatever the units of the equations.
"""

from typing import NamedTuple

import numpy as np

from sllb_hpc.engines.batched.krylov import advance
from sllb_hpc.engines.batched.sparse.preconditioners import Approximation, follow, precondition, product
from sllb_hpc.engines.batched.sparse.system import (
    SINGULAR,
    System,
    first_field_square,
    subtract_product,
    weighted_square,
)
from sllb_hpc.engines.batched.vectors import clear, copy, inner
from sllb_hpc.lanes.algebra import uniform
from sllb_hpc.lanes.compiler import routine
from sllb_hpc.lanes.memory import store, vector
from sllb_hpc.lanes.values import Mask, Scalar, any_lane, square_root, unless, where

WORK_VECTORS = 8
_MOST_ITERATIONS = 100
_MOST_REFINEMENTS = 6
_UNSEEN = 1000  # times the tolerance: a true residual beyond that is one that unstable factors have hidden


class Iterative(NamedTuple):
    """This is the iterative method for one pack's system, with its room."""

    system: System
    approximation: Approximation  # of the system times `scale`, in BiCGStab's precision
    scale: float
    gain: float  # by which that precision lets one refinement shrink the error; 0 for double precision
    residual: np.ndarray
    work: np.ndarray
    tolerance: float  # of the error, relative to the solution
    products: np.ndarray  # counts those with the preconditioned matrix
    fields: int = 1  # if more are given, the tolerance is relative to the first alone, which the others cannot hide


@routine
def _apply(method: Iterative, x: np.ndarray, out: np.ndarray) -> None:
    product(method.approximation, x, method.work[5])
    precondition(method.approximation, method.work[5], out, method.work[6])
    method.products[0] += 1


@routine
def _bicgstab(method: Iterative, x: np.ndarray, goal: Scalar, busy: Mask) -> Mask:
    """Solve from x = 0 for the preconditioned side in work[0], and return the lanes whose |r|² is still too large."""
    size = len(x)
    r = method.work[0][:size]
    shadow = method.work[1][:size]
    p = method.work[2][:size]
    v = method.work[3]
    t = method.work[4]
    clear(x)
    copy(r, shadow)
    copy(r, p)
    rho = inner(shadow, r)
    for _ in range(_MOST_ITERATIONS):
        _apply(method, p, v)
        alpha = rho / inner(shadow, v)
        busy = busy & (advance(busy, alpha, p, v, x, r) > goal)
        if not any_lane(busy):
            break
        _apply(method, r, t)
        omega = inner(r, t) / inner(t[:size], t)
        busy = busy & (advance(busy, omega, r, t, x, r) > goal)
        if not any_lane(busy):
            break
        previous = rho
        rho = inner(shadow, r)
        beta = (rho / previous) * (alpha / omega)
        for row in range(size):
            store(p, row, vector(r, row) + beta * (vector(p, row) - omega * vector(v, row)))
    return busy


@routine
def solve_iteratively(method: Iterative, side: np.ndarray, x: np.ndarray, wanted: Mask) -> Mask:
    """Improve x in the wanted lanes, and return those that converged. A lane stops changing once it has."""
    system = method.system
    size = len(x)
    work = method.work
    change = work[7][:size]
    follow(method.approximation, system, method.scale)

    busy = wanted
    sound = wanted
    left = uniform(0.0)
    last_error = uniform(np.inf)
    for refinement in range(_MOST_REFINEMENTS + 1):
        subtract_product(system, 0, size, side, x, method.residual)
        left = weighted_square(system, method.residual)
        busy = busy & (left > 0.0)
        if refinement == _MOST_REFINEMENTS or not any_lane(busy):
            break
        # The correction is found in units of the residual's size, so that single precision cannot overflow.
        unit = square_root(left)
        for row in range(size):
            store(work[5], row, (method.scale / unit) * vector(method.residual, row))
        precondition(method.approximation, work[5], work[0], work[6])
        error = unit * square_root(inner(work[0][:size], work[0]))
        present = square_root(first_field_square(x, method.fields))
        coming = unit * square_root(first_field_square(work[0][:size], method.fields))
        allowed = method.tolerance * where(present > coming, present, coming)
        busy = unless(busy, error <= allowed)
        if not any_lane(busy):
            break
        goal = where(allowed > method.gain * error, allowed, method.gain * error) / unit
        sound = unless(sound, _bicgstab(method, change, goal * goal, busy))
        for row in range(size):
            store(x, row, where(busy, vector(x, row) + unit * vector(change, row), vector(x, row)))
        # BiCGStab's own residual is trusted only as far as the last refinement has borne it out.
        gained = where(error > method.gain * last_error, error / last_error, method.gain)
        busy = unless(busy & sound, gained * error <= allowed)
        last_error = error

    found = inner(x, x)
    is_small = left <= (_UNSEEN * method.tolerance) ** 2 * found
    return unless(sound & is_small & (found <= SINGULAR**2 * weighted_square(system, side)), busy)
