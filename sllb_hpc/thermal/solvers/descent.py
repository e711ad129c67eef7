"""Steepest descent with Barzilai and Borwein's steps moves a state towards the nearest minimum of the free energy.

The term that holds |m| is far stiffer than the others, and infinitely so at absolute zero. So a vector turns by the
descent's step, and changes its length by a damped step of Newton's method.
"""

from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.algebra import dot, uniform
from sllb_hpc.lanes.compiler import formula, kernel, section
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.lanes.memory import scalar, store, vector
from sllb_hpc.lanes.values import Scalar, Vector, any_lane, as_in, entries, square_root, where
from sllb_hpc.thermal.llb_equation import LLBEquation
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.material.site_arrays import At, in_lanes, one_of, site_table, three_of
from sllb_hpc.thermal.solvers.fusion import prepare, total_field
from sllb_hpc.thermal.terms.base.term import TermKernel

_FIRST_STEP = 1e-4  # in 1/T
MOST_CHANGE = 0.1  # of a vector in one step, so that it does not jump over a barrier


class Descent(NamedTuple):
    """These are the tables and the work arrays of a descent, as its kernel takes them."""

    lengths: np.ndarray  # a table of T, Tp and Tq
    moments: np.ndarray
    mobilities: np.ndarray  # a table that is 0 where m is frozen, and else 1
    fields: np.ndarray  # this and the next two are of one pack
    earlier: np.ndarray
    earlier_forces: np.ndarray
    steps: np.ndarray  # (pack, lane)
    residuals: np.ndarray  # likewise, in tesla


@formula
def larger(first: Scalar, second: Scalar) -> Scalar:
    return where(first > second, first, second)


@formula
def _moves(descent: Descent, at: At, step: Scalar) -> tuple[Vector, Vector, Scalar, Scalar, Scalar]:
    """Return m's direction, the field across it, m's length, the change of that, and the force left along m."""
    m = vector(at.state, at.first + at.site)
    field = vector(descent.fields, at.site)
    direction = m + 1e-60 * field  # so that m = 0 grows along the field
    length_squared = dot(m, m)
    unit = direction / square_root(dot(direction, direction) + 1e-300)
    length = square_root(length_squared)
    temperature, p, q = entries(as_in(at.state, three_of(descent.lengths, at, at.site)))
    # This is T times the field along m, and then its slope in |m| for Newton's method.
    pull = temperature * dot(field, unit) + (p - q * length_squared) * length
    stiffness = larger(3.0 * q * length_squared - p, 2.0 * p) + 1e-300
    growth = pull / (temperature / step + stiffness)
    growth = -1.0 * larger(-1.0 * larger(growth, -MOST_CHANGE), -MOST_CHANGE)  # clipped to ±MOST_CHANGE
    across = field - dot(field, unit) * unit
    along = pull / (temperature + 1e-3 * stiffness)
    is_free = uniform(0.0) < one_of(descent.mobilities, at, at.site)
    return unit, where(is_free, across, 0.0), length, where(is_free, growth, 0.0), where(is_free, along, 0.0)


@section  # as a routine it would round otherwise than it did for stored runs
def _descend_pack(
    kernels: tuple[TermKernel, ...], descent: Descent, u: np.ndarray, pack: int, numbers: tuple[int, int], goal: float
) -> None:
    """Take the iterations in the range `numbers` on one pack, or stop when all its paths are within `goal`.

    With s the latest change of the state and y the fall of the force, the steps are s·s/s·y and s·y/y·y in turn.
    """
    first = pack * u.shape[1]
    for number in range(numbers[0], numbers[1]):
        step = scalar(descent.steps, pack)
        s_s = s_y = y_y = residual = fastest = uniform(0.0)
        prepare(kernels, At(0, 0, u, first, pack), False)
        for site in range(u.shape[1]):
            at = At(0, site, u, first, pack)
            m = vector(u, first + site)
            store(descent.fields, site, total_field(kernels, at, m))
            unit, across, length, growth, along = _moves(descent, at, step)
            force = across + growth / step * unit
            weight = one_of(descent.moments, at, site)
            s = m - vector(descent.earlier, site)
            y = vector(descent.earlier_forces, site) - force
            s_s = s_s + weight * dot(s, s)
            s_y = s_y + weight * dot(s, y)
            y_y = y_y + weight * dot(y, y)
            residual = larger(residual, dot(across, across) * length * length + along * along)
            fastest = larger(fastest, dot(across, across) / larger(length * length, 0.01))
            store(descent.earlier, site, m)
            store(descent.earlier_forces, site, force)
        store(descent.residuals, pack, square_root(residual))
        is_moving = residual > goal * goal
        if not any_lane(is_moving):
            return
        if number:
            step = where(s_y > 0.0, s_s / s_y if number % 2 else s_y / y_y, 4.0 * step)
        step = 1.0 / larger(1.0 / step, square_root(fastest) / MOST_CHANGE + 1e-9)
        store(descent.steps, pack, where(is_moving, step, scalar(descent.steps, pack)))
        for site in range(u.shape[1]):
            unit, across, length, growth, _ = _moves(descent, At(0, site, u, first, pack), step)
            direction = (length + 1e-60) * unit + step * across
            moved_to = (length + growth) / square_root(dot(direction, direction) + 1e-300) * direction
            store(u, first + site, where(is_moving, moved_to, vector(u, first + site)))


@kernel
def descend(
    kernels: tuple[TermKernel, ...],
    descent: Descent,
    u: np.ndarray,
    packs: tuple[int, int],
    numbers: tuple[int, int],
    goal: float,
) -> None:
    for pack in range(packs[0], packs[1]):
        _descend_pack(kernels, descent, u, pack, numbers, goal)


def _length_table(material: MaterialFields) -> np.ndarray:
    """Return the table of T, Tp and Tq at t = 0. A fixed length is held as a magnet's is at absolute zero."""
    if not material.curves:
        return np.array([[[0.0, 1.0, 1.0]]])
    temperatures = material.by_fraction(material.temperatures(np.zeros(1)))
    return material.pooled(np.stack(np.broadcast_arrays(temperatures, *material.curves.at(temperatures)), axis=-1))


def new_descent(llb: LLBEquation, u: np.ndarray) -> Descent:
    sites = u.shape[1]
    return Descent(
        lengths=in_lanes(_length_table(llb.material)),
        moments=llb.moments,
        mobilities=site_table(llb.material.mobilities),
        fields=zeros(sites, 3),
        earlier=zeros(sites, 3),
        earlier_forces=zeros(sites, 3),
        steps=zeros(len(u)) + _FIRST_STEP,
        residuals=zeros(len(u)),
    )
