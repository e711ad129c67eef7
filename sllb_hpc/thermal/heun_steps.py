"""Heun's steps and the free energy of the thermal equation. thermal/magnet.py names the coefficients."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.engines.faults import Fault
from sllb_hpc.lanes.algebra import cross, dot, symmetric_times, uniform
from sllb_hpc.lanes.compiler import formula, kernel, routine
from sllb_hpc.lanes.memory import scalar, shared_six, shared_vector, six, store, twelve, vector
from sllb_hpc.lanes.values import Vector, as_in, rows, unless, where
from sllb_hpc.noise.normals import six_normals_twice
from sllb_hpc.thermal.magnet import (
    ACROSS,
    ALONG,
    COLUMNS,
    GROWTH,
    NOISE_ACROSS,
    NOISE_ALONG,
    SATURATION,
    Exchange,
    P,
    Q,
)

_LARGEST = 1e6  # of |m|² on average, which only a path that is blowing up reaches
_NOT_FINITE = float(Fault.NOT_FINITE)


class Draws(NamedTuple):
    """Step n's standard normal numbers are Σ weights[n, j] times those with the index indices[n, j]."""

    seed: np.uint64
    paths: np.ndarray
    indices: np.ndarray
    weights: np.ndarray


class Stepping(NamedTuple):
    exchange: Exchange
    turn: float  # g k
    amplitudes: np.ndarray  # √(g k / Ms V) at each vertex
    noise: np.ndarray  # room for a few packs, which take all their steps while they are in the cache
    predicted: np.ndarray  # likewise


@formula
def _exchange_field(exchange: Exchange, u: np.ndarray, first: int, vertex: int, m: Vector, field: Vector) -> Vector:
    for entry in range(exchange.starts[vertex], exchange.starts[vertex + 1]):
        field += exchange.weights[entry] * (vector(u, first + exchange.columns[entry]) - m)
    return field


@formula
def _change(s: Stepping, c: np.ndarray, site: int, u: np.ndarray, first: int, vertex: int) -> Vector:
    """Over a step, with everything frozen at u."""
    m, at = vector(u, first + vertex), COLUMNS * site
    field = shared_vector(c, at // 3) - symmetric_times(shared_six(c[3:], at // 6), m)
    field = s.turn * _exchange_field(s.exchange, u, first, vertex, m, field)
    along, across = rows(six(s.noise, first + vertex))
    squared, amplitude = dot(m, m), s.amplitudes[vertex]
    sideways = c[at + ACROSS] * field + amplitude * c[at + NOISE_ACROSS] * as_in(u, across)
    stretch = s.turn * (c[at + GROWTH] - c[at + SATURATION] * squared) - dot(m, sideways) / (squared + 1e-300)
    return (
        cross(field, m)
        + c[at + ALONG] * field
        + amplitude * c[at + NOISE_ALONG] * as_in(u, along)
        + sideways
        + stretch * m
    )


@routine
def _draw(draws: Draws, step: int, first_pack: int, packs: int, vertices: int, noise: np.ndarray) -> None:
    for term in range(draws.indices.shape[1]):
        index, weight = draws.indices[step, term], draws.weights[step, term]
        pack, vertex, last = first_pack, 0, first_pack + packs - 1
        for pair in range((packs * vertices + 1) // 2):
            other_pack, other = (pack, vertex + 1) if vertex + 1 < vertices else (min(pack + 1, last), 0)
            drawn = weight * six_normals_twice(draws.seed, draws.paths, index, (pack, other_pack), (vertex, other))
            store(noise, pair, twelve(noise, pair) + drawn if term else drawn)
            pack, vertex = (other_pack, other + 1) if other + 1 < vertices else (other_pack + 1, 0)


@kernel
def heun_steps(s: Stepping, coefficients: np.ndarray, draws: Draws, u: np.ndarray, faults: np.ndarray) -> None:
    """`coefficients` is (time, site × column), with a time more than there are steps or one time for all."""
    vertices, moving = u.shape[1], int(len(coefficients) > 1)
    varying = int(coefficients.shape[1] > COLUMNS)
    for first_pack in range(0, len(u), len(s.predicted)):
        state = u[first_pack : first_pack + len(s.predicted)]
        for step in range(len(draws.indices)):
            _draw(draws, step, first_pack, len(state), vertices, s.noise)
            now, then = coefficients[moving * step], coefficients[moving * (step + 1)]
            for first in range(0, len(state) * vertices, vertices):
                for vertex in range(vertices):
                    change = _change(s, now, varying * vertex, state, first, vertex)
                    store(s.predicted, first + vertex, vector(state, first + vertex) + change)
            for first in range(0, len(state) * vertices, vertices):
                for vertex in range(vertices):
                    change = _change(s, then, varying * vertex, s.predicted, first, vertex)
                    both = vector(state, first + vertex) + vector(s.predicted, first + vertex)
                    store(state, first + vertex, 0.5 * (both + change))
    for pack in range(len(u)):
        total, known = uniform(0.0), scalar(faults, pack)
        for vertex in range(vertices):
            total += dot(vector(u[pack], vertex), vector(u[pack], vertex))
        is_healthy = known * known < 0.5
        store(faults, pack, where(unless(is_healthy, total < _LARGEST * vertices), uniform(_NOT_FINITE), known))


@kernel
def free_energy(exchange: Exchange, moments: np.ndarray, c: np.ndarray, u: np.ndarray, out: np.ndarray) -> None:
    for pack in range(len(u)):
        total = uniform(0.0)
        for vertex in range(len(moments)):
            m, at = vector(u[pack], vertex), COLUMNS * vertex * (len(c) > COLUMNS)
            own = _exchange_field(
                exchange, u[pack], 0, vertex, m, -1.0 * symmetric_times(shared_six(c[3:], at // 6), m)
            )
            length = dot(m, m) * (c[at + Q] / 4 * dot(m, m) - c[at + P] / 2)
            total += moments[vertex] * (length - dot(m, shared_vector(c, at // 3) + 0.5 * own))
        store(out, pack, total)
