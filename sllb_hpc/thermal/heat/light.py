"""Rays are traced here to find where a magnet absorbs light. It comes from the top, or on a line from the left.

The top is the largest z, and the left is the least x. Each ray leaves all its energy in the cells that it passes, with
a profile that fades exponentially.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sllb_hpc.spaces.cellular import Cellular
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.polynomials import quadrature

_CELLS_AT_ONCE = 2**13


class _Segments(NamedTuple):
    """These are the parts of the rays that lie in the cells."""

    rays: np.ndarray
    cells: np.ndarray
    ends: np.ndarray  # (segment, 2): how far along the ray it begins and ends
    weights: np.ndarray  # (segment, 2, corner): of the cell's sites at those two points

    def in_order(self) -> "_Segments":
        order = np.lexsort((self.ends[:, 0], self.rays))
        return _Segments(*(column[order] for column in self))


class Light(NamedTuple):
    """This says how much of the laser's light each site absorbs."""

    areas: np.ndarray  # in m², by site: it absorbs the fluence times this
    thickest: float = 0.0  # of the cells that share a ray, in depths of absorption


def _on_line(mesh: Mesh) -> tuple[_Segments, np.ndarray]:
    cells = np.arange(len(mesh.cells))
    ends = mesh.corners[..., 0]
    weights = np.ones((len(cells), 2, 1)) if isinstance(mesh, Cellular) else np.eye(2)[ends.argsort(axis=1)]
    return _Segments(0 * cells, cells, np.sort(ends), weights), np.ones(1)


def _in_columns(mesh: Cellular) -> tuple[_Segments, np.ndarray]:
    _, first, rays = np.unique(mesh.points[:, :2], axis=0, return_index=True, return_inverse=True)
    segments = _Segments(rays.ravel(), np.arange(len(rays)), -mesh.boxes[:, ::-1, 2], np.ones((len(rays), 2, 1)))
    return segments, (mesh.volumes / mesh.widths[:, 2])[first]


