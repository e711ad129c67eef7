"""A boundary is the set of facets that have a cell on one side only, and that no periodic seam joins to another."""

from functools import cached_property

import numpy as np

from sllb_hpc.spaces.lagrange import on_seams
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.polynomials import exponents


class Boundary:
    """These are the facets of a mesh's boundary. Each is known by its cell, and by the corner opposite to it."""

    def __init__(self, mesh: Mesh, periodic: str = "") -> None:
        self._mesh = mesh
        facets, uses, of_cells = mesh.facet_uses
        centres = mesh.points[facets].mean(axis=1)
        is_outer = (uses == 1) & ~on_seams(mesh, centres, periodic).any(axis=(0, 2))
        self._cells, self._opposite = np.nonzero(is_outer[of_cells])
        numbers = of_cells[self._cells, self._opposite]
        self.vertices = facets[numbers]
        self.corners = mesh.points[self.vertices]  # (facet, corner, axis)
        self.centres = centres[numbers]

    @cached_property
    def normals(self) -> np.ndarray:
        """Return each facet's unit normal, which points outward."""
        inward = self._mesh.gradients[self._cells, self._opposite]
        return -inward / np.linalg.norm(inward, axis=1, keepdims=True)

    @property
    def measures(self) -> np.ndarray:
        """Return each facet's area or length, which for the end of a line is 1."""
        mesh = self._mesh
        heights = 1 / np.linalg.norm(mesh.gradients[self._cells, self._opposite], axis=1)
        return mesh.dimension * mesh.volumes[self._cells] / heights

    def on_facets(self, of_cells: np.ndarray, degree: int, chosen: np.ndarray) -> np.ndarray:
        """Return those of the cells' dofs or nodes, given as (cell, polynomial), that lie on the chosen facets."""
        is_on_facet = np.array(exponents(self._mesh.dimension + 1, degree)).T == 0  # (opposite corner, polynomial)
        return np.unique(of_cells[self._cells[chosen]][is_on_facet[self._opposite[chosen]]])
