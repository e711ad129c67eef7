"""This operator sums over all pairs of sites, with N_ij = (1/4π) ∮∮ n n′ᵀ/|x − x′| over their bodies' surfaces.

Only the blocks with j ≤ i are kept, each as six numbers, so the operator is symmetric whatever the quadrature misses.
"""

from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.algebra import dot, symmetric_times
from sllb_hpc.lanes.compiler import formula, kernel
from sllb_hpc.lanes.layout import WIDTH, to_lanes, zeros
from sllb_hpc.lanes.memory import block, scalar, shared_scalar, shared_six, shared_vector, store, vector
from sllb_hpc.lanes.values import any_lane, entries, join, square_root
from sllb_hpc.spaces.cellular import Cellular
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.thermal.stray.bodies import facets_of
from sllb_hpc.thermal.stray.coulomb import FAR, Patches, mean_inverse_distance

_PACKS_AT_ONCE = 512  # of facets, between which an interrupt is heard


class _Surfaces(NamedTuple):
    patches: Patches
    sites: np.ndarray
    # The rest is in single precision.
    balls: np.ndarray
    balls_in_lanes: np.ndarray
    areas: np.ndarray


@formula
def _block(first: int, second: int) -> int:
    """Return the place of two sites' block in the packed lower triangle."""
    return max(first, second) * (max(first, second) + 1) // 2 + min(first, second)


@formula
def _sum_potentials(surfaces: _Surfaces, pack: int, potentials: np.ndarray, inverses: np.ndarray) -> None:
    """Sum ∮ n′/r at a pack of facets for each site, over those of the site's facets that come no later."""
    x, y, z, radii = entries(block(surfaces.balls_in_lanes, pack))
    for other in range(min(len(surfaces.sites), WIDTH * (pack + 1))):
        offset = join((x - surfaces.balls[other, 0], y - surfaces.balls[other, 1], z - surfaces.balls[other, 2]))
        squared = dot(offset, offset)
        reach = FAR * (radii + shared_scalar(surfaces.balls, 4 * other + 3))
        inverse = 1.0 / square_root(squared)
        if other >= WIDTH * pack or any_lane(squared < reach * reach):
            store(inverses, 0, inverse)
            store(inverses, 1, squared - reach * reach)
            for lane in range(WIDTH):
                facet = WIDTH * pack + lane
                if facet < other or facet >= len(surfaces.sites):
                    inverses[0, lane] = 0
                elif inverses[1, lane] < 0:
                    inverses[0, lane] = mean_inverse_distance(surfaces.patches, facet, other) / (1 + (facet == other))
            inverse = scalar(inverses, 0)
        added = inverse * shared_vector(surfaces.areas, other)
        behind = surfaces.sites[other, 0]
        front = surfaces.sites[other, 1]
        store(potentials, behind, vector(potentials, behind) + added)
        if front >= 0:
            store(potentials, front, vector(potentials, front) - added)


@kernel
def _add_pairs(
    surfaces: _Surfaces, first: int, stop: int, potentials: np.ndarray, room: np.ndarray, out: np.ndarray
) -> None:
    """Add to the blocks in `out` what the packs of facets from `first` to `stop` contribute."""
    for pack in range(first, stop):
        potentials[:] = 0
        _sum_potentials(surfaces, pack, potentials, room)
        for facet in range(WIDTH * pack, min(len(surfaces.sites), WIDTH * (pack + 1))):
            lane = facet % WIDTH
            latest = max(surfaces.sites[facet, 0], surfaces.sites[facet, 1])
            for side in range(1 + (surfaces.sites[facet, 1] >= 0)):
                site = surfaces.sites[facet, side]
                sign = 1 - 2 * side
                x = sign * surfaces.areas[facet, 0]
                y = sign * surfaces.areas[facet, 1]
                z = sign * surfaces.areas[facet, 2]
                for other in range(latest + 1):
                    a = potentials[other, 0, lane]
                    b = potentials[other, 1, lane]
                    c = potentials[other, 2, lane]
                    six = x * a, y * b, z * c, (x * b + y * a) / 2, (x * c + z * a) / 2, (y * c + z * b) / 2
                    for index in range(6):
                        out[_block(site, other), index] += six[index] * (1 + (site == other))


@kernel
def multiply(operator: "Dense", values: np.ndarray) -> None:
    """Turn one pack's μ₀M into its stray field, in place."""
    place = 0
    sums = operator.sums
    for site in range(len(sums)):
        here = vector(values, site)
        total = symmetric_times(shared_six(operator.blocks, place + site), vector(values, site))
        for other in range(site):
            tensor = shared_six(operator.blocks, place + other)
            total += symmetric_times(tensor, vector(values, other))
            store(sums, other, vector(sums, other) + symmetric_times(tensor, here))
        store(sums, site, total)
        place += site + 1
    for site in range(len(sums)):
        store(values, site, operator.scales[site] * vector(sums, site))


def _mend_by_trace(blocks: np.ndarray, across: int, volumes: np.ndarray) -> None:
    """Correct the diagonal so that a row's traces add up to V. Across flat prisms, N is a small difference."""
    diagonal = np.cumsum(np.arange(1, len(volumes) + 1)) - 1
    if blocks[diagonal, across].sum() > blocks[diagonal, :3].sum() / 3:
        totals = np.zeros(len(volumes))
        for site, end in enumerate(diagonal):
            traces = blocks[end - site : end + 1, :3].sum(axis=1, dtype=float)
            totals[:site] += traces[:-1]
            totals[site] += traces.sum()
        blocks[diagonal, across] += 4 * np.pi * volumes - totals


class Dense(NamedTuple):
    """This operator gives the stray field of any set of sites, from a block of the tensor for every pair."""

    blocks: np.ndarray  # of 4πN, in units of the sites' mean volume
    scales: np.ndarray  # −1/(4πV), likewise
    sums: np.ndarray  # room

    @classmethod
    def of(cls, mesh: Mesh, thickness: float, volumes: np.ndarray) -> "Dense":
        facets = facets_of(mesh, thickness)
        count = len(volumes)
        corners = (facets.corners - facets.corners.mean(axis=(0, 1))) / np.cbrt(volumes.mean())
        patches = Patches.of(facets._replace(corners=corners))
        balls = patches.balls.astype(np.float32)
        areas = patches.areas.astype(np.float32)
        surfaces = _Surfaces(patches, facets.sites, balls, to_lanes(balls, np.float32), areas)
        blocks = np.zeros((count * (count + 1) // 2, 6), np.float32)
        room = zeros(count, 3, dtype=np.float32)
        packs = len(surfaces.balls_in_lanes)
        for first in range(0, packs, _PACKS_AT_ONCE):
            _add_pairs(surfaces, first, min(packs, first + _PACKS_AT_ONCE), room, zeros(2, dtype=np.float32), blocks)
        if mesh.dimension == 2 or isinstance(mesh, Cellular):
            normal = min(set("xyz") - set(mesh.axes), default="z")
            _mend_by_trace(blocks, "xyz".index(normal), volumes / volumes.mean())
        return cls(blocks, -volumes.mean() / volumes / (4 * np.pi), room)
