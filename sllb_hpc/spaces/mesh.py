"""A mesh of intervals or triangles, and its geometry."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull, KDTree

_CANDIDATES_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Mesh:
    points: np.ndarray  # (vertex, dimension)
    cells: np.ndarray  # (cell, corner)
    # How many halvings of the resolution each vertex survives; multigrid keeps the senior ones.
    seniority: np.ndarray | None = None

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def extent(self) -> float:
        """The longest side of the bounding box."""
        return float(np.ptp(self.points, axis=0).max())

    @cached_property
    def corners(self) -> np.ndarray:
        return self.points[self.cells]

    @cached_property
    def signed_volumes(self) -> np.ndarray:
        return np.linalg.det(self.corners[:, 1:] - self.corners[:, :1]) / math.factorial(self.dimension)

    @cached_property
    def volumes(self) -> np.ndarray:
        return np.abs(self.signed_volumes)

    @cached_property
    def gradients(self) -> np.ndarray:
        """Of the barycentric coordinates: (cell, corner, dimension)."""
        inverse = np.linalg.inv(self.corners[:, 1:] - self.corners[:, :1]).transpose(0, 2, 1)
        return np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)

    @cached_property
    def diameters(self) -> np.ndarray:
        return np.linalg.norm(self.corners - np.roll(self.corners, 1, axis=1), axis=2).max(axis=1)

    @cached_property
    def edge_uses(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges of a triangle mesh, and how many triangles each belongs to."""
        ends = np.sort(self.cells[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
        keys, uses = np.unique(ends[:, 0] * len(self.points) + ends[:, 1], return_counts=True)
        return np.stack(np.divmod(keys, len(self.points)), axis=1), uses

    @property
    def boundary_edges(self) -> np.ndarray:
        edges, uses = self.edge_uses
        return edges[uses == 1]

    @cached_property
    def is_convex(self) -> bool:
        if self.dimension == 1:
            return True
        hull = ConvexHull(self.points)
        perimeter = np.linalg.norm(np.diff(self.points[self.boundary_edges], axis=1), axis=2).sum()
        # The perimeter gives away slits, which have no area.
        return np.allclose([self.volumes.sum(), perimeter], [hull.volume, hull.area], rtol=1e-7, atol=0)

    def boundary_directions(self) -> tuple[np.ndarray, np.ndarray]:
        """The boundary vertices of a convex mesh, and the unit vectors along their two boundary edges."""
        edges = np.concatenate([self.boundary_edges, self.boundary_edges[:, ::-1]])
        edges = edges[np.argsort(edges[:, 0], kind="stable")]
        along = self.points[edges[:, 1]] - self.points[edges[:, 0]]
        return edges[::2, 0], (along / np.linalg.norm(along, axis=1, keepdims=True)).reshape(-1, 2, 2)

    @cached_property
    def _centroids(self) -> KDTree:
        return KDTree(self.corners.mean(axis=1))

    def _barycentric(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        coordinates = np.einsum("...cd,...d->...c", self.gradients[cells], points - self.corners[cells, 0])
        coordinates[..., 0] += 1
        return coordinates

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A cell that holds each point, and the barycentric coordinates there. No point is ever skipped."""
        cells = np.full(len(points), -1)
        reach = 2
        while (pending := np.flatnonzero(cells < 0)).size:
            reach = min(reach, len(self.cells))
            for part in np.array_split(pending, 1 + len(pending) * reach // _CANDIDATES_AT_ONCE):
                near = np.reshape(self._centroids.query(points[part], reach)[1], (len(part), reach))
                depth = self._barycentric(points[part, None], near).min(axis=2)
                best = np.take_along_axis(near, depth.argmax(axis=1)[:, None], axis=1)[:, 0]
                cells[part] = np.where(depth.max(axis=1) > -1e-9, best, -1)
            if reach == len(self.cells) and (cells < 0).any():
                raise RuntimeError(f"the point {points[cells < 0][0]} lies outside the mesh")
            reach *= 4
        return cells, self._barycentric(points, cells)
