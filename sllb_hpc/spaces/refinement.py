"""Meshes are subdivided uniformly. The one with m parts to an edge nests in every one with a multiple of m."""

import dataclasses
import itertools

import numpy as np

from sllb_hpc.spaces.mesh import Mesh


def simplex_lattice(dimension: int, parts: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the integer barycentric coordinates of a subdivided simplex's vertices, and its small simplices.

    This is Freudenthal's subdivision. The simplex is the part x₁ ≥ x₂ ≥ … of a cube, which is cut into small
    cubes, and each of those into the simplices that share its diagonal.
    """
    grid = np.indices((parts + 1,) * dimension, dtype=np.int32).reshape(dimension, -1).T
    points = grid[(np.diff(grid, axis=1) <= 0).all(axis=1)]
    number = np.full((parts + 2,) * dimension, -1)
    number[*points.T] = np.arange(len(points))
    simplices = []
    for axes in itertools.permutations(np.eye(dimension, dtype=np.int32)):
        corners = np.stack([number[*(points + offset).T] for offset in np.cumsum([0 * axes[0], *axes], axis=0)], axis=1)
        simplices.append(corners[(corners >= 0).all(axis=1)])
    return -np.diff(points, axis=1, prepend=parts, append=0).astype(np.int64), np.concatenate(simplices)


def _in_reading_order(points: np.ndarray, cells: np.ndarray, seniority: np.ndarray) -> Mesh:
    """Renumber a mesh so that neighbours get nearby numbers, as the caches, ILU and the banded solver all need."""
    digits = 9 if points.shape[1] > 1 else 15  # so that rounding does not break up a row
    order = np.lexsort(np.round((points - points.min(axis=0)) / np.ptp(points, axis=0), digits).T)
    cells = np.argsort(order)[cells]
    return Mesh(points[order], cells[np.argsort(cells.min(axis=1), kind="stable")], seniority[order])


def subdivide(base: Mesh, parts: int) -> Mesh:
    if base.cells.shape[1] == 1:  # each cell is one site
        return base
    weights, simplices = simplex_lattice(base.dimension, parts)
    corners = base.dimension + 1
    # A new vertex is known by its parents and their weights: exact, where coordinates would round.
    codes = np.where(weights > 0, base.cells[:, None] * (parts + 1) + weights, 0)
    parents = np.sort(codes, axis=2).reshape(-1, corners)
    order = np.lexsort(parents.T[::-1])
    is_new = np.r_[True, np.diff(parents[order], axis=0).any(axis=1)]
    number = np.empty_like(order)
    number[order] = np.cumsum(is_new) - 1
    vertices, shares = np.divmod(parents[order[is_new]], parts + 1)
    points = np.einsum("vp,vpd->vd", shares / parts, base.points[vertices])
    spacing = np.gcd.reduce(shares, axis=1)
    cells = number.reshape(len(base.cells), -1)[:, simplices].reshape(-1, corners)
    seniority = np.log2(spacing & -spacing).astype(int)  # how often 2 divides the spacing
    mesh = _in_reading_order(points, cells, seniority)
    return dataclasses.replace(mesh, plane=base.plane)


def split_about_centroids(mesh: Mesh, *, halve_edges: bool) -> Mesh:
    """Split each triangle into three, or six, that meet at its centroid. The new ones share no vertices."""
    rim = mesh.corners
    if halve_edges:
        rim = np.stack([rim, (rim + np.roll(rim, -1, axis=1)) / 2], axis=2).reshape(-1, 6, 2)
    centroids = np.broadcast_to(mesh.corners.mean(axis=1, keepdims=True), rim.shape)
    points = np.stack([rim, np.roll(rim, -1, axis=1), centroids], axis=2).reshape(-1, 2)
    return Mesh(points, np.arange(len(points)).reshape(-1, 3))
