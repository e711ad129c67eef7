"""A form is integrated over the cells of a space, or over those that have a facet on the boundary."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ufl import classes
from ufl.core.expr import Expr

from sllb_hpc.spaces.assembly import Assembly
from sllb_hpc.spaces.cellwise import legendre
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.polynomials import Rule, bernstein, exponents, quadrature


@dataclass(frozen=True, eq=False)
class Cells:
    """These are the cells that an integral visits. On the boundary, each is turned so that its facet comes first."""

    assembly: Assembly
    numbers: np.ndarray  # of the space's cells
    corners: np.ndarray  # (cell, corner): the corner of the space's cell that each one is
    is_boundary: bool

    @classmethod
    def inside(cls, assembly: Assembly) -> "Cells":
        count, corners = assembly.space.cell_mesh.cells.shape
        return cls(assembly, np.arange(count), np.tile(np.arange(corners), (count, 1)), is_boundary=False)

    @classmethod
    def on_boundary(cls, assembly: Assembly) -> "Cells":
        _, uses, facets = assembly.space.cell_mesh.facet_uses
        numbers, opposite = np.nonzero(uses[facets] == 1)
        is_opposite = np.arange(facets.shape[1]) == opposite[:, None]
        return cls(assembly, numbers, np.argsort(is_opposite, axis=1, kind="stable"), is_boundary=True)

    @cached_property
    def mesh(self) -> Mesh:
        whole = self.assembly.space.cell_mesh
        return Mesh(whole.points, np.take_along_axis(whole.cells[self.numbers], self.corners, axis=1))

    @cached_property
    def _turns(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct orders of the corners, and which of them each cell has."""
        if not self.is_boundary:
            return self.corners[:1], np.zeros(len(self.numbers), int)
        return np.unique(self.corners, axis=0, return_inverse=True)

    @cached_property
    def dofs(self) -> np.ndarray:
        """Return the dof of each local function. Turning a cell permutes its Bernstein polynomials."""
        space = self.assembly.space
        if not self.is_boundary:
            return space.dofs
        assert space.ordinates is None
        orders, chosen = self._turns
        powers = exponents(self.corners.shape[1], space.degree)
        unturned = [[powers.index(tuple(np.take(power, np.argsort(order)))) for power in powers] for order in orders]
        return np.take_along_axis(space.dofs[self.numbers], np.array(unturned)[chosen], axis=1)

    @cached_property
    def entries(self) -> np.ndarray:
        """Return the matrix's entry for each pair of local functions, as (cell, test, trial)."""
        numbered = self.assembly.matrix(np.arange(len(self.assembly.columns)))
        rows, columns = np.broadcast_arrays(self.dofs[:, :, None], self.dofs[:, None, :])
        return numbered[rows.ravel(), columns.ravel()].reshape(rows.shape)

    @cached_property
    def measures(self) -> np.ndarray:
        """Return the volume of each cell, or the area of its facet."""
        mesh = self.mesh
        if not self.is_boundary:
            return mesh.volumes
        return mesh.dimension * mesh.volumes * np.linalg.norm(mesh.gradients[:, -1], axis=1)

    def geometry(self, quantity: Expr) -> np.ndarray:
        """Return one of UFL's geometric quantities that are constant on a cell, as (cell, component)."""
        match quantity:
            case classes.FacetNormal():
                inward = self.mesh.gradients[:, -1]
                return -inward / np.linalg.norm(inward, axis=1, keepdims=True)
            case classes.FacetArea():
                return self.measures[:, None]
            case classes.CellVolume():
                return self.mesh.volumes[:, None]
        return self.mesh.diameters[:, None]

    def rule(self, degree: int | None) -> Rule:
        """Return a rule on the cell or on its facet, in the cell's coordinates. No degree means the vertices."""
        corners = self.corners.shape[1] - self.is_boundary
        if degree is None or corners == 1:
            points, weights = np.eye(corners), np.full(corners, 1 / corners)
        else:
            points, weights = quadrature(corners - 1, degree)
        return Rule(np.pad(points, [(0, 0), (0, int(self.is_boundary))]), weights)

    def positions(self, rule: Rule) -> np.ndarray:
        """Return the rule's points, as (cell, point, axis). A coordinate that a facet has throughout is exact."""
        corners = self.mesh.corners
        return corners[:, :1] + rule.points[:, 1:] @ (corners[:, 1:] - corners[:, :1])

    def in_bernstein_form(self, coefficients: np.ndarray, degree: int) -> np.ndarray:
        """Convert Legendre coefficients (the space's cell, polynomial, column), of which those up to a degree count."""
        corners = self.corners.shape[1]
        lattice = np.array(exponents(corners, degree)) / degree if degree else np.full((1, corners), 1 / corners)
        orders, chosen = self._turns
        kept = coefficients[self.numbers, : math.comb(corners - 1 + degree, degree)]
        converted = np.empty_like(kept)
        for turn, order in enumerate(orders):
            change = np.linalg.solve(bernstein(degree, lattice), legendre(degree, lattice[:, np.argsort(order)]))
            converted[chosen == turn] = change @ kept[chosen == turn]
        return converted
