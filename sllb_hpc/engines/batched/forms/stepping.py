"""These routines take a step for one pack after the other: by one solve, or by Newton's method.

Each lane converges or fails on its own, and waits unchanged for the others. So a path does not depend on its pack.
"""

from typing import NamedTuple

import numpy as np

from sllb_hpc.engines.batched.forms.assembler import Inputs, Kernels, assemble_matrix, assemble_side, integrate
from sllb_hpc.engines.batched.sparse.direct import Direct
from sllb_hpc.engines.batched.sparse.factors import substitute
from sllb_hpc.engines.batched.sparse.iterative import Iterative
from sllb_hpc.engines.batched.sparse.rooms import Method
from sllb_hpc.engines.batched.sparse.system import System, first_field_square, weighted_square
from sllb_hpc.engines.batched.vectors import clear, copy, healthy, inner, require, require_finite
from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.protocol import LARGEST_SQUARED_SIZE, LAST_CORRECTION, MOST_WHOLE_STEPS
from sllb_hpc.engines.scales import SHARE_OF_OTHER_FIELDS
from sllb_hpc.lanes.algebra import uniform
from sllb_hpc.lanes.compiler import by_class, call_at, call_back, kernel, routine
from sllb_hpc.lanes.memory import scalar, store, vector
from sllb_hpc.lanes.values import Mask, Scalar, any_lane, unless, where

_MOST_ITERATIONS = 25
_MOST_HALVINGS = 24
_LEFT_BY_CHORDS = 1e-13  # the estimated error at which they end, relative to the solution
_LAST_RESIDUAL = 1e-12  # weighted, and relative to the solution
_SLOWEST_CHORD = 0.25  # a correction that shrinks less than this is not taken


class Fields(NamedTuple):
    """These are a batch's state and its auxiliary fields (field, pack, dof, 3, lane), with the sizes of those."""

    u: np.ndarray
    auxiliary: np.ndarray
    sizes: np.ndarray


class Given(NamedTuple):
    """This is what a batch's step starts from. The states before u lie along a further first axis."""

    u: np.ndarray
    earlier: np.ndarray
    increments: np.ndarray
    numbers: np.ndarray
    loads: np.ndarray
    boundary: np.ndarray


class Work(NamedTuple):
    """This is the room for one pack's step."""

    previous: np.ndarray
    x: np.ndarray
    side: np.ndarray
    solution: np.ndarray
    start: np.ndarray  # the x from which a line search sets out
    unsolved: np.ndarray  # 1 in the lanes whose system is still to be solved
    has_kinks: bool
    searches: bool = True  # Newton's method begins with a line search
    solve: int = 0  # the address of the kernel that solves by the method, which is so compiled only once
    rescue: int = 0  # the address of a Python function that solves the lanes which that leaves; 0 for a solve in place


@routine
def _solve(method: Method, work: Work, x: np.ndarray, wanted: Mask) -> tuple[Mask, Mask]:
    """Return the lanes that the method solves, and those that are solved in the end."""
    store(work.unsolved, 0, where(wanted, uniform(1.0), 0.0))
    call_at(work.solve, (method, work.side, x, work.unsolved))
    by_method = wanted & (scalar(work.unsolved, 0) < 0.5)
    if work.rescue and any_lane(unless(wanted, by_method)):
        call_back(work.rescue)
    return by_method, wanted & (scalar(work.unsolved, 0) < 0.5)


@routine
def _measure(kernels: Kernels, x: np.ndarray) -> Scalar:
    """Return the squared size against which a correction counts as small."""
    return first_field_square(x, kernels.fields) + SHARE_OF_OTHER_FIELDS * inner(x, x)


@routine
def _move(work: Work, start: np.ndarray, length: float, moving: Mask) -> None:
    for row in range(len(work.x)):
        store(work.x, row, where(moving, vector(start, row) - length * vector(work.solution, row), vector(work.x, row)))


