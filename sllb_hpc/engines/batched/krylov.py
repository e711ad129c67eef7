"""Iterative refinement in double precision runs around BiCGStab, with multigrid in the coarse system's precision.

Large meshes wait on memory, and single precision halves the traffic. A lane stops changing when it converges,
whatever the others do.
"""

import numpy as np

from sllb_hpc.engines.batched.multigrid import AHEAD, System, cycle, row_product
from sllb_hpc.engines.batched.vectors import clear, inner
from sllb_hpc.lanes.algebra import dot, uniform
from sllb_hpc.lanes.compiler import routine
from sllb_hpc.lanes.memory import prefetch_row, prefetch_vector, store, vector
from sllb_hpc.lanes.values import Mask, Scalar, any_lane, as_in, square_root, unless, where

WORK_VECTORS = 7
_MAX_ITERATIONS = 100
_MAX_REFINEMENTS = 7


@routine
def advance(busy: Mask, length: Scalar, step: np.ndarray, image: np.ndarray, x: np.ndarray, r: np.ndarray) -> Scalar:
    """Add length·step to x in the busy lanes, take length·image from the residual r, and return |r|²."""
    size = as_in(x, 0.0)
    for row in range(len(x)):
        for stream in (step, image, x, r):
            prefetch_vector(stream, row + AHEAD)
        store(x, row, where(busy, vector(x, row) + length * vector(step, row), vector(x, row)))
        residual = vector(r, row) - length * vector(image, row)
        store(r, row, residual)
        size += dot(residual, residual)
    return size


@routine
def _bicgstab(system: System, x: np.ndarray, work: np.ndarray, goal: Scalar, busy: Mask) -> None:
    """Solve from x = 0, until the squared residual is below `goal`. The right side, of norm 1, is in work[:3]."""
    r = work[0]
    shadow = work[1]
    p = work[2]
    v = work[3]
    t = work[4]
    step = work[5]
    nodes = len(x)
    rho = as_in(x, 1.0)
    clear(x)
    for _ in range(_MAX_ITERATIONS):
        alpha = rho / cycle(system, p, step, v, shadow)[0]
        busy = busy & (advance(busy, alpha, step, v, x, r) > goal)
        if not any_lane(busy):
            break
        along, size = cycle(system, r, step, t, r)
        omega = along / size
        busy = busy & (advance(busy, omega, step, t, x, r) > goal)
        if not any_lane(busy):
            break
        previous = rho
        rho = inner(r[:nodes], shadow)
        beta = (rho / previous) * (alpha / omega)
        for row in range(nodes):
            for stream in (r, p, v):
                prefetch_vector(stream, row + AHEAD)
            store(p, row, vector(r, row) + beta * (vector(p, row) - omega * vector(v, row)))


@routine
def _residual(exact: System, side: np.ndarray, x: np.ndarray, factor: Scalar, out: np.ndarray) -> Scalar:
    """Set out = factor (side − A x), and return the residual's norm without that factor."""
    size = uniform(0.0)
    for place in range(len(x)):
        row = exact.grid.sweeps.order[place]
        prefetch_row(exact.blocks, exact.grid.upper.starts[row] + 4 * AHEAD)
        prefetch_vector(side, row + AHEAD)
        residual = vector(side, row) - row_product(exact, place, x)
        store(out, row, factor * residual)
        size += dot(residual, residual)
    return square_root(size)


@routine
def solve(
    exact: System,
    system: System,
    limits: tuple[float, float, float],
    side: np.ndarray,
    x: np.ndarray,
    work: np.ndarray,
    wanted: Mask,
) -> Mask:
    """Improve x in the wanted lanes, and return those that converged.

    `limits` are the tolerance, the most that one refinement can gain, and the factor from `exact` to `system`.
    """
    tolerance, gain, scale = limits
    nodes = len(x)
    correction = work[6, : len(x)]
    whole = square_root(inner(side, side))
    busy = wanted
    goal = tolerance * whole
    unit = whole
    for _ in range(_MAX_REFINEMENTS):
        # In units of the size that it is expected to have, so that single precision cannot overflow.
        size = _residual(exact, side, x, 1.0 / (unit + 1e-300), work[0])
        busy = unless(busy, size <= goal)
        if not any_lane(busy):
            break
        rescaled = as_in(work, unit / size)
        for row in range(nodes):
            value = rescaled * vector(work[0], row)
            for copy in range(3):
                store(work[copy], row, value)
        needed = where(0.7 * goal > gain * size, 0.7 * goal / size, gain)
        _bicgstab(system, correction, work, needed * needed, busy)
        length = scale * size
        unit = size
        for row in range(nodes):
            store(x, row, where(busy, vector(x, row) + length * vector(correction, row), vector(x, row)))
    return unless(wanted, busy)
