"""A site's body is a median-dual cell of a mesh, or a grain. Their surfaces are built here, and a film is extruded."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sllb_hpc.spaces.cellular import Cellular
from sllb_hpc.spaces.mesh import Mesh


class Facets(NamedTuple):
    """These are the flat quadrilaterals that bound the bodies. Some have two corners in one place."""

    corners: np.ndarray  # (facet, 4, 3), anticlockwise as seen from outside the first site's body
    sites: np.ndarray  # (facet, 2): the site behind it, and the one in front or −1

    @classmethod
    def facing(
        cls, corners: list[np.ndarray], outward: np.ndarray, behind: np.ndarray, front: np.ndarray | int = -1
    ) -> "Facets":
        facets = cls(np.stack(corners, axis=1), np.transpose(np.broadcast_arrays(behind, front)))
        is_reversed = (facets.areas * outward).sum(axis=1) < 0
        facets.corners[is_reversed] = facets.corners[is_reversed, ::-1]
        return facets

    @property
    def areas(self) -> np.ndarray:
        """Return the areas, as vectors along the normals."""
        return np.cross(self.corners[:, 2] - self.corners[:, 0], self.corners[:, 3] - self.corners[:, 1]) / 2


def _corner_parts(corners: np.ndarray) -> Iterator[tuple[int, list[np.ndarray]]]:
    """Yield each corner's number, with the third of each triangle that belongs to that corner."""
    for corner in range(3):
        here = corners[:, corner]
        following = corners[:, (corner + 1) % 3]
        preceding = corners[:, (corner + 2) % 3]
        yield corner, [here, (here + following) / 2, corners.mean(axis=1), (here + preceding) / 2]


def _outer(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Return the boundary's facets and their outward directions."""
    facets, uses, of_cells = mesh.facet_uses
    cells, corners = np.nonzero(uses[of_cells] == 1)
    return facets[of_cells[cells, corners]], -mesh.gradients[cells, corners]


def _of_solid(mesh: Mesh) -> Iterator[Facets]:
    corners = mesh.corners
    centres = mesh.centres
    for a, b in itertools.combinations(range(4), 2):
        ends = corners[:, a] + corners[:, b]
        c, d = (corners[:, other] for other in {0, 1, 2, 3} - {a, b})
        quadrilateral = [ends / 2, (ends + c) / 3, centres, (ends + d) / 3]
        yield Facets.facing(quadrilateral, corners[:, b] - corners[:, a], mesh.cells[:, a], mesh.cells[:, b])
    triangles, outward = _outer(mesh)
    for corner, outline in _corner_parts(mesh.points[triangles]):
        yield Facets.facing(outline, outward, triangles[:, corner])


def _lifted(points: np.ndarray, heights: np.ndarray | float) -> np.ndarray:
    return np.c_[points, np.broadcast_to(heights, len(points))]


def _walls(ends: tuple[np.ndarray, ...], spans: np.ndarray, outward: np.ndarray, *sites: np.ndarray) -> Facets:
    """Return the upright facets over the edges with these ends, between the two heights of `spans`."""
    corners = [_lifted(ends[end], spans[..., level]) for end, level in ((0, 0), (1, 0), (1, 1), (0, 1))]
    return Facets.facing(corners, _lifted(outward, 0), *sites)


def _lids(outline: list[np.ndarray], spans: np.ndarray, sites: np.ndarray) -> Iterator[Facets]:
    """Yield the bottom and the top of the prisms with this outline."""
    for level, sign in enumerate((-1, 1)):
        yield Facets.facing([_lifted(corner, spans[..., level]) for corner in outline], np.array([0, 0, sign]), sites)


def _of_film(mesh: Mesh, span: np.ndarray) -> Iterator[Facets]:
    for corner, outline in _corner_parts(mesh.corners):
        vertex, edge_middle, centre, _ = outline
        sites = mesh.cells[:, corner]
        yield _walls((edge_middle, centre), span, edge_middle - vertex, sites, mesh.cells[:, (corner + 1) % 3])
        yield from _lids(outline, span, sites)
    edges, outward = _outer(mesh)
    for sites in edges.T:
        yield _walls((mesh.points[sites], mesh.points[edges].mean(axis=1)), span, outward, sites)


def _of_grains(mesh: Cellular, span: np.ndarray) -> Iterator[Facets]:
    assert mesh.outlines is not None
    spans = mesh.boxes[..., 2] if mesh.dimension == 3 else span
    sites = mesh.cells[:, 0]
    count = mesh.outlines.shape[1]
    corners = mesh.outlines.swapaxes(0, 1)
    for first, second in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        yield _walls((first, second), spans, first - mesh.points[:, :2], sites)
    for place in range(1, count - 1, 2):
        yield from _lids([corners[index] for index in (0, place, place + 1, min(place + 2, count - 1))], spans, sites)


def facets_of(mesh: Mesh, thickness: float) -> Facets:
    """Return the facets of all bodies, sorted by the later of each facet's two sites."""
    span = np.array([0, thickness])
    if isinstance(mesh, Cellular):
        groups = _of_grains(mesh, span)
    elif mesh.dimension == 3:
        groups = _of_solid(mesh)
    else:
        groups = _of_film(mesh, span)
    facets = Facets(*map(np.concatenate, zip(*groups, strict=True)))
    sizes = np.linalg.norm(facets.areas, axis=1)
    kept = np.flatnonzero(sizes > 1e-9 * sizes.max())
    order = kept[np.argsort(facets.sites[kept].max(axis=1), kind="stable")]
    corners = facets.corners[order]
    if mesh.axes == "xz":  # a swap of two axes mirrors the facets
        corners = corners[:, ::-1][..., [0, 2, 1]]
    elif mesh.axes == "yz":
        corners = corners[..., [2, 0, 1]]
    return Facets(corners, facets.sites[order])
