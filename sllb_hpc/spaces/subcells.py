"""Rough data are integrated over subcells, which are small simplices inside the cells of a space."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.polynomials import bernstein, exponents
from sllb_hpc.spaces.refinement import simplex_lattice
from sllb_hpc.spaces.space import Space

_ROUNDING = 1e-9  # of a barycentric coordinate


class Subcells(NamedTuple):
    """Subcells are simplices that each lie in one cell, with corners in that cell's barycentric coordinates."""

    cells: np.ndarray  # (subcell,)
    corners: np.ndarray  # (subcell, corner, barycentric coordinate)
    shares: np.ndarray  # (subcell,): its volume, as a fraction of that of its cell

    @classmethod
    def whole(cls, cells: np.ndarray, dimension: int) -> "Subcells":
        """Return one subcell that fills each of these cells."""
        corners = np.broadcast_to(np.eye(dimension + 1), (len(cells), dimension + 1, dimension + 1))
        return cls(cells, corners, np.ones(len(cells)))

    @classmethod
    def joined(cls, *groups: "Subcells") -> "Subcells":
        return cls(*map(np.concatenate, zip(*groups, strict=True)))

    def chosen(self, which: np.ndarray | slice) -> "Subcells":
        return Subcells(*(array[which] for array in self))

    def halved(self) -> "Subcells":
        """Return the 2, 4 or 8 simplices that halving the edges of each subcell gives."""
        dimension = self.corners.shape[1] - 1
        lattice_points, simplices = simplex_lattice(dimension, 2)
        children = (lattice_points[simplices] / 2) @ self.corners[:, None]
        count = len(simplices)
        corners = children.reshape(-1, dimension + 1, dimension + 1)
        return Subcells(self.cells.repeat(count), corners, self.shares.repeat(count) / count)

    def as_mesh(self, coarse: Mesh) -> Mesh:
        """Return the subcells of a mesh as a mesh of their own, whose cells share no vertices."""
        corners = self.corners @ coarse.points[coarse.cells[self.cells]]
        numbers = np.arange(corners.shape[0] * corners.shape[1])
        return Mesh(corners.reshape(-1, coarse.dimension), numbers.reshape(corners.shape[:2]))

    def as_space(self, space: Space) -> Space:
        """Return the same basis functions, written as polynomials on each subcell."""
        count, corners, _ = self.corners.shape
        nodes = np.array(exponents(corners, space.degree)) / space.degree
        at_nodes = bernstein(space.degree, (nodes @ self.corners).reshape(-1, corners)).reshape(count, len(nodes), -1)
        ordinates = np.linalg.inv(bernstein(space.degree, nodes)) @ at_nodes
        if space.ordinates is not None:
            ordinates = ordinates @ space.ordinates[self.cells]
        return space.restricted(self.cells, self.as_mesh(space.cell_mesh), ordinates)


def nested_cells(fine: Mesh, coarse: Mesh) -> Subcells | None:
    """Return the cells of one mesh as subcells of another's, or None if some cell does not lie within a single one."""
    if fine.cells.shape[1] != coarse.cells.shape[1] or len(fine.cells) < len(coarse.cells):
        return None
    if not coarse.holds(fine.centres):
        return None
    holders = coarse.locate(fine.centres)
    corners = coarse.barycentric(fine.corners, holders[:, None])
    if corners.min() < -_ROUNDING:
        return None
    return Subcells(holders, corners, fine.volumes / coarse.volumes[holders])
