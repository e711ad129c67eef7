"""The surfaces of the sites' bodies: the median-dual cells of a mesh, or the grains. A flat sample is extruded."""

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
    for own in range(3):
        here = corners[:, own]
        (first, second) = (corners[:, (own + step) % 3] for step in (1, 2))
        yield own, [here, (here + first) / 2, corners.mean(axis=1), (here + second) / 2]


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
        (c, d) = (corners[:, other] for other in {0, 1, 2, 3} - {a, b})
        quadrilateral = [ends / 2, (ends + c) / 3, centres, (ends + d) / 3]
        yield Facets.facing(quadrilateral, corners[:, b] - corners[:, a], mesh.cells[:, a], mesh.cells[:, b])
    triangles, outward = _outer(mesh)
    yield from (Facets.facing(part, outward, triangles[:, own]) for own, part in _corner_parts(mesh.points[triangles]))


def _lifted(points: np.ndarray, heights: np.ndarray | float) -> np.ndarray:
    return np.c_[points, np.broadcast_to(heights, len(points))]


def _walls(ends: tuple[np.ndarray, ...], spans: np.ndarray, outward: np.ndarray, *sites: np.ndarray) -> Facets:
    corners = [_lifted(ends[end], spans[..., level]) for end, level in ((0, 0), (1, 0), (1, 1), (0, 1))]
    return Facets.facing(corners, _lifted(outward, 0), *sites)


def _lids(outline: list[np.ndarray], spans: np.ndarray, sites: np.ndarray) -> Iterator[Facets]:
    for level, sign in enumerate((-1, 1)):
        yield Facets.facing([_lifted(each, spans[..., level]) for each in outline], np.array([0, 0, sign]), sites)


def _of_film(mesh: Mesh, span: np.ndarray) -> Iterator[Facets]:
    for own, part in _corner_parts(mesh.corners):
        yield _walls((part[1], part[2]), span, part[1] - part[0], mesh.cells[:, own], mesh.cells[:, (own + 1) % 3])
        yield from _lids(part, span, mesh.cells[:, own])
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
        yield from _lids([corners[each] for each in (0, place, place + 1, min(place + 2, count - 1))], spans, sites)


def facets_of(mesh: Mesh, thickness: float) -> Facets:
    """Return the facets of all bodies, sorted by the later of each facet's two sites."""
    span = np.array([0, thickness])
    parts = (
        _of_grains(mesh, span)
        if isinstance(mesh, Cellular)
        else _of_solid(mesh)
        if mesh.dimension == 3
        else _of_film(mesh, span)
    )
    facets = Facets(*map(np.concatenate, zip(*parts, strict=True)))
    sizes = np.linalg.norm(facets.areas, axis=1)
    kept = np.flatnonzero(sizes > 1e-9 * sizes.max())
    corners, sites = (each[kept[np.argsort(facets.sites[kept].max(axis=1), kind="stable")]] for each in facets)
    if mesh.axes == "xz":  # a swap of two axes mirrors the facets
        return Facets(corners[:, ::-1][..., [0, 2, 1]], sites)
    return Facets(corners[..., [2, 0, 1]] if mesh.axes == "yz" else corners, sites)
