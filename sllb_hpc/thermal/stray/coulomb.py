"""These routines integrate 1/r between two flat quadrilaterals that are near each other."""

import math
from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.compiler import formula, kernel, routine
from sllb_hpc.thermal.stray.bodies import Facets

type _Point = np.ndarray | tuple[float, float, float]

# These two distances are in units of the sum of two facets' radii.
FAR = 3.0  # from here on their centres stand for them
_APART = 1.2  # and from here on four points of each
_OPPOSITE = 0.25  # of a facet's area over its radius, which is about twice its width


def _square_rule(count: int) -> np.ndarray:
    """Return Gauss's rule on the unit square, as rows of two coordinates and a weight."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return np.c_[(1 + nodes.repeat(count)) / 2, (1 + np.tile(nodes, count)) / 2, np.outer(weights, weights).ravel() / 4]


class Patches(NamedTuple):
    """These are the facets of the sites' bodies, with the quadrature rules that integrate 1/r over them."""

    corners: np.ndarray
    areas: np.ndarray  # as vectors
    balls: np.ndarray  # (facet, 4): the centroid, and the distance of the furthest corner
    coarse: np.ndarray  # (facet, point, 4): four points, each with its share
    fine: np.ndarray = _square_rule(4)
    finest: np.ndarray = _square_rule(12)

    @classmethod
    def of(cls, facets: Facets) -> "Patches":
        corners = np.ascontiguousarray(facets.corners)
        areas = np.ascontiguousarray(facets.areas)
        coarse = np.empty((len(corners), 4, 4))
        _fill_points(corners, areas, _square_rule(2), coarse)
        centroids = (coarse[..., :3] * coarse[..., 3:]).sum(axis=1)
        radii = np.linalg.norm(corners - centroids[:, None], axis=2).max(axis=1)
        return cls(corners, areas, np.ascontiguousarray(np.c_[centroids, radii]), coarse)


@formula
def _difference(first: _Point, second: _Point) -> tuple[float, float, float]:
    return first[0] - second[0], first[1] - second[1], first[2] - second[2]


@formula
def _dot(first: tuple[float, ...], second: tuple[float, ...]) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@formula
def _distance(first: np.ndarray, second: np.ndarray) -> float:
    return math.sqrt(_dot(_difference(first, second), _difference(first, second)))


@formula
def _cross(a: _Point, b: _Point) -> tuple[float, float, float]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@formula
def _between(start: _Point, end: _Point, share: float) -> tuple[float, float, float]:
    x, y, z = _difference(end, start)
    return start[0] + share * x, start[1] + share * y, start[2] + share * z


@formula
def _gauss_point(corners: np.ndarray, area: np.ndarray, node: np.ndarray) -> tuple[tuple[float, float, float], float]:
    """Return the point of a facet at a node of the rule, and its share of the facet."""
    low = _between(corners[0], corners[1], node[0])
    high = _between(corners[3], corners[2], node[0])
    along = _between(_difference(corners[1], corners[0]), _difference(corners[2], corners[3]), node[1])
    return _between(low, high, node[1]), node[2] * _dot(_cross(along, _difference(high, low)), area) / _dot(area, area)


@kernel
def _fill_points(corners: np.ndarray, areas: np.ndarray, rule: np.ndarray, out: np.ndarray) -> None:
    for facet in range(len(corners)):
        for index in range(len(rule)):
            point, out[facet, index, 3] = _gauss_point(corners[facet], areas[facet], rule[index])
            for axis in range(3):
                out[facet, index, axis] = point[axis]


@formula
def _mean_inverse(corners: np.ndarray, area: np.ndarray, point: np.ndarray) -> float:
    """Return the mean of 1/r from a point over a flat polygon, in closed form (Wilton et al. 1984)."""
    size = math.sqrt(_dot(area, area))
    normal = (area[0] / size, area[1] / size, area[2] / size)
    total = 0.0
    height = abs(_dot(_difference(point, corners[0]), normal))
    for corner in range(4):
        start = corners[corner]
        end = corners[(corner + 1) % 4]
        edge = _difference(end, start)
        length = _distance(end, start)
        offset = _difference(start, point)
        aside = _dot(offset, _cross(edge, normal)) / length
        if length * length < 1e-16 * size or abs(aside) < 1e-7 * length:
            continue
        before = _dot(offset, edge) / length
        near = _distance(start, point)
        far = _distance(end, point)
        total += aside * math.log((near + far + length) / (near + far - length))
        squared = aside * aside + height * height
        first = aside * before / (squared + height * near)
        second = aside * (before + length) / (squared + height * far)
        total -= height * math.atan2(second - first, 1 + first * second)
    return total / size


@routine
def mean_inverse_distance(patches: Patches, first: int, second: int) -> float:
    """Return the mean of 1/r between two facets, by Gauss's rule on both or by the closed form on the larger."""
    total = 0.0
    balls = patches.balls
    distance = _distance(balls[first], balls[second])
    if distance > _APART * (balls[first, 3] + balls[second, 3]):
        for i in range(4):
            for j in range(4):
                one = patches.coarse[first, i]
                other = patches.coarse[second, j]
                total += one[3] * other[3] / _distance(one, other)
        return total
    smaller, larger = (first, second) if balls[first, 3] < balls[second, 3] else (second, first)
    # Over a facet itself, or one just opposite, the potential has sharp edges.
    is_opposite = distance * balls[smaller, 3] < _OPPOSITE * math.sqrt(
        _dot(patches.areas[smaller], patches.areas[smaller])
    )
    rule = patches.finest if is_opposite else patches.fine
    corners = patches.corners[smaller]
    area = patches.areas[smaller]
    for index in range(len(rule)):
        point, share = _gauss_point(corners, area, rule[index])
        total += share * _mean_inverse(patches.corners[larger], patches.areas[larger], point)
    return total
