"""Lagrange spaces hold the continuous functions that are polynomials of some degree on each cell.

Their dofs are Bernstein coefficients, which neighbouring cells share. A periodic space also shares those of opposite
sides. Values at the equally spaced nodes are needed only to interpolate.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.polynomials import bernstein, exponents
from sllb_hpc.spaces.space import Space, p1_space


def node_weights(mesh: Mesh, degree: int) -> np.ndarray:
    """Return the barycentric coordinates of a cell's nodes, one for each Bernstein polynomial."""
    return np.array(exponents(mesh.dimension + 1, degree)) / degree


def _numbered_nodes(mesh: Mesh, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes' points, and the number of each cell's nodes as (cell, polynomial)."""
    if degree == 1:
        return mesh.points, mesh.cells
    # A node is known by its cell's corners and their weights, which is exact where coordinates would round.
    weights = np.array(exponents(mesh.dimension + 1, degree))
    codes = np.where(weights > 0, mesh.cells[:, None] * (degree + 1) + weights, 0)
    parents = np.sort(codes, axis=2).reshape(-1, mesh.dimension + 1)
    _, first, numbers = np.unique(parents, axis=0, return_index=True, return_inverse=True)
    in_order = np.argsort(first)  # of the cells, so that neighbours get nearby numbers
    points = (node_weights(mesh, degree) @ mesh.corners).reshape(-1, mesh.dimension)
    return points[first[in_order]], np.argsort(in_order)[numbers].reshape(len(mesh.cells), -1)


def on_seams(mesh: Mesh, points: np.ndarray, periodic: str) -> np.ndarray:
    """Mark the coordinates that lie on a side which is joined to the opposite one, as (low or high, point, axis)."""
    is_periodic = [axis in periodic for axis in mesh.axes]
    return is_periodic & (np.abs(points - mesh.bounds[:, None]) <= 1e-12 * np.ptp(mesh.bounds, axis=0))


def lagrange_space(mesh: Mesh, degree: int = 1, periodic: str = "") -> Space:
    """Return the space of a degree. The mesh of a space that is periodic along some axes must be a box's."""
    if degree == 1 and not periodic:
        return p1_space(mesh)
    points, dofs = _numbered_nodes(mesh, degree)
    if periodic:
        _, is_high = on_seams(mesh, points, periodic)
        _, twins = KDTree(points).query(np.where(is_high, mesh.bounds[0], points))
        dofs = np.unique(twins, return_inverse=True)[1][dofs]
    return Space(mesh, mesh, degree, dofs, periodic=periodic)


class Nodes:
    """These are the nodes of a Lagrange space. Both sides of a periodic seam have their own, for one dof."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.points, self.of_cells = _numbered_nodes(space.mesh, space.degree)
        _, first = np.unique(self.of_cells, return_index=True)
        self._cells, self._polynomials = np.divmod(first, self.of_cells.shape[1])  # one that holds each node
        self.dofs = space.dofs[self._cells, self._polynomials]
        self._basis = bernstein(space.degree, node_weights(space.mesh, space.degree))  # (node, polynomial)

    @property
    def inner_points(self) -> np.ndarray:
        """Return each node, moved a little into one of its cells. That tells the two sides of a cut apart."""
        return self.points + 1e-6 * (self._space.mesh.centres[self._cells] - self.points)

    def _by_node(self, table: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
        """Return the matrix that has for each node its row of a cell's table, in that cell's columns."""
        values = np.where(np.abs(table) > 1e-12, table, 0)[self._polynomials]
        rows = np.repeat(np.arange(len(values)), values.shape[1])
        matrix = sparse.csr_array((values.ravel(), (rows, columns[self._cells].ravel())))
        matrix.eliminate_zeros()
        matrix.resize(len(values), columns.max() + 1)
        return matrix

    @cached_property
    def values(self) -> sparse.csr_array:
        """Return the matrix from a function's dofs to its values at the nodes."""
        return self._by_node(self._basis, self._space.dofs)

    @cached_property
    def interpolation(self) -> sparse.csr_array:
        """Return the matrix from values at the nodes to the dofs. It takes the mean of the two sides of a seam."""
        shares = 1 / np.bincount(self.dofs)[self.dofs]
        joining = sparse.csr_array((shares, (self.dofs, np.arange(len(shares)))))
        return joining @ self._by_node(np.linalg.inv(self._basis), self.of_cells)
