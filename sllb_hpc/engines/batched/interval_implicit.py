"""On an interval, the implicit step is solved by damped Newton, and by continuation for the lanes where that stalls."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.engines.batched.interval_cell import cubic_masses
from sllb_hpc.engines.batched.interval_newton import Equation, Iterate, correction, evaluate
from sllb_hpc.engines.batched.right_side import Constants, add_forcing, constants, mass_side, noisy_side
from sllb_hpc.engines.batched.vectors import copy, copy_lanes, healthy, inner, require, require_finite
from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.protocol import FIRST_STRIDE, SHORTEST_STRIDE, Forcing
from sllb_hpc.lanes.algebra import uniform, zero_vector
from sllb_hpc.lanes.compiler import kernel, routine
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.lanes.memory import scalar, store, vector
from sllb_hpc.lanes.values import Mask, Scalar, any_lane, unless, where
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.assembly import scalar_blocks, symmetric_blocks

_MAX_ITERATIONS = 25
_MAX_HALVINGS = 6
# The error left after a correction of relative size δ is about δ².
_LAST_CORRECTION = 1e-7


class Work(NamedTuple):
    """These are the work arrays of Newton's method, which are allocated once and reused in every step."""

    x: Iterate
    root: np.ndarray  # the last z that solved a shortened step
    base: np.ndarray  # the z from which the line search sets out
    upper: np.ndarray
    direction: np.ndarray
    mass_pivots: np.ndarray  # of the tridiagonal map from z to u


@routine
def _move(work: Work, moving: Mask, length: Scalar) -> None:
    for i in range(1, len(work.base) - 1):
        moved = vector(work.base, i) - length * vector(work.direction, i + 1)
        store(work.x.z, i, where(moving, moved, vector(work.x.z, i)))


@routine
def _newton(eq: Equation, s: Scalar, work: Work, wanted: Mask) -> Mask:
    """Improve z in the wanted lanes, and return those that converged."""
    x = work.x
    busy = wanted
    converged = unless(wanted, wanted)  # no lane
    residual = evaluate(eq, s, x)
    for _ in range(_MAX_ITERATIONS):
        is_small = correction(eq, s, x, work.upper, work.direction) <= _LAST_CORRECTION**2 * inner(x.z, x.z)
        converged |= busy & is_small
        copy(x.z, work.base)
        # The line search halves the correction until the residual falls by Armijo's rule.
        searching = busy
        length = uniform(1.0)
        before = residual
        for _ in range(_MAX_HALVINGS):
            _move(work, searching, length)
            residual = evaluate(eq, s, x)
            searching = unless(searching, is_small | (residual < (1 - 1e-4 * length) * before))
            if not any_lane(searching):
                break
            length = 0.5 * length
        busy = unless(busy, converged | searching)
        if not any_lane(busy):
            break
    return converged


@routine
def _solve(eq: Equation, work: Work, wanted: Mask) -> Mask:
    """Try the whole step first. The step that is finally taken is always the whole one."""
    solved = _newton(eq, uniform(1.0), work, wanted)
    busy = unless(wanted, solved)
    reached = uniform(0.0)
    stride = uniform(FIRST_STRIDE)
    while any_lane(busy):
        s = where(reached + stride < 1.0, reached + stride, 1.0)
        copy_lanes(busy, work.root, work.x.z)
        converged = _newton(eq, s, work, busy)
        copy_lanes(converged, work.x.z, work.root)
        stride = where(converged, 2.0, 0.5) * (s - reached)
        reached = where(converged, s, reached)
        solved |= unless(converged, reached < 1.0)
        busy = unless(busy, solved | unless(stride < SHORTEST_STRIDE, converged))
    return solved


@routine
def _start_from(u: np.ndarray, pivots: np.ndarray, z: np.ndarray) -> None:
    """Solve z_{i-1} + 4 z_i + z_{i+1} = 6 u_i, mirrored at the ends."""
    last = len(u) - 1
    value = zero_vector()
    for node in range(last + 1):
        value = ((6.0 if 0 < node < last else 3.0) * vector(u, node) - value) * pivots[node]
        store(z, node + 1, value)
    for node in range(last - 1, -1, -1):
        value = vector(z, node + 1) - pivots[node] * value
        store(z, node + 1, value)


@routine
def _freeze_damping(factor: float, u: np.ndarray, damping: np.ndarray) -> None:
    """Fill `damping` with the entries of kκ₂μ⟨|u⁻|²u, φ⟩."""
    store(damping, 1, uniform(0.0))
    for node in range(len(u) - 1):
        first, across, second = cubic_masses(vector(u, node), vector(u, node + 1))
        store(damping, 3 * node + 1, scalar(damping, 3 * node + 1) + factor * first)
        store(damping, 3 * node + 2, factor * across)
        store(damping, 3 * node + 3, factor * across)
        store(damping, 3 * node + 4, factor * second)


@kernel
def _step(
    eq: Equation,
    damping: float,
    matrices: Constants,
    work: Work,
    u: np.ndarray,
    increments: np.ndarray,
    faults: np.ndarray,
    forcing: Forcing,
) -> None:
    for pack in range(len(u)):
        mass_side(matrices, u[pack], eq.carried)
        noisy_side(matrices, u[pack], increments[pack], eq.noise)
        add_forcing(matrices, forcing, pack, eq.noise)
        require_finite(eq.noise, faults[pack])
        _freeze_damping(damping, u[pack], eq.damping)
        _start_from(u[pack], work.mass_pivots, work.root)
        copy(work.root, work.x.z)
        require(_solve(eq, work, healthy(faults[pack])), Fault.NONLINEAR_SOLVE, faults[pack])
        copy(work.x.u[1:-1], u[pack])
        require_finite(u[pack], faults[pack])


def _by_entry(entries: np.ndarray) -> np.ndarray:
    """Pad the entries of a tridiagonal matrix with zeros for the two neighbours that are missing."""
    return np.pad(entries, [(1, 1)] + [(0, 0)] * (entries.ndim - 1))


def _mass_pivots(nodes: int) -> np.ndarray:
    pivots = np.zeros(nodes)
    for node in range(nodes):
        pivots[node] = 1 / ((4 if 0 < node < nodes - 1 else 2) - pivots[node - 1])
    return pivots


class IntervalImplicitSolver:
    """This solver takes the paper's implicit step on an interval, by damped Newton and continuation."""

    def __init__(self, problem: Discretisation, k: float) -> None:
        step = problem.equation.step(k)
        nodes = problem.space.size
        h = float(problem.space.mesh.volumes[0])
        mass = problem.assembly.mass
        noise = problem.noise_terms
        constant = _by_entry(step.mass * scalar_blocks(mass) - k * symmetric_blocks(noise.ito[noise.pairs]))
        equation = Equation(
            h=h,
            diffusion=step.stiffness,
            precession=step.precession,
            mass=_by_entry(mass),
            constant=constant,
            damping=zeros(3 * nodes),
            carried=zeros(nodes, 3),
            noise=zeros(nodes, 3),
        )
        padded = nodes + 2
        work = Work(
            x=Iterate(z=zeros(padded, 3), u=zeros(padded, 3), w=zeros(padded, 3), residual=zeros(nodes, 3)),
            root=zeros(padded, 3),
            base=zeros(padded, 3),
            upper=zeros(2, padded, 9),
            direction=zeros(padded, 3),
            mass_pivots=_mass_pivots(nodes),
        )
        damping = step.cubic * h / 60
        self._arguments = (equation, damping, constants(problem, np.zeros_like(noise.ito)), work)

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, forcing: Forcing) -> None:
        _step(*self._arguments, u, increments, faults, forcing)
