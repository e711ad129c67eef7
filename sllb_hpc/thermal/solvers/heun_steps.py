"""These compiled kernels take Heun's steps, and sum the free energy."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.step import Trail
from sllb_hpc.lanes.algebra import dot, uniform
from sllb_hpc.lanes.compiler import formula, kernel, routine
from sllb_hpc.lanes.memory import scalar, store, twelve, vector
from sllb_hpc.lanes.values import unless, where
from sllb_hpc.noise.normals import six_normals_twice
from sllb_hpc.thermal.llb_equation import Coefficients
from sllb_hpc.thermal.material.bath import refresh
from sllb_hpc.thermal.material.site_arrays import At, one_of
from sllb_hpc.thermal.solvers.fusion import prepare, total_energy
from sllb_hpc.thermal.solvers.increments import Stepping, at_its_length, increment, needed_normals
from sllb_hpc.thermal.terms.base.term import TermKernel

_LARGEST = 1e6  # of |m|² on average, which only a path that is blowing up reaches
_NOT_FINITE = float(Fault.NOT_FINITE)


class Draws(NamedTuple):
    """Step n's standard normal numbers are Σ weights[n, j] times those with the index indices[n, j]."""

    seed: np.uint64
    paths: np.ndarray
    indices: np.ndarray
    weights: np.ndarray


@routine
def _draw(draws: Draws, step: int, first_pack: int, packs: int, vertices: int, stepping: Stepping) -> None:
    """Draw a step's normal numbers. They come for two vertices at once, which may be of two packs."""
    noise = stepping.noise
    for term in range(draws.indices.shape[1]):
        index = draws.indices[step, term]
        weight = draws.weights[step, term]
        pack = first_pack
        vertex = 0
        last = first_pack + packs - 1
        for pair in range((packs * vertices + 1) // 2):
            other_pack, other_vertex = (pack, vertex + 1) if vertex + 1 < vertices else (min(pack + 1, last), 0)
            normals = six_normals_twice(draws.seed, draws.paths, index, (pack, other_pack), (vertex, other_vertex))
            drawn = weight * needed_normals(stepping, normals)
            store(noise, pair, twelve(noise, pair) + drawn if term else drawn)
            pack, vertex = (other_pack, other_vertex + 1) if other_vertex + 1 < vertices else (other_pack + 1, 0)


@formula
def _leave_trail(trail: Trail, state: np.ndarray, first_pack: int) -> None:
    """Record the spatial means of the components that `trail` asks for."""
    vertices = len(trail.weights)
    count = len(trail.components)
    for place in range(count):
        for pack in range(len(state)):
            first = 3 * pack * vertices + trail.components[place]
            total = trail.weights[0] * scalar(state, first)
            for vertex in range(1, vertices):
                total += trail.weights[vertex] * scalar(state, first + 3 * vertex)
            store(trail.means, (first_pack + pack) * count + place, total)


@kernel
def heun_steps(
    stepping: Stepping,
    coefficients: Coefficients,
    start: int,
    draws: Draws,
    u: np.ndarray,
    faults: np.ndarray,
    trail: Trail,
) -> None:
    """Advance u by one step for each row of `draws`, from the coefficients' time number `start`.

    The means after each step go to `trail`, unless it is empty.
    """
    vertices = u.shape[1]
    for first_pack in range(0, len(u), len(stepping.predicted)):
        state = u[first_pack : first_pack + len(stepping.predicted)]
        refresh(coefficients.bath, start, first_pack, len(state))
        for step in range(len(draws.indices)):
            refresh(coefficients.bath, start + step + 1, first_pack, len(state))
            _draw(draws, step, first_pack, len(state), vertices, stepping)
            # The predictor is m* = m + Δ(m, t).
            for pack in range(first_pack, first_pack + len(state)):
                first = (pack - first_pack) * vertices
                prepare(coefficients.kernels, At(start + step, 0, state, first, pack), False)
                for vertex in range(vertices):
                    at_start = At(start + step, vertex, state, first, pack)
                    increment_at_start = increment(stepping, coefficients, at_start)
                    store(stepping.predicted, first + vertex, vector(state, first + vertex) + increment_at_start)
            # The corrector is m⁺ = (m + m* + Δ(m*, t + k))/2.
            for pack in range(first_pack, first_pack + len(state)):
                first = (pack - first_pack) * vertices
                prepare(coefficients.kernels, At(start + step + 1, 0, stepping.predicted, first, pack), True)
                for vertex in range(vertices):
                    at_end = At(start + step + 1, vertex, stepping.predicted, first, pack)
                    increment_at_end = increment(stepping, coefficients, at_end)
                    both = vector(state, first + vertex) + vector(stepping.predicted, first + vertex)
                    store(state, first + vertex, at_its_length(stepping, 0.5 * (both + increment_at_end)))
            if len(trail.means):
                _leave_trail(trail, state, step * len(u) + first_pack)
    # A path that has blown up gets a fault, unless it has one already.
    for pack in range(len(u)):
        total = uniform(0.0)
        fault = scalar(faults, pack)
        for vertex in range(vertices):
            total += dot(vector(u[pack], vertex), vector(u[pack], vertex))
        is_healthy = fault * fault < 0.5
        store(faults, pack, where(unless(is_healthy, total < _LARGEST * vertices), uniform(_NOT_FINITE), fault))


@kernel
def free_energy(kernels: tuple[TermKernel, ...], moments: np.ndarray, u: np.ndarray, out: np.ndarray) -> None:
    """Compute each path's free energy at the terms' first time. `moments` is a table of Ms V."""
    for pack in range(len(u)):
        total = uniform(0.0)
        first = pack * u.shape[1]
        prepare(kernels, At(0, 0, u, first, pack), False)
        for site in range(u.shape[1]):
            at = At(0, site, u, first, pack)
            total += one_of(moments, at, site) * total_energy(kernels, at, vector(u, first + site))
        store(out, pack, total)
