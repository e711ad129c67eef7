"""A `Space` is a scalar finite element space of piecewise polynomials. A state has three such components."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sllb_hpc.spaces.cellular import Cellular
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.polynomials import Rule, bernstein, data_degree, quadrature

POINTS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Space:
    """This is a finite element space, whose functions are polynomials in Bernstein form on each of its cells.

    Its cells are those of `cell_mesh`. For P1 that is the mesh itself, and the C¹ space splits each triangle in three.
    """

    mesh: Mesh
    cell_mesh: Mesh
    degree: int
    dofs: np.ndarray  # (cell, local function)
    # Bernstein coefficients (cell, polynomial, local function); None where the two coincide.
    ordinates: np.ndarray | None = None
    is_smooth: bool = False  # whether it is the C¹ space
    periodic: str = ""  # the axes along which it is

    @cached_property
    def size(self) -> int:
        return int(self.dofs.max()) + 1

    @property
    def is_p1(self) -> bool:
        """Say whether this is plain P1, whose dofs are the values at the mesh's vertices."""
        return self.degree == 1 and not self.periodic

    def rule(self, degree: int) -> Rule:
        return quadrature(self.mesh.dimension, degree)

    def data_degree(self, degree: float) -> int:
        """Return the degree of the rule for data that are a polynomial of this degree, which may be infinite."""
        return int(min(degree, data_degree(self.mesh.dimension, len(self.mesh.cells))))

    def data_rule(self, degree: float = math.inf) -> Rule:
        return self.rule(self.data_degree(degree))

    def restricted(
        self, kept: np.ndarray | slice, cell_mesh: Mesh | None = None, ordinates: np.ndarray | None = None
    ) -> "Space":
        """Return the space on some of its cells, with the same numbers for the dofs.

        With `ordinates`, each cell of the given `cell_mesh` is only a subcell of the cell that is kept for it.
        """
        cell_mesh = cell_mesh or Mesh(self.cell_mesh.points, self.cell_mesh.cells[kept])
        if ordinates is None and self.ordinates is not None:
            ordinates = self.ordinates[kept]
        part = Space(self.mesh, cell_mesh, self.degree, self.dofs[kept], ordinates, self.is_smooth, self.periodic)
        part.__dict__["size"] = self.size
        return part

    def parts(self, rule: Rule) -> Iterator["Space"]:
        """Yield the space in parts, which are so small that values at all points of the rule take little memory."""
        for kept, cell_mesh in self.cell_mesh.runs(max(1, POINTS_AT_ONCE // max(8, len(rule.weights)))):
            yield self if cell_mesh is self.cell_mesh else self.restricted(kept, cell_mesh)

    def points(self, rule: Rule) -> np.ndarray:
        """Return the points of a rule on every cell, as (cell, point, dimension)."""
        return np.moveaxis(self.cell_mesh.corners.transpose(2, 0, 1) @ rule.points.T, 0, -1)

    def integrate(self, values: np.ndarray, rule: Rule) -> np.ndarray:
        """Integrate values (cell, point, ...) over the domain."""
        return np.tensordot(np.outer(self.cell_mesh.volumes, rule.weights), values, axes=2)

    def directions(self, order: int) -> np.ndarray:
        """Return the chain rule's factors, flattened to (cell, barycentric derivative, Cartesian derivative)."""
        gradients = self.cell_mesh.gradients
        if order < 2:
            return gradients if order else np.ones((len(gradients), 1, 1))
        return np.einsum("pai,pbj->pabij", gradients, gradients).reshape(len(gradients), 9, 4)

    def on_cells(self, functions: np.ndarray) -> np.ndarray:
        """Return the Bernstein coefficients of functions (dof, column), as (cell, polynomial, column)."""
        return functions[self.dofs] if self.ordinates is None else self.ordinates @ functions[self.dofs]

    def sample(self, functions: np.ndarray, rule: Rule, order: int = 0) -> np.ndarray:
        """Return the derivatives of one order of (dof, column), as (cell, point, Cartesian derivative, column)."""
        local = self.on_cells(functions)
        cells, polynomials, columns = local.shape
        table = bernstein(self.degree, rule.points, order).reshape(len(rule.weights), polynomials, -1)
        values = table.transpose(2, 0, 1).reshape(-1, polynomials) @ local
        if order:
            values = self.directions(order).transpose(0, 2, 1) @ values.reshape(cells, table.shape[2], -1)
        return values.reshape(cells, -1, len(rule.weights), columns).transpose(0, 2, 1, 3)

    def evaluation(
        self, points: np.ndarray, axis: int | None = None, beside: np.ndarray | None = None
    ) -> sparse.csr_array:
        """Return the matrix from coefficients to values at points, or to derivatives along `axis`.

        A point on a cut has two values, and takes that of the side on which its point in `beside` lies.
        """
        cells = self.cell_mesh.locate(points if beside is None else beside)
        coordinates = self.cell_mesh.barycentric(points, cells)
        table = bernstein(self.degree, coordinates, order=int(axis is not None))
        if axis is not None:
            table = np.einsum("pbc,pc->pb", table, self.cell_mesh.gradients[cells, :, axis])
        if self.ordinates is not None:
            table = np.einsum("pb,pbl->pl", table, self.ordinates[cells])
        rows = np.repeat(np.arange(len(points)), table.shape[1])
        return sparse.csr_array((table.ravel(), (rows, self.dofs[cells].ravel())), (len(points), self.size))

    @cached_property
    def at_vertices(self) -> sparse.csr_array:
        return sparse.eye_array(self.size, format="csr") if self.is_p1 else self.at_vertices_of(self.mesh)

    def at_vertices_of(self, mesh: Mesh) -> sparse.csr_array:
        return self.evaluation(mesh.points, beside=mesh.inner_points)


class _Cellwise(Space):
    """The functions of this space are constant on each cell, so their derivatives are zero."""

    mesh: Cellular

    def evaluation(
        self, points: np.ndarray, axis: int | None = None, beside: np.ndarray | None = None
    ) -> sparse.csr_array:
        matrix = self.mesh.evaluation(points if beside is None else beside)
        return matrix if axis is None else 0 * matrix


def p1_space(mesh: Mesh) -> Space:
    """Return the space with one function for each vertex. Where a vertex is a whole cell, it is constant there."""
    return (_Cellwise if isinstance(mesh, Cellular) else Space)(mesh, mesh, 1, mesh.cells)
