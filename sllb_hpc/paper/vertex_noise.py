"""The noise as the splitting schemes take it: one vector at each vertex, for each Wiener process.

The values of rough g_j at the vertices of a coarse mesh are those of another, smoother function. There the schemes
take the L² projections P g_j. What those leave out turns u back and forth within a cell, and acts through its mean,

    du = (γ²/2) Σ_j (u × r_j) × r_j dt,    r_j = g_j − P g_j,

which is the part of the Itô correction that the projections lack.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from sllb_hpc.paper.correlated_noise import ModeField
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces import elements
from sllb_hpc.spaces.assembly import IDENTITY, SYMMETRIC, symmetric_blocks
from sllb_hpc.spaces.cellwise import projection_misfits
from sllb_hpc.spaces.data_quadrature import mixture
from sllb_hpc.spaces.space import Space

# Stored runs rely on these numbers. Typed noise is rough if cubics on the cells leave this share of what linear
# functions leave. The two limits, relative to the noise, say what is always negligible and what never is.
_SLOW_DECAY = 0.2
_NEGLIGIBLE, _LARGE = 1e-3, 0.05
_LARGEST_TAIL = 0.01  # of a correlated noise's amplitude, in the modes that a mesh has too few vertices for


class VertexNoise(NamedTuple):
    """These are the g_j at the vertices, and the damping that stands for what lies between them."""

    values: np.ndarray  # (vertex, process, 3)
    damping: np.ndarray | None = None  # (vertex, 3, 3): the matrix of the drift above

    def decay(self, duration: float) -> np.ndarray | None:
        """Return the matrices that take u through that drift for so long."""
        return None if self.damping is None else linalg.expm(duration * self.damping)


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


def _remainder_damping(problem: Discretisation, projections: np.ndarray) -> np.ndarray:
    rule = problem.noise_quadrature.rule(2, 3)

    def outer_products(part: Space) -> np.ndarray:
        points = part.points(rule)
        outer = np.zeros((*points.shape[:2], 1, 6))
        for process, field in enumerate(problem.noise):
            remainder = field(points)[:, :, None] - part.sample(projections[:, process], rule)
            outer += remainder[..., SYMMETRIC[0]] * remainder[..., SYMMETRIC[1]]
        return elements.load(part, outer, rule)

    # Means around each vertex, and not projections, so that the damping never turns into growth.
    means = problem.noise_quadrature.load(6, rule, outer_products) / problem.integrals[:, None]
    means[:, :3] -= (means @ IDENTITY)[:, None]  # (u × r) × r = (r rᵀ − |r|²) u
    return problem.equation.noise.ito * symmetric_blocks(means)


def vertex_noise(problem: Discretisation) -> VertexNoise:
    if not is_aliased(problem):
        return VertexNoise(problem.noise_at_vertices)
    projections = problem.noise_projections()
    if not problem.equation.noise.rotation:
        return VertexNoise(projections)
    return VertexNoise(projections, _remainder_damping(problem, projections))
