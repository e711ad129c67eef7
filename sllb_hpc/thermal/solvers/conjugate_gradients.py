"""Conjugate gradients turn the vectors of a state towards a minimum of the free energy, and keep their lengths.

Where the exchange is a million times stiffer than the softest mode, they take thousands of iterations, and a descent
millions. The line search uses forces alone, since near a minimum the energy changes by less than its rounding.
"""

from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.algebra import across, dot, uniform
from sllb_hpc.lanes.compiler import formula, kernel, routine
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.lanes.memory import scalar, store, vector
from sllb_hpc.lanes.values import Scalar, Vector, any_lane, square_root, unless, where
from sllb_hpc.thermal.material.site_arrays import At, one_of
from sllb_hpc.thermal.solvers.descent import MOST_CHANGE, Descent, larger
from sllb_hpc.thermal.solvers.fusion import prepare, total_field
from sllb_hpc.thermal.terms.base.term import TermKernel

_PROBE = 0.002  # the turn at which the curvature along a line is measured, in radians
_NEVER = 1e30


class Search(NamedTuple):
    """These are the work arrays of a search. The first four are of one pack, and the others are (pack, lane)."""

    forces: np.ndarray
    directions: np.ndarray
    probed: np.ndarray  # a state a little way along the direction
    earlier_square: np.ndarray  # of the force
    is_active: np.ndarray  # 1 where the search goes on, and else 0
    deadlines: np.ndarray  # the iteration from which a residual within the goal is enough

    @classmethod
    def of(cls, u: np.ndarray, is_active: np.ndarray) -> "Search":
        sites = u.shape[1]
        active = zeros(len(u)) + is_active
        return cls(zeros(sites, 3), zeros(sites, 3), zeros(1, sites, 3), zeros(1), active, zeros(len(u)) + _NEVER)


@formula
def _moved(m: Vector, change: Vector) -> Vector:
    """Return m plus a change, at its old length."""
    moved = m + change
    return square_root(dot(m, m) / (dot(moved, moved) + 1e-300)) * moved


@formula
def _force(kernels: tuple[TermKernel, ...], descent: Descent, at: At) -> Vector:
    m = vector(at.state, at.first + at.site)
    return one_of(descent.mobilities, at, at.site) * across(total_field(kernels, at, m), m)


@formula
def _new_forces(kernels: tuple[TermKernel, ...], descent: Descent, search: Search, at: At) -> tuple[Scalar, Scalar]:
    """Store the forces. Return the largest torque, and Polak and Ribière's share of the last direction in the next."""
    prepare(kernels, at, False)
    square = overlap = residual = uniform(0.0)
    for site in range(at.state.shape[1]):
        here = At(0, site, at.state, at.first, at.pack)
        force = _force(kernels, descent, here)
        weight = one_of(descent.moments, here, site)
        m = vector(at.state, at.first + site)
        square = square + weight * dot(force, force)
        overlap = overlap + weight * dot(force, vector(search.forces, site))
        residual = larger(residual, dot(force, force) * dot(m, m))
        store(search.forces, site, force)
    share = larger((square - overlap) / (scalar(search.earlier_square, 0) + 1e-300), uniform(0.0))
    store(search.earlier_square, 0, square)
    return square_root(residual), share


@formula
def _new_directions(descent: Descent, search: Search, at: At, share: Scalar) -> tuple[Scalar, Scalar]:
    """Store the directions. Return the force along them, and the fastest turn that they make."""
    slope = fastest = uniform(0.0)
    for site in range(at.state.shape[1]):
        m = vector(at.state, at.first + site)
        force = vector(search.forces, site)
        direction = force + where(share > 0.0, share * across(vector(search.directions, site), m), 0.0)
        slope = slope + one_of(descent.moments, at, site) * dot(force, direction)
        fastest = larger(fastest, dot(direction, direction) / larger(dot(m, m), uniform(0.01)))
        store(search.directions, site, direction)
    return slope, square_root(fastest) + 1e-100


@formula
def _slope_at(kernels: tuple[TermKernel, ...], descent: Descent, search: Search, at: At, step: Scalar) -> Scalar:
    """Return the force along the directions, a step further along them."""
    sites = at.state.shape[1]
    for site in range(sites):
        store(search.probed, site, _moved(vector(at.state, at.first + site), step * vector(search.directions, site)))
    prepare(kernels, At(0, 0, search.probed, 0, at.pack), False)
    slope = uniform(0.0)
    for site in range(sites):
        there = At(0, site, search.probed, 0, at.pack)
        along = dot(_force(kernels, descent, there), vector(search.directions, site))
        slope = slope + one_of(descent.moments, there, site) * along
    return slope


@routine
def _search_pack(
    kernels: tuple[TermKernel, ...],
    descent: Descent,
    search: Search,
    at: At,
    numbers: tuple[int, int],
    goals: tuple[float, float],
) -> None:
    """Take the iterations in the range `numbers` on one pack.

    A path stops at the first of the `goals`. Rounding may keep it from that, so the second is enough once it has gone
    on for half as long again. That gives a soft mode, whose force is below the second, the time to show itself.
    """
    for number in range(numbers[0], numbers[1]):
        if not any_lane(scalar(search.is_active, at.pack) > 0.0):
            return
        residual, share = _new_forces(kernels, descent, search, at)
        deadline = scalar(search.deadlines, at.pack)
        deadline = where((residual <= goals[1]) & (deadline > _NEVER / 2), uniform(20 + 1.5 * number), deadline)
        has_waited = (residual <= goals[1]) & (deadline <= number)
        is_moving = unless((scalar(search.is_active, at.pack) > 0.0) & (residual > goals[0]), has_waited)
        store(search.is_active, at.pack, where(is_moving, uniform(1.0), 0.0))

        slope, fastest = _new_directions(descent, search, at, where(uniform(number) > 0.0, share, 0.0))
        probe = where(slope > 0.0, uniform(_PROBE), -_PROBE) / fastest  # downhill, whichever way the direction points
        curvature = (slope - _slope_at(kernels, descent, search, at, probe)) / probe
        longest = MOST_CHANGE / _PROBE * probe
        is_short = slope / longest < curvature  # so that the line's minimum is within reach
        step = where(is_short, slope / curvature, longest)
        store(search.deadlines, at.pack, where(is_short, deadline, _NEVER))
        for site in range(at.state.shape[1]):
            m = vector(at.state, at.first + site)
            store(at.state, at.first + site, where(is_moving, _moved(m, step * vector(search.directions, site)), m))


@kernel
def conjugate_gradients(
    kernels: tuple[TermKernel, ...],
    descent: Descent,
    search: Search,
    u: np.ndarray,
    packs: tuple[int, int],
    numbers: tuple[int, int],
    goals: tuple[float, float],
) -> None:
    for pack in range(packs[0], packs[1]):
        _search_pack(kernels, descent, search, At(0, 0, u, pack * u.shape[1], pack), numbers, goals)
