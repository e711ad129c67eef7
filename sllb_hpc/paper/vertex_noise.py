"""The splitting schemes take the noise as one vector at each vertex, for each Wiener process.

The values of rough g_j at the vertices of a coarse mesh are those of another, smoother function. There the schemes
add the L² projections of the g_j, and rotate about their means ḡ_j around each vertex. What the means leave out turns
u back and forth within a cell, and acts through the part of the Itô correction that they lack:

    du = (γ²/2) Σ_j (u × r_j) × r_j dt,    r_j = g_j − ḡ_j,    averaged around the vertex.

Projections would not do for the rotation, since they overshoot at the vertices, and so would damp too much.
"""

from typing import NamedTuple

import numpy as np

from sllb_hpc.paper.correlated_noise import ModeField
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces import elements
from sllb_hpc.spaces.assembly import IDENTITY, SYMMETRIC, add_load, symmetric_blocks
from sllb_hpc.spaces.cellwise import projection_misfits
from sllb_hpc.spaces.data_quadrature import mixture

# Stored runs rely on these numbers. Typed noise is rough if cubics on the cells leave this share of what linear
# functions leave. The two limits, relative to the noise, say what is always negligible and what never is.
_SLOW_DECAY = 0.2
_NEGLIGIBLE = 1e-3
_LARGE = 0.05
_LARGEST_TAIL = 0.01  # of a correlated noise's amplitude, in the modes that a mesh has too few vertices for


class CoarseNoise(NamedTuple):
    """This stands for noise that a mesh is too coarse for."""

    projections: np.ndarray  # (vertex, process, 3)
    means: np.ndarray  # likewise
    damping: np.ndarray  # (vertex, 3, 3): the matrix of the drift above


def _has_too_many_modes(problem: Discretisation) -> bool:
    modes = [field for field in problem.noise if isinstance(field, ModeField)]
    tail = sum(mode.size_squared for mode in modes if mode.number >= len(problem.space.mesh.points))
    return tail > 0 and tail > _LARGEST_TAIL**2 * sum(mode.size_squared for mode in modes)


def _has_rough_expressions(problem: Discretisation) -> bool:
    typed = [field for field in problem.noise if field.mesh is None and field.degree > 3]
    if not typed:
        return False
    misfits = projection_misfits(problem.noise_quadrature, mixture(typed), 3)
    return bool(misfits[3] > np.clip(_SLOW_DECAY * misfits[1], _NEGLIGIBLE, _LARGE))


def is_aliased(problem: Discretisation) -> bool:
    """Return whether the noise varies too much within the cells for its values at the vertices to stand for it."""
    return _has_too_many_modes(problem) or _has_rough_expressions(problem)


def coarse_noise(problem: Discretisation) -> CoarseNoise:
    quadrature = problem.noise_quadrature
    rule = quadrature.rule(2, 1)
    loads = np.zeros((problem.space.size, len(problem.noise), 3))
    outer_loads = np.zeros((problem.space.size, 6))
    for part in quadrature.parts(rule):
        points = part.points(rule)
        outer = np.zeros((*points.shape[:2], 1, 6))
        for process, field in enumerate(problem.noise):
            g = field(points)[:, :, None]
            add_load(part, elements.load(part, g, rule), loads[:, process])
            outer += g[..., SYMMETRIC[0]] * g[..., SYMMETRIC[1]]
        add_load(part, elements.load(part, outer, rule), outer_loads)
    means = loads / problem.integrals[:, None, None]
    covariance = outer_loads / problem.integrals[:, None]
    covariance -= (means[..., SYMMETRIC[0]] * means[..., SYMMETRIC[1]]).sum(axis=1)
    covariance[:, :3] -= (covariance @ IDENTITY)[:, None]  # (u × r) × r = (r rᵀ − |r|²) u
    projections = problem.solve_mass(loads[None])[0]
    return CoarseNoise(projections, means, problem.equation.noise.ito * symmetric_blocks(covariance))