@routine
def _chords(method: Direct, kernels: Kernels, inputs: Inputs, work: Work, last: Scalar, busy: Mask) -> Mask:
    """Go on with the last Jacobian's factors while that is the quicker way, and return the lanes that converge.

    `last` is the squared size of the last correction, and the side is the residual after it.
    """
    converged = unless(busy, busy)  # no lane
    size = _measure(kernels, work.x)
    allowed = _LEFT_BY_CHORDS**2 * size
    while any_lane(busy):
        substitute(method.system, method.factors, 0, len(work.x), work.side, work.solution)
        correction = inner(work.solution, work.solution)
        shrinking = correction / last
        busy = busy & (shrinking < _SLOWEST_CHORD**2)
        _move(work, work.x, 1.0, busy)
        error = shrinking * correction
        converged |= busy & (error <= allowed) & (correction <= LAST_CORRECTION**2 * size)
        # A lane goes on only if the next chord should end it. The pack would otherwise pay for a new Jacobian as well.
        busy = unless(busy, converged) & (shrinking * error <= allowed)
        if any_lane(busy):
            assemble_side(kernels, inputs, work.x, work.side)
        last = correction
    return converged


@routine
def _no_chords(method: Iterative, kernels: Kernels, inputs: Inputs, work: Work, last: Scalar, busy: Mask) -> Mask:
    return unless(busy, busy)


def _chords_if_cheap(method: Method, kernels: Kernels, inputs: Inputs, work: Work, last: Scalar, busy: Mask) -> Mask:
    """Take chord steps, in compiled code, if the method has complete factors."""


by_class(_chords_if_cheap, {Direct: _chords, Iterative: _no_chords})


@routine
def _newton(kernels: Kernels, method: Method, inputs: Inputs, work: Work, busy: Mask) -> Mask:
    """Improve x, whose residual is in the side, and return the lanes that converge."""
    converged = unless(busy, busy)  # no lane
    for iteration in range(_MOST_ITERATIONS):
        if iteration:
            assemble_side(kernels, inputs, work.x, work.side)
        before = weighted_square(method.system, work.side)
        assemble_matrix(kernels, inputs, work.x, method.system.blocks)
        clear(work.solution)
        by_method, busy = _solve(method, work, work.solution, busy)
        correction = inner(work.solution, work.solution)
        is_small = busy & (correction <= LAST_CORRECTION**2 * _measure(kernels, work.x))
        converged |= is_small

        # The line search halves the correction until the residual falls by Armijo's rule.
        copy(work.x, work.start)
        searching = busy
        is_damped = unless(busy, busy)
        length = 1.0
        for _ in range(_MOST_HALVINGS):
            _move(work, work.start, length, searching)
            searching = unless(searching, is_small)
            if any_lane(searching):
                assemble_side(kernels, inputs, work.x, work.side)
                searching = unless(searching, weighted_square(method.system, work.side) < (1 - 1e-4 * length) * before)
            if not any_lane(searching):
                break
            is_damped |= searching
            length *= 0.5
        busy = unless(busy, converged | searching)

        if not work.has_kinks:
            converged |= _chords_if_cheap(
                method, kernels, inputs, work, correction, unless(busy & by_method, is_damped)
            )
        busy = unless(busy, converged)
        if not any_lane(busy):
            break
    if not work.rescue:  # no solve was checked, and unstable factors can feign a small correction
        assemble_side(kernels, inputs, work.x, work.side)
        converged &= weighted_square(method.system, work.side) <= _LAST_RESIDUAL**2 * inner(work.x, work.x)
    return converged


@routine
def _settle(kernels: Kernels, method: Method, inputs: Inputs, work: Work, busy: Mask) -> Mask:
    """Take whole steps until two in a row are small, and return the lanes in which that happens."""
    settled = was_small = unless(busy, busy)  # no lane
    for _ in range(MOST_WHOLE_STEPS):
        if not any_lane(busy):
            break
        assemble_side(kernels, inputs, work.x, work.side)
        assemble_matrix(kernels, inputs, work.x, method.system.blocks)
        clear(work.solution)
        _, busy = _solve(method, work, work.solution, busy)
        _move(work, work.x, 1.0, busy)
        is_small = busy & (inner(work.solution, work.solution) <= LAST_CORRECTION**2 * _measure(kernels, work.x))
        settled |= is_small & was_small
        busy = unless(busy, settled)
        was_small = is_small
    return settled


