"""The mean of 1/r between two flat quadrilaterals that are near each other."""

import math
from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.compiler import formula, routine
from sllb_hpc.thermal.stray.bodies import Facets

# In the sum of two facets' radii: from this distance their centres stand for them, and from that four points of each.
FAR, _APART = 3.0, 1.2


def _gauss_points(facets: Facets, count: int) -> np.ndarray:
    """(facet, point, 4): the coordinates and a weight."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    s, t = (each.ravel()[:, None] for each in np.meshgrid((1 + nodes) / 2, (1 + nodes) / 2))
    a, b, c, d = facets.corners.swapaxes(0, 1)[:, :, None]
    stretch = np.cross((1 - t) * (b - a) + t * (c - d), (1 - s) * (d - a) + s * (c - b))
    shares = np.outer(weights, weights).ravel() * (stretch * facets.areas[:, None]).sum(axis=2)
    points = (1 - t) * ((1 - s) * a + s * b) + t * ((1 - s) * d + s * c)
    return np.dstack([points, shares / shares.sum(axis=1, keepdims=True)])


class Patches(NamedTuple):
    corners: np.ndarray
    areas: np.ndarray  # as vectors
    balls: np.ndarray  # (facet, 4): the centroid, and the distance of the furthest corner
    coarse: np.ndarray  # Gauss points
    fine: np.ndarray

    @classmethod
    def of(cls, facets: Facets) -> "Patches":
        coarse = _gauss_points(facets, 2)
        centroids = (coarse[..., :3] * coarse[..., 3:]).sum(axis=1)
        radii = np.linalg.norm(facets.corners - centroids[:, None], axis=2).max(axis=1)
        parts = facets.corners, facets.areas, np.c_[centroids, radii], coarse, _gauss_points(facets, 4)
        return cls(*map(np.ascontiguousarray, parts))


@formula
def _difference(first: np.ndarray, second: np.ndarray) -> tuple[float, float, float]:
    return first[0] - second[0], first[1] - second[1], first[2] - second[2]


@formula
def _dot(first: tuple[float, ...], second: tuple[float, ...]) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@formula
def _distance(first: np.ndarray, second: np.ndarray) -> float:
    return math.sqrt(_dot(_difference(first, second), _difference(first, second)))


@formula
def _mean_inverse(corners: np.ndarray, area: np.ndarray, point: np.ndarray) -> float:
    """Over a flat polygon, in closed form (Wilton et al. 1984)."""
    size = math.sqrt(_dot(area, area))
    normal, total = (area[0] / size, area[1] / size, area[2] / size), 0.0
    height = abs(_dot(_difference(point, corners[0]), normal))
    for corner in range(4):
        start, end = corners[corner], corners[(corner + 1) % 4]
        (x, y, z), length, offset = _difference(end, start), _distance(end, start), _difference(start, point)
        outward = y * normal[2] - z * normal[1], z * normal[0] - x * normal[2], x * normal[1] - y * normal[0]
        aside = _dot(offset, outward) / length
        if length * length < 1e-16 * size or abs(aside) < 1e-7 * length:
            continue
        before, near, far = _dot(offset, (x, y, z)) / length, _distance(start, point), _distance(end, point)
        total += aside * math.log((near + far + length) / (near + far - length))
        squared = aside * aside + height * height
        first, second = aside * before / (squared + height * near), aside * (before + length) / (squared + height * far)
        total -= height * math.atan2(second - first, 1 + first * second)
    return total / size


@routine
def mean_inverse_distance(patches: Patches, first: int, second: int) -> float:
    total, balls = 0.0, patches.balls
    if _distance(balls[first], balls[second]) > _APART * (balls[first, 3] + balls[second, 3]):
        for i in range(4):
            for j in range(4):
                one, other = patches.coarse[first, i], patches.coarse[second, j]
                total += one[3] * other[3] / _distance(one, other)
        return total
    smaller, larger = (first, second) if balls[first, 3] < balls[second, 3] else (second, first)
    for i in range(patches.fine.shape[1]):
        point = patches.fine[smaller, i]
        total += point[3] * _mean_inverse(patches.corners[larger], patches.areas[larger], point)
    return total
