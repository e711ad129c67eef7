"""Uniform subdivision. The mesh with m parts to an edge nests in every one with a multiple of m."""

import numpy as np

from sllb_hpc.spaces.mesh import Mesh


def _lattice(parts: int) -> tuple[np.ndarray, np.ndarray]:
    """Integer barycentric coordinates of a subdivided triangle's vertices, and its small triangles."""
    i, j = np.nonzero(np.add.outer(np.arange(parts + 1), np.arange(parts + 1)) <= parts)
    number = np.full((parts + 2, parts + 2), -1)
    number[i, j] = np.arange(len(i))
    here, right, up, across = number[i, j], number[i + 1, j], number[i, j + 1], number[i + 1, j + 1]
    triangles = np.concatenate([np.stack([here, right, up], axis=1), np.stack([right, across, up], axis=1)])
    return np.stack([parts - i - j, i, j], axis=1), triangles[(triangles >= 0).all(axis=1)]


def _in_reading_order(points: np.ndarray, cells: np.ndarray, seniority: np.ndarray) -> Mesh:
    """Neighbours get nearby numbers, which the caches, ILU and the banded solver all need."""
    order = np.lexsort(np.round((points - points.min(axis=0)) / np.ptp(points, axis=0), 9).T)
    cells = np.argsort(order)[cells]
    return Mesh(points[order], cells[np.argsort(cells.min(axis=1), kind="stable")], seniority[order])


def subdivide(base: Mesh, parts: int) -> Mesh:
    if base.dimension == 1:
        first = np.arange(parts)
        return Mesh(np.linspace(base.points[0], base.points[1], parts + 1), np.stack([first, first + 1], axis=1))
    weights, triangles = _lattice(parts)
    # A new vertex is known by its parents and their weights: exact, where coordinates would round.
    parents = np.sort(np.where(weights > 0, base.cells[:, None] * (parts + 1) + weights, 0), axis=2)
    keys, number = np.unique(parents.reshape(-1, 3), axis=0, return_inverse=True)
    vertices, shares = np.divmod(keys, parts + 1)
    points = np.einsum("vp,vpd->vd", shares / parts, base.points[vertices])
    spacing = np.gcd.reduce(shares, axis=1)
    cells = number.reshape(len(base.cells), -1)[:, triangles].reshape(-1, 3)
    return _in_reading_order(points, cells, np.log2(spacing & -spacing).astype(int))


def split_about_centroids(mesh: Mesh, *, halve_edges: bool) -> Mesh:
    """Each triangle as three, or six, that share its centroid. The pieces share no vertices."""
    rim = mesh.corners
    if halve_edges:
        rim = np.stack([rim, (rim + np.roll(rim, -1, axis=1)) / 2], axis=2).reshape(-1, 6, 2)
    centroids = np.broadcast_to(mesh.corners.mean(axis=1, keepdims=True), rim.shape)
    points = np.stack([rim, np.roll(rim, -1, axis=1), centroids], axis=2).reshape(-1, 2)
    return Mesh(points, np.arange(len(points)).reshape(-1, 3))
