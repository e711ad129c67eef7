"""These formulas give the right side of a material's equation: the LLB equation, or its limit of fixed length."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import types

from sllb_hpc.lanes.algebra import cross, dot, zero_vector
from sllb_hpc.lanes.compiler import by_class, formula, inlined
from sllb_hpc.lanes.memory import six, vector
from sllb_hpc.lanes.values import Vector, as_in, join, rows, square_root
from sllb_hpc.thermal.llb_equation import Coefficients
from sllb_hpc.thermal.material.bath import bath_at
from sllb_hpc.thermal.material.site_arrays import At, one_of
from sllb_hpc.thermal.solvers.fusion import total_field, with_torques
from sllb_hpc.thermal.terms.length import stretch


class Stepping(NamedTuple):
    """These are the step's factors at each site and its work arrays, as the kernel takes them."""

    turns: np.ndarray  # a table of g k
    amplitudes: np.ndarray  # and one of √(g k / Ms V)
    noise: np.ndarray  # room for a few packs, which take all their steps while they are in the cache
    predicted: np.ndarray  # likewise


class FixedLengthStepping(Stepping):
    """This holds the same as `Stepping`. Its type has the kernel compiled for a fixed length."""


@formula
def llb_increment(stepping: Stepping, coefficients: Coefficients, at: At) -> Vector:
    """Return the change of m at one site over a step k, with the right side of the LLB equation taken at this state.

        Δm = g k (−m×H + α∥H + (α⊥ − α∥) PH + τ/g) + √(Dα∥) ΔW + √(D(α⊥ − α∥)) P ΔW′

    H is the effective field, τ the spin torques, and D = 2g k_B T/(Ms V). P removes the part along m. The longitudinal
    term's field is parallel to m, so it is left out of `field`, and enters through `stretch` alone.
    """
    m = vector(at.state, at.first + at.site)
    bath = bath_at(coefficients.bath, at)
    turn = one_of(stepping.turns, at, at.site)  # g k
    field = turn * total_field(coefficients.kernels, at, m)  # g k H
    normals_along, normals_across = rows(six(stepping.noise, at.first + at.site))
    length_squared = dot(m, m)
    amplitude = one_of(stepping.amplitudes, at, at.site)
    # These are the two terms with α⊥ − α∥, before P acts on them.
    transverse = bath.across * field + amplitude * bath.noise_across * as_in(at.state, normals_across)
    # Both the longitudinal term and the part that P removes are multiples of m.
    growth = turn * stretch(bath, length_squared) - dot(m, transverse) / (length_squared + 1e-300)
    without_torques = (
        cross(field, m)
        + bath.along * field
        + amplitude * bath.noise_along * as_in(at.state, normals_along)
        + transverse
        + growth * m
    )
    return with_torques(coefficients.kernels, at, m, turn, without_torques)


@formula
def llg_increment(stepping: Stepping, coefficients: Coefficients, at: At) -> Vector:
    """Return the change of m at one site over a step k, by the stochastic Landau–Lifshitz–Gilbert equation.

        Δm = −g k m×H + P (g k λH + k τ + √(Dλ) ΔW′)

    This is `llb_increment` with α∥ = 0 and α⊥ = λ, and on the same W′.
    """
    m = vector(at.state, at.first + at.site)
    bath = bath_at(coefficients.bath, at)
    turn = one_of(stepping.turns, at, at.site)  # g k
    field = turn * total_field(coefficients.kernels, at, m)  # g k H
    _, normals_across = rows(six(stepping.noise, at.first + at.site))
    amplitude = one_of(stepping.amplitudes, at, at.site)
    damping_and_noise = bath.across * field + amplitude * bath.noise_across * as_in(at.state, normals_across)
    pull = with_torques(coefficients.kernels, at, m, turn, damping_and_noise)
    return cross(field, m) + pull - dot(m, pull) / dot(m, m) * m


def increment(stepping: Stepping, coefficients: Coefficients, at: At) -> Vector:
    """Return the change of m at one site over a step, by the equation that the type of `stepping` stands for."""
    raise TypeError("this is for kernels")


by_class(increment, {Stepping: llb_increment, FixedLengthStepping: llg_increment})


def at_its_length(stepping: Stepping, m: Vector) -> Vector:
    """Return the m with which a step ends. A fixed length is set back to 1."""
    raise TypeError("this is for kernels")


@inlined(at_its_length)
def _at_its_length(stepping: types.BaseNamedTuple, m: types.Type) -> Callable:
    if stepping.instance_class is FixedLengthStepping:
        return lambda stepping, m: m * (1.0 / square_root(dot(m, m)))
    return lambda stepping, m: m


def needed_normals(stepping: Stepping, normals: Vector) -> Vector:
    """Return two sites' normal numbers, with zeros for those that the equation does not use, to spare their work."""
    raise TypeError("this is for kernels")


@inlined(needed_normals)
def _needed_normals(stepping: types.BaseNamedTuple, normals: types.Type) -> Callable:
    def across_alone(stepping: Stepping, normals: Vector) -> Vector:
        _, first_across, _, second_across = rows(normals)
        nothing = as_in(stepping.noise, zero_vector())
        return join((nothing, first_across, nothing, second_across))

    return across_alone if stepping.instance_class is FixedLengthStepping else lambda stepping, normals: normals