def _lit_points(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Return a quadrature rule on the facets that face the light, as they are seen from there."""
    facets, uses, of_cells = mesh.facet_uses
    cells, corners = np.nonzero(uses[of_cells] == 1)
    inward = Mesh(mesh.points, mesh.cells[cells]).gradients[np.arange(len(cells)), corners]
    is_lit = inward[:, 2] < -1e-9 * np.linalg.norm(inward, axis=1)
    seen = Mesh(mesh.points[:, :2], facets[of_cells[cells, corners][is_lit]])
    rule = quadrature(2, 5)
    weights = rule.points + 1e-7 * np.array([1, 2**0.5, -1 - 2**0.5])  # so that no ray lies in a facet
    return (weights @ seen.corners).reshape(-1, 2), np.outer(seen.volumes, rule.weights).ravel()


def _crossings(mesh: Mesh, points: np.ndarray) -> Iterator[_Segments]:
    """Yield the segments of the vertical rays through these points. One ends where a barycentric coordinate is zero."""
    tree = KDTree(points)
    for cell_range, submesh in mesh.runs(_CELLS_AT_ONCE):
        centres = submesh.centres
        radii = np.linalg.norm((submesh.corners - centres[:, None])[..., :2], axis=2).max(axis=1)
        near = tree.query_ball_point(centres[:, :2], radii)
        cells = np.repeat(np.arange(len(near)), list(map(len, near)))
        rays = np.concatenate(near).astype(np.int64)
        barycentric = submesh.barycentric(np.c_[points[rays], centres[cells, 2]], cells)
        slopes = -submesh.gradients[cells, :, 2]
        with np.errstate(divide="ignore", invalid="ignore"):
            zeros = -barycentric / slopes
        passes_outside = (slopes == 0) & (barycentric < 0)  # parallel to a facet, on its far side
        enters = np.where(slopes > 0, zeros, np.where(passes_outside, np.inf, -np.inf)).max(axis=1)
        leaves = np.where(slopes < 0, zeros, np.inf).min(axis=1)
        ends = np.c_[enters, leaves]
        hit = ends[:, 0] < ends[:, 1]
        weights = barycentric[hit, None] + ends[hit, :, None] * slopes[hit, None]
        yield _Segments(rays[hit], cell_range.start + cells[hit], ends[hit] - centres[cells[hit], 2:], weights)


def _in_solid(mesh: Mesh) -> tuple[_Segments, np.ndarray]:
    points, areas = _lit_points(mesh)
    segments = _Segments(*map(np.concatenate, zip(*_crossings(mesh, points), strict=True))).in_order()
    rays = segments.rays
    ends = segments.ends
    enters = np.r_[True, (np.diff(rays) != 0) | (ends[1:, 0] - ends[:-1, 1] > 1e-7 * mesh.extent)]
    # Under an overhang, several facets send the same ray.
    return segments, areas / np.maximum(1, np.bincount(rays, enters, len(areas)))


def _absorbed(mesh: Mesh, segments: _Segments, areas: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    """Return what each site absorbs, given each segment's thickness in depths of absorption."""
    rays = segments.rays
    before = np.cumsum(thickness) - thickness
    shares = np.exp(before[np.searchsorted(rays, rays)] - before) * -np.expm1(-thickness)
    shares *= areas[rays] / np.bincount(rays, shares)[rays]
    upper = 1 / (1 + np.exp(-thickness[:, None] / 2))  # the share of a segment's first half
    weights = upper * segments.weights[:, 0] + (1 - upper) * segments.weights[:, 1]
    return np.bincount(mesh.cells[segments.cells].ravel(), (shares[:, None] * weights).ravel(), len(mesh.points))


def _evened(mesh: Mesh, segments: _Segments, areas: np.ndarray, absorbed: np.ndarray) -> np.ndarray:
    """Give each site the absorption by volume that the rays found, times its true volume.

    The rays find a site's volume only roughly, or not at all, but they find that ratio well.
    """
    weights = (areas[segments.rays, None] * np.diff(segments.ends)) * segments.weights.mean(axis=1)
    traced_volumes = np.bincount(mesh.cells[segments.cells].ravel(), weights.ravel(), len(mesh.points))
    seen = np.flatnonzero(traced_volumes > 0.1 * mesh.vertex_volumes)
    is_seen = np.isin(np.arange(len(traced_volumes)), seen)
    nearest = np.where(is_seen, np.arange(len(traced_volumes)), seen[KDTree(mesh.points[seen]).query(mesh.points)[1]])
    evened = absorbed[nearest] / traced_volumes[nearest] * mesh.vertex_volumes
    return evened * absorbed.sum() / evened.sum()


def _trace(mesh: Mesh) -> tuple[_Segments, np.ndarray]:
    """Return the segments of all rays, and the area that each ray stands for."""
    if mesh.dimension == 1:
        return _on_line(mesh)
    if isinstance(mesh, Cellular):
        return _in_columns(mesh)
    return _in_solid(mesh)


def light(mesh: Mesh, depths: np.ndarray, across: float) -> Light:
    """Trace the light through a mesh whose cells have these depths of absorption.

    `across` is a line's cross-section, or a grain's thickness.
    """
    if mesh.dimension in (0, 2):
        return Light(mesh.vertex_volumes / (1 if mesh.dimension else across))
    segments, areas = _trace(mesh)
    segments = segments.in_order()
    thickness = np.diff(segments.ends)[:, 0] / np.broadcast_to(depths, len(mesh.cells))[segments.cells]
    absorbed = _absorbed(mesh, segments, areas * (across if mesh.dimension == 1 else 1), thickness)
    if mesh.dimension == 3 and not isinstance(mesh, Cellular):
        absorbed = _evened(mesh, segments, areas, absorbed)
    shares_ray = np.bincount(segments.rays)[segments.rays] > 1
    return Light(absorbed, thickness[shares_ray].max(initial=0))