@routine
def _inputs(given: Given, pack: int, previous: np.ndarray) -> Inputs:
    """Return a pack's inputs, with its given states side by side in `previous`."""
    states = previous.shape[1]
    for state in range(states):
        source = given.earlier[state - 1, pack] if state else given.u[pack]
        for dof in range(len(previous)):
            store(previous, dof * states + state, vector(source, dof))
    return Inputs(previous, given.increments[pack], given.numbers[pack], given.loads[pack], given.boundary[pack])


@kernel
def take_integral(kernels: np.ndarray, given: Given, previous: np.ndarray, vector_room: np.ndarray, place: int) -> None:
    """Put an integral of the given states among each path's numbers. It is the sum of the vector that is assembled."""
    for pack in range(len(given.u)):
        integrate(kernels, _inputs(given, pack, previous), vector_room, vector_room, 3 * len(vector_room))
        total = uniform(0.0)
        for row in range(len(vector_room)):
            total += scalar(vector_room, 3 * row)
        store(given.numbers[pack], place, total)


@routine
def _begin(
    kernels: Kernels, system: System, given: Given, fields: Fields, pack: int, work: Work, faults: np.ndarray
) -> Inputs:
    """Put a pack's fields side by side, and assemble the side there."""
    count = len(fields.sizes)
    dofs = len(work.previous)
    for field in range(count):
        source = fields.auxiliary[field - 1, pack] if field else fields.u[pack]
        factor = 1 / fields.sizes[field]
        for dof in range(dofs):
            store(work.x, dof * count + field, factor * vector(source, dof))
    inputs = _inputs(given, pack, work.previous)
    assemble_side(kernels, inputs, work.x, work.side)
    require(weighted_square(system, work.side) < LARGEST_SQUARED_SIZE, Fault.NOT_FINITE, faults)
    return inputs


@routine
def _end(work: Work, pack: int, fields: Fields, faults: np.ndarray) -> None:
    """Put the solution into the fields, in the lanes that have a finite one."""
    require_finite(work.x, faults)
    lanes = healthy(faults)
    count = len(fields.sizes)
    for field in range(count):
        target = fields.auxiliary[field - 1, pack] if field else fields.u[pack]
        for dof in range(len(target)):
            store(
                target,
                dof,
                where(lanes, fields.sizes[field] * vector(work.x, dof * count + field), vector(target, dof)),
            )


@kernel
def linear_step(kernels: Kernels, method: Method, work: Work, given: Given, fields: Fields, faults: np.ndarray) -> None:
    """Overwrite the fields, which are the first guess, with the step's solution. A lane that fails keeps them."""
    for pack in range(len(faults)):
        if any_lane(healthy(faults[pack])):
            inputs = _begin(kernels, method.system, given, fields, pack, work, faults[pack])
            assemble_matrix(kernels, inputs, work.x, method.system.blocks)
            _, solved = _solve(method, work, work.x, healthy(faults[pack]))
            require(solved, Fault.LINEAR_SOLVE, faults[pack])
            _end(work, pack, fields, faults[pack])


@kernel
def newton_step(kernels: Kernels, method: Method, work: Work, given: Given, fields: Fields, faults: np.ndarray) -> None:
    """Do the same for a form that is not linear."""
    for pack in range(len(faults)):
        if any_lane(healthy(faults[pack])):
            inputs = _begin(kernels, method.system, given, fields, pack, work, faults[pack])
            lanes = healthy(faults[pack])
            if work.searches:
                lanes = _newton(kernels, method, inputs, work, lanes)
            if work.has_kinks:
                lanes = _settle(kernels, method, inputs, work, lanes)
            require(lanes, Fault.NONLINEAR_SOLVE, faults[pack])
            _end(work, pack, fields, faults[pack])


@kernel
def assemble(
    kernels: Kernels, given: Given, previous: np.ndarray, x: np.ndarray, side: np.ndarray, blocks: np.ndarray
) -> None:
    inputs = _inputs(given, 0, previous)
    assemble_side(kernels, inputs, x, side)
    assemble_matrix(kernels, inputs, x, blocks)
