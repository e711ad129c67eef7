"""BiCGStab preconditioned by multigrid. A lane stops changing when it converges, whatever the others do."""

import numpy as np

from sllb_hpc.engines.batched.multigrid import AHEAD, System, cycle, row_product
from sllb_hpc.engines.batched.vectors import inner
from sllb_hpc.engines.protocol import LINEAR_TOLERANCE
from sllb_hpc.lanes.algebra import dot, uniform
from sllb_hpc.lanes.compiler import routine
from sllb_hpc.lanes.memory import prefetch_vector, store, vector
from sllb_hpc.lanes.values import Mask, Scalar, any_lane, unless, where

WORK_VECTORS = 6
_MAX_ITERATIONS = 100


@routine
def _multiply(system: System, nodes: int, x: np.ndarray, out: np.ndarray, against: np.ndarray) -> tuple[Scalar, Scalar]:
    """out = A x. Returns out·against and out·out, which cost nothing while the values are at hand."""
    with_other = with_itself = uniform(0.0)
    for row in range(nodes):
        value = row_product(system, row, x, against)
        prefetch_vector(out, row + AHEAD)
        store(out, row, value)
        with_other += dot(value, vector(against, row))
        with_itself += dot(value, value)
    return with_other, with_itself


@routine
def _advance(busy: Mask, length: Scalar, step: np.ndarray, image: np.ndarray, x: np.ndarray, r: np.ndarray) -> Scalar:
    size = uniform(0.0)
    for row in range(len(x)):
        for stream in (step, image, x, r):
            prefetch_vector(stream, row + AHEAD)
        store(x, row, where(busy, vector(x, row) + length * vector(step, row), vector(x, row)))
        residual = vector(r, row) - length * vector(image, row)
        store(r, row, residual)
        size += dot(residual, residual)
    return size


@routine
def bicgstab(system: System, side: np.ndarray, x: np.ndarray, work: np.ndarray, wanted: Mask) -> Mask:
    """Improve x in the wanted lanes, and return those that converged."""
    r, shadow, p, v, t, step = work[0], work[1], work[2], work[3], work[4], work[5]
    nodes, rho = len(x), uniform(0.0)
    for row in range(nodes):
        residual = vector(side, row) - row_product(system, row, x, side)
        store(r, row, residual)
        store(shadow, row, residual)
        store(p, row, residual)
        rho += dot(residual, residual)
    goal = LINEAR_TOLERANCE**2 * inner(side, side)
    busy = unless(wanted, rho <= goal)
    for _ in range(_MAX_ITERATIONS):
        if not any_lane(busy):
            break
        cycle(system, p, step)
        alpha = rho / _multiply(system, nodes, step, v, shadow)[0]
        busy = unless(busy, _advance(busy, alpha, step, v, x, r) <= goal)
        if not any_lane(busy):
            break
        cycle(system, r, step)
        along, size = _multiply(system, nodes, step, t, r)
        omega = along / size
        busy = unless(busy, _advance(busy, omega, step, t, x, r) <= goal)
        previous, rho = rho, inner(r[:nodes], shadow)
        beta = (rho / previous) * (alpha / omega)
        for row in range(nodes):
            for stream in (r, p, v):
                prefetch_vector(stream, row + AHEAD)
            store(p, row, vector(r, row) + beta * (vector(p, row) - omega * vector(v, row)))
    return unless(wanted, busy)
