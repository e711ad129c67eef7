"""The stray field between all pairs of sites: N_ij = (1/4π) ∮∮ n n′ᵀ/|x − x′|, over the surfaces of their bodies.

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
    # In single precision.
    balls: np.ndarray
    balls_in_lanes: np.ndarray
    areas: np.ndarray


@formula
def _block(first: int, second: int) -> int:
    return max(first, second) * (max(first, second) + 1) // 2 + min(first, second)


@formula
def _sum_potentials(own: _Surfaces, pack: int, potentials: np.ndarray, inverses: np.ndarray) -> None:
    """Sum ∮ n′/r at a pack of facets for each site, over those of the site's facets that come no later."""
    x, y, z, radii = entries(block(own.balls_in_lanes, pack))
    for other in range(min(len(own.sites), WIDTH * (pack + 1))):
        offset = join((x - own.balls[other, 0], y - own.balls[other, 1], z - own.balls[other, 2]))
        squared = dot(offset, offset)
        reach = FAR * (radii + shared_scalar(own.balls, 4 * other + 3))
        inverse = 1.0 / square_root(squared)
        if other >= WIDTH * pack or any_lane(squared < reach * reach):
            store(inverses, 0, inverse)
            store(inverses, 1, squared - reach * reach)
            for lane in range(WIDTH):
                facet = WIDTH * pack + lane
                if facet < other or facet >= len(own.sites):
                    inverses[0, lane] = 0
                elif inverses[1, lane] < 0:
                    inverses[0, lane] = mean_inverse_distance(own.patches, facet, other) / (1 + (facet == other))
            inverse = scalar(inverses, 0)
        added = inverse * shared_vector(own.areas, other)
        behind = own.sites[other, 0]
        front = own.sites[other, 1]
        store(potentials, behind, vector(potentials, behind) + added)
        if front >= 0:
            store(potentials, front, vector(potentials, front) - added)


@kernel
def _add_pairs(
    own: _Surfaces, first: int, stop: int, potentials: np.ndarray, room: np.ndarray, out: np.ndarray
) -> None:
    for pack in range(first, stop):
        potentials[:] = 0
        _sum_potentials(own, pack, potentials, room)
        for facet in range(WIDTH * pack, min(len(own.sites), WIDTH * (pack + 1))):
            lane = facet % WIDTH
            latest = max(own.sites[facet, 0], own.sites[facet, 1])
            for side in range(1 + (own.sites[facet, 1] >= 0)):
                site = own.sites[facet, side]
                sign = 1 - 2 * side
                x = sign * own.areas[facet, 0]
                y = sign * own.areas[facet, 1]
                z = sign * own.areas[facet, 2]
                for other in range(latest + 1):
                    a = potentials[other, 0, lane]
                    b = potentials[other, 1, lane]
                    c = potentials[other, 2, lane]
                    six = x * a, y * b, z * c, (x * b + y * a) / 2, (x * c + z * a) / 2, (y * c + z * b) / 2
                    for index in range(6):
                        out[_block(site, other), index] += six[index] * (1 + (site == other))


@kernel
def multiply(own: "Dense", values: np.ndarray) -> None:
    place = 0
    sums = own.sums
    for site in range(len(sums)):
        here = vector(values, site)
        total = symmetric_times(shared_six(own.blocks, place + site), vector(values, site))
        for other in range(site):
            tensor = shared_six(own.blocks, place + other)
            total += symmetric_times(tensor, vector(values, other))
            store(sums, other, vector(sums, other) + symmetric_times(tensor, here))
        store(sums, site, total)
        place += site + 1
    for site in range(len(sums)):
        store(values, site, own.scales[site] * vector(sums, site))


def _mend_by_trace(blocks: np.ndarray, across: int, volumes: np.ndarray) -> None:
    """Correct the diagonal so that a row's traces add up to V. Across flat prisms, N is a small difference."""
    own = np.cumsum(np.arange(1, len(volumes) + 1)) - 1
    if blocks[own, across].sum() > blocks[own, :3].sum() / 3:
        totals = np.zeros(len(volumes))
        for site, end in enumerate(own):
            traces = blocks[end - site : end + 1, :3].sum(axis=1, dtype=float)
            totals[:site] += traces[:-1]
            totals[site] += traces.sum()
        blocks[own, across] += 4 * np.pi * volumes - totals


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
        own = _Surfaces(patches, facets.sites, balls, to_lanes(balls, np.float32), areas)
        blocks = np.zeros((count * (count + 1) // 2, 6), np.float32)
        room = zeros(count, 3, dtype=np.float32)
        for first in range(0, packs := len(own.balls_in_lanes), _PACKS_AT_ONCE):
            _add_pairs(own, first, min(packs, first + _PACKS_AT_ONCE), room, zeros(2, dtype=np.float32), blocks)
        if mesh.dimension == 2 or isinstance(mesh, Cellular):
            _mend_by_trace(blocks, "xyz".index(min({*"xyz"} - {*mesh.axes}, default="z")), volumes / volumes.mean())
        return cls(blocks, -volumes.mean() / volumes / (4 * np.pi), room)
